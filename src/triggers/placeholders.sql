-- The placeholders in a model's SQL, such as {{new_key}}, which are filled in when it is installed.
--
-- Most of them could be functions. They are not, because each call of a PL/pgSQL function would
-- cost a row about as much as a bare trigger does.

-- The placeholders that every model has. Each may use those above it, and those of `model_placeholders`.
create function rowhook.standard_placeholders() returns table (name text, code text)
language sql immutable set search_path = pg_catalog, pg_temp as $$
  values
    -- Postgres works this out when it plans, so a test of it costs a row nothing.
    ('state', '({{functions}}_state())'),
    ('layout', '{{state}}.layout'),
    ('call_layout', '{{state}}.call_layout'),
    ('has_relatives', '{{state}}.has_relatives'),
    ('has_deferrable_key', '{{state}}.has_deferrable_key'),

    -- Whether the writer has turned events off. The count of inserts spares most writers the
    -- look-up, and unlike a setting it cannot be cleared.
    ('is_quiet', $p$((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0
      or current_setting('track_counts') = 'off') and rowhook.is_quiet(TG_RELID))$p$),
    -- Changes the settings that would alter the text of the row, and gives the writer's own values.
    ('pin_settings', $p$(case when {{state}}.settings is distinct from {{settings}} or {{settings_differ}}
      then rowhook.apply_settings({{state}}.settings) end)$p$),
    ('start_trace', $p$current_setting('rowhook.trace', true) = 'on'$p$),
    -- The writer, as `rowhook.actor` gives it, and the listeners that led to the write.
    ('actor', $p$array[coalesce(nullif(current_setting('role'), 'none'), session_user),
      current_setting('request.jwt.claims', true), current_setting('rowhook.context', true){{traceparent}}]$p$),
    ('chain', $p$(case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end)$p$),

    -- The text of the declared columns. A hidden column only shows whether it has changed.
    ('old_row', 'row({{old_values}})::text'),
    ('inserted_row', 'row({{inserted_values}})::text'),
    ('updated_row', 'row({{updated_values}})::text'),
    -- The text of all columns, for `rowhook.parse_row`.
    ('whole_old_row', $p$(case when {{state}}.missing is null then OLD::text
      else rowhook.unpad(OLD::text) end)$p$),
    ('whole_new_row', $p$(case when {{state}}.missing is null then NEW::text
      else rowhook.unpad(NEW::text) end)$p$),

    -- Whether an UPDATE changes a column that the model does not declare, or any column at all.
    ('undeclared_changed', $p$({{state}}.undeclared is not null
      and rowhook.columns_differ({{state}}.undeclared, OLD, NEW))$p$),
    ('edited', '(record_image_ne(row({{old_editable}}), row({{new_editable}})) or {{undeclared_changed}})'),
    ('edited_beyond_soft_delete', $p$(record_image_ne(row({{old_unexempt}}), row({{new_unexempt}}))
      or {{undeclared_changed}})$p$),

    -- The hash that a row's changes are queued under. `former_key` is null unless the key changed.
    ('old_key', $p$(case when {{state}}.key_by_value
      then hash_record_extended(row({{old_key_values}}), hashtextextended({{state}}.key_seed, 0))
      else hashtextextended({{state}}.key_seed || row({{old_key_values}})::text, 0) end)$p$),
    ('new_key', $p$(case when {{state}}.key_by_value
      then hash_record_extended(row({{new_key_values}}), hashtextextended({{state}}.key_seed, 0))
      else hashtextextended({{state}}.key_seed || row({{new_key_values}})::text, 0) end)$p$),
    ('key_changed', 'record_image_ne(row({{old_key_values}}), row({{new_key_values}}))'),
    ('former_key', '(case when {{key_changed}} then {{old_key}} end)'),

    -- Adds the columns that were dropped to a row, as nulls; see `rows.sql`.
    ('pad_old', 'OLD := rowhook.pad(OLD, {{state}}.missing, OLD.ctid, OLD.tableoid);'),
    ('pad_new', 'NEW := rowhook.pad(NEW, {{state}}.missing, NEW.ctid, NEW.tableoid);'),
    ('prepare_insert', 'if {{state}}.missing is not null then {{pad_new}} end if; {{check_new_enums}}'),
    ('prepare_delete', 'if {{state}}.missing is not null then {{pad_old}} end if; {{check_old_enums}}'),
    ('prepare_update', $p$if {{state}}.missing is not null then {{pad_old}} {{pad_new}} end if;
      {{check_old_enums}} {{check_new_enums}}$p$),
    -- Takes those columns off again, before the row is returned.
    ('finish_insert', $p$if {{state}}.missing is not null then
        NEW := rowhook.parse_row({{whole_new_row}}, TG_RELID);
      end if;$p$),
    ('finish_update', '{{finish_insert}}'),
    ('finish_delete', $p$if {{state}}.missing is not null then
        OLD := rowhook.parse_row({{whole_old_row}}, TG_RELID);
      end if;$p$),
    -- A parameter keeps its type, so an after-function calls itself with the padded rows.
    ('padded_old', 'rowhook.pad(OLD, {{state}}.missing, OLD.ctid, OLD.tableoid)'),
    ('padded_new', 'rowhook.pad(NEW, {{state}}.missing, NEW.ctid, NEW.tableoid)'),
    ('pad_after_update', $p$if {{state}}.missing is not null and pg_typeof(NEW) <> 'record'::regtype then
        return {{functions}}_after_update({{padded_old}}, {{padded_new}}, TG_RELID{{writer}});
      end if;$p$),
    ('prepare_after_update', '{{pad_after_update}} {{check_old_enums}} {{check_new_enums}}'),
    ('prepare_after_insert', $p$if {{state}}.missing is not null and pg_typeof(NEW) <> 'record'::regtype then
        return {{functions}}_after_insert({{padded_new}}, TG_RELID{{writer}});
      end if; {{check_new_enums}}$p$),
    ('prepare_after_delete', $p$if {{state}}.missing is not null and pg_typeof(OLD) <> 'record'::regtype then
        return {{functions}}_after_delete({{padded_old}}, TG_RELID{{writer}});
      end if; {{check_old_enums}}$p$),

    -- Tells the outbox of a new key that no listener hears of.
    ('follow_key', $p$if {{key_changed}} then
        declare
          _usual text[] := {{pin_settings}};
        begin
          perform rowhook.follow_key({{model}}, {{old_key}}, {{new_key}},
            moved => TG_RELID = 0, renumber => {{has_deferrable_key}});
          _usual := rowhook.apply_settings(_usual);
        end;
      end if;$p$),
    -- The same without `rowhook.check_table`, since a quiet write must work on a table that has drifted.
    ('follow_key_only', $p$declare
        _table regclass := rowhook.find_table({{model}});
      begin
        {{pad_after_update}}
        {{follow_key}}
      end;$p$),

    -- Stores what the hooks have assigned. Every other column is stored bit for bit.
    ('assign_reply', $p$if _reply ? 'set' then {{assignments}} end if;$p$),
    -- Whether the INSERT that came last may have been an upsert; see `upserts.sql`.
    ('has_proposal', $p$current_setting({{proposal_setting}} || pg_trigger_depth()::text, true) <> ''$p$),
    -- Whether a foreign key is giving the row its parent's new key.
    ('follows_parent', '(pg_trigger_depth() > 0 and rowhook.follows_parent(TG_RELID, _writer))'),

    -- Whether this INSERT or DELETE is half of a move between partitions; see `partitions.sql`.
    ('moves_in', '{{has_relatives}} and rowhook.move_arrives({{model}})'),
    ('moves_out', '{{has_relatives}} and rowhook.move_leaves({{model}}, TG_RELID, OLD.ctid)'),
    ('track_move', $p$if {{has_relatives}} then
        perform rowhook.note_move({{model}}, TG_RELID, OLD.ctid, NEW);
      end if;$p$),
    -- Whether the row's statement can end without firing the model's statement trigger.
    ('misses_statement', '({{has_relatives}} and rowhook.misses_statement(TG_RELID, {{statement_trigger}}))')
$$;

-- A column's name as it must follow NEW or OLD. `quote_ident` leaves words such as "by" and "begin"
-- bare, which PL/pgSQL reserves.
create function rowhook.quote_field(name text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select '"' || replace(name, '"', '""') || '"'
$$;

-- The placeholders that list a model's columns, each joined from a template for one column.
create function rowhook.column_placeholders(description jsonb) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select name, number - 1 as place,
      description -> 'hidden' ? name as hidden,
      not description -> 'generated' ? name as editable,
      description -> 'softDelete' ? name as exempt,
      -- Without a primary key, a row is known by all its columns.
      case when description -> 'key' = '[]' then number
        else array_position(rowhook.to_array(description -> 'key'), name) end as key_place
    from jsonb_array_elements_text(description -> 'columns') with ordinality as declared (name, number)
  ), lists (list, separator) as (
    select unnest(array['old_values', 'inserted_values', 'updated_values', 'old_editable', 'new_editable',
      'old_unexempt', 'new_unexempt', 'old_key_values', 'new_key_values']), ', '
    union all
    select 'assignments', E'\n'
  )
  select jsonb_object_agg(list, coalesce(code, '')) from lists, lateral (
    select string_agg(format(template, rowhook.quote_field(name), place), separator
      order by case when list ~ 'key' then key_place else place end)
    from columns, lateral (values
      ('old_values', case when hidden then 'null' else 'OLD.%1$s' end),
      ('inserted_values', case when hidden
        then $t$case when NEW.%1$s is distinct from null then '' end$t$ else 'NEW.%1$s' end),
      ('updated_values', case when hidden
        then $t$case when record_image_ne(row(OLD.%1$s), row(NEW.%1$s)) then '' end$t$ else 'NEW.%1$s' end),
      ('old_editable', case when editable then 'OLD.%1$s' end),
      ('new_editable', case when editable then 'NEW.%1$s' end),
      ('old_unexempt', case when editable and not exempt then 'OLD.%1$s' end),
      ('new_unexempt', case when editable and not exempt then 'NEW.%1$s' end),
      ('old_key_values', case when key_place is not null then 'OLD.%1$s' end),
      ('new_key_values', case when key_place is not null then 'NEW.%1$s' end),
      ('assignments', case when editable and not hidden
        then $t$if _reply -> 'set' ? '%2$s' then NEW.%1$s := _reply -> 'set' ->> '%2$s'; end if;$t$ end)
    ) as templates (of_list, template)
    where of_list = list
  ) as joined (code)
$$;

-- All of a model's placeholders but those of its steps, by name.
create function rowhook.model_placeholders(description jsonb, state rowhook.table_state) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  model text := description ->> 'model';
  known jsonb := rowhook.column_placeholders(description) || jsonb_build_object(
    'braces', '{{',
    'model', quote_literal(model),
    'functions', 'rowhook_triggers.' || (description ->> 'prefix'),
    'writer', case when description ? 'needsWriter' then ', _writer' else '' end,
    'traceparent', case when description ? 'tracing' then ', rowhook.traceparent()' else '' end,
    'statement_trigger', quote_literal('aa_rowhook_finish_' || right(description ->> 'prefix', 8)),
    'proposal_setting', quote_literal(rowhook.proposal_setting(model)),
    'settings', quote_nullable(state.settings) || '::text[]',
    'settings_differ', rowhook.settings_differ_sql(state.settings),
    'check_old_enums', rowhook.enum_checks_sql(description, state.target, 'OLD'),
    'check_new_enums', rowhook.enum_checks_sql(description, state.target, 'NEW'),
    -- Lets `rowhook.follow_key` find the change of a row that turns out to have moved in.
    'remember_insert', case when (select relkind = 'p' from pg_class where oid = state.target)
      then $p$returning set_config('rowhook.last_insert', ctid::text, true) <> '' into found$p$ else '' end
  );
  standard record;
begin
  for standard in select * from rowhook.standard_placeholders() loop
    known := known || jsonb_build_object(standard.name, rowhook.fill_in(standard.code, known));
  end loop;
  return known;
end $$;

-- Replaces each placeholder in `code`. What is put in is not searched again.
create function rowhook.fill_in(code text, placeholders jsonb) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select string_agg(case when number = 1 then piece
      else coalesce((placeholders ->> name) || substr(piece, length(name) + 3), '{{' || piece) end, '' order by number)
    from string_to_table(code, '{{') with ordinality as pieces (piece, number),
      left(piece, strpos(piece, '}}') - 1) as name
  );
end $$;

-- Fills placeholders in for a model that is installed.
create function rowhook.fill_in_for(model text, code text) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select rowhook.fill_in(code, rowhook.model_placeholders(rowhook.description(model), rowhook.state_of(model)))
$$;
