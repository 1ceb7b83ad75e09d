-- Puts a model's generated functions on its table, and takes them off.

-- The triggers of a model. Each has the model's name as its argument.
create function rowhook.triggers_of(model text) returns setof pg_trigger
language sql stable set search_path = pg_catalog, pg_temp as $$
  select t.* from pg_trigger t join pg_proc p on p.oid = tgfoid
  where pronamespace = 'rowhook_triggers'::regnamespace
    and position(convert_to(model, 'UTF8') || E'\\x00'::bytea in tgargs) = 1
$$;

-- The generated functions, each with its model's prefix. Those of version 12 are in schema rowhook.
create function rowhook.generated() returns table (id regprocedure, prefix text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select oid, prefix from pg_proc, substring(proname from '^(on_.*_[0-9a-f]{8})(?:_[a-z_]+)?$') as prefix
  where proname like 'on\_%' and prefix is not null
    and pronamespace in ('rowhook'::regnamespace, 'rowhook_triggers'::regnamespace)
$$;

-- Drops the functions of these models. That takes their triggers along even on a table that is not
-- ours, such as auth.users, which is why models share no trigger function.
create function rowhook.drop_triggers(prefixes text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set client_min_messages = warning as $$
declare
  own regprocedure;
begin
  for own in select id from rowhook.generated() where prefix = any (prefixes) loop
    execute format('drop function %s cascade', own);
  end loop;
  delete from rowhook.shapes where prefix = any (prefixes);
end $$;

-- Drops the triggers of every model whose prefix is not listed.
create function rowhook.retain(prefixes text[]) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.drop_triggers(array(select prefix from rowhook.generated() where prefix <> all (prefixes)))
$$;

-- Creates a model's functions and triggers, in place of those that it had.
--
-- `models.sql` explains the `description`. `functions` has the statements that create the functions,
-- with placeholders. Beside the standard ones, each of the `definitions` stands for its own text, and
-- each of the `lookups` for the text that it gives now. The expressions in `advice` give warnings.
create function rowhook.create_triggers(
  description jsonb, functions text,
  definitions text[] default '{}', lookups text[] default '{}', advice text[] default '{}'
) returns void
language plpgsql set search_path = pg_catalog, pg_temp set check_function_bodies = off
set standard_conforming_strings = on set jit = off as $$
declare
  model text := description ->> 'model';
  prefix text := description ->> 'prefix';
  name text := format('%I.%I', description ->> 'schemaName', description ->> 'tableName');
  target regclass := (select oid from pg_class where oid = to_regclass(name) and relkind in ('r', 'p', 'f'));
  record jsonb;
  state rowhook.table_state;
  placeholders jsonb;
  warning text;
begin
  if target is null then
    raise 'There is no table % for the model %', name, model
      using errcode = '55R01', hint = 'Apply your migrations first, or correct the Drizzle table.';
  end if;
  description := '{"key": [], "hidden": [], "generated": [], "softDelete": [], '
    '"required": [], "values": {}, "events": {}}'
    || description || jsonb_build_object('table', name, 'comparisons', array(
      select comparison || jsonb_build_object('family', rowhook.family(target, comparison))
      from jsonb_array_elements(description -> 'comparisons') as comparison
    ));
  -- This fails if the table lacks a column.
  perform rowhook.layout(target, rowhook.to_array(description -> 'columns'), '{}');
  record := jsonb_build_object('shape', rowhook.shape(target), 'renames', rowhook.replace_earlier(description, target));

  select description || findings, own into description, placeholders
  from rowhook.look_up(definitions, lookups, advice) as found (findings, own);
  execute format('create function rowhook_triggers.%I() returns jsonb language sql immutable '
    'set search_path = pg_catalog, pg_temp as %L', prefix || '_description', format('select %L::jsonb', description));
  -- This function's plan keeps the state, so that a session looks it up once and not for each use.
  execute format('create function rowhook_triggers.%I() returns rowhook.table_state language plpgsql immutable '
    'set search_path = pg_catalog, pg_temp as %L', prefix || '_state',
    format('begin return rowhook.state_of(%L); end', model));
  state := rowhook.inspect_table(description || record);
  placeholders := rowhook.define(definitions, placeholders || rowhook.model_placeholders(description, state));
  execute format('create function rowhook_triggers.%I() returns trigger language plpgsql security definer '
    'set search_path = pg_catalog, pg_temp as %L', prefix,
    rowhook.fill_in(rowhook.base_function(description), placeholders));
  execute rowhook.fill_in(functions, placeholders);
  perform rowhook.restrict(array(select id::oid from rowhook.generated() g where g.prefix = description ->> 'prefix'));
  perform rowhook.attach_functions(description, target);

  execute format('comment on function rowhook_triggers.%I() is %L', prefix, rowhook.fingerprint(prefix, model, target));
  state.signature := rowhook.signature(prefix, target);
  state.altered := false;
  insert into rowhook.shapes (prefix, record, state) values (prefix, record, state);
  foreach warning in array rowhook.advice(model) loop
    raise warning '%', warning using errcode = '01R03';
  end loop;
end $$;

-- Drops the triggers that the table had for this model, under whatever name, and has what is stored
-- follow what was renamed since. Gives all of the model's renames.
create function rowhook.replace_earlier(description jsonb, target regclass) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  model text := description ->> 'model';
  earlier jsonb := rowhook.earlier_description(description ->> 'prefix', target);
  renames jsonb := '[]';
begin
  if earlier is not null then
    renames := rowhook.renames_since(earlier, model, target, description -> 'events');
    perform rowhook.raise_drift(model, format('the value %L of "%s" is now %L', value, name, present))
    from rowhook.missing_values(target, description -> 'values'),
      rowhook.new_name(renames, 'value', value, name) as present
    where present <> value and not description -> 'values' -> name ? present;
    perform rowhook.follow_renames(earlier, target, renames) where renames <> '[]';
  end if;
  perform rowhook.drop_triggers(array[description ->> 'prefix', earlier ->> 'prefix']);
  return rowhook.join_renames(earlier -> 'renames', renames);
end $$;

-- Adds definitions to the placeholders. Each may use those, and the definitions ahead of it.
create function rowhook.define(definitions text[], placeholders jsonb) returns jsonb
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  for i in 1..coalesce(array_length(definitions, 1), 0) loop
    placeholders := placeholders
      || jsonb_build_object(definitions[i][1], btrim(rowhook.fill_in(definitions[i][2], placeholders), E' \r\n'));
  end loop;
  return placeholders;
end $$;

-- The placeholders of a model's look-ups, and what `rowhook.models` and `rowhook.advice` will ask again.
-- A look-up `x` also gives `x_is_current`, the condition that it still has the same result.
create function rowhook.look_up(
  definitions text[], lookups text[], advice text[], out findings jsonb, out placeholders jsonb
)
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  defined jsonb := rowhook.define(definitions, '{"braces": "{{"}');
  questions text[] := '{}';
  answers text[];
begin
  for i in 1..coalesce(array_length(lookups, 1), 0) loop
    questions := questions || btrim(rowhook.fill_in(lookups[i][2], defined), E' \r\n');
  end loop;
  answers := rowhook.evaluate(questions);
  placeholders := '{}';
  for i in 1..cardinality(questions) loop
    placeholders := placeholders || jsonb_build_object(lookups[i][1], coalesce(answers[i], ''),
      lookups[i][1] || '_is_current', format('(%s = %L)', questions[i], answers[i]));
  end loop;
  findings := jsonb_build_object('lookups', questions, 'answers', answers,
    'advice', array(select rowhook.fill_in(question, defined) from unnest(advice) as question));
end $$;

-- The body of the function that every model has. It refuses TRUNCATE, and it follows a move between
-- partitions where the model has no before-function of its own that does.
create function rowhook.base_function(description jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format($body$
    begin
      if TG_OP = 'TRUNCATE' then
        perform rowhook.refuse_truncate({{model}}, TG_RELID);
      elsif %s and not {{is_quiet}} then
        if TG_OP = 'UPDATE' then
          perform rowhook.note_move({{model}}, TG_RELID, OLD.ctid, NEW);
        else
          perform rowhook.move_leaves({{model}}, TG_RELID, OLD.ctid);
        end if;
      end if;
      return coalesce(NEW, OLD);
    end
  $body$, coalesce(description ->> 'enabled', 'true'))
$$;

-- Creates a trigger for each of a model's functions.
create function rowhook.attach_functions(description jsonb, target regclass) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  model text := description ->> 'model';
  base text := 'rowhook_triggers.' || (description ->> 'prefix');
  at_statement_end regproc := to_regproc(base || '_statement');
  suffix text := '_' || right(base, 8);
  -- A table and its partitions may have models of their own, whose triggers then meet on a partition.
  own_suffix text := case when exists (
    select from pg_trigger
    where (tgrelid = target or tgrelid in (select relid from pg_partition_tree(target)))
      and tgname ~ '^(aa|zz)_rowhook_'
  ) then suffix else '' end;
  tracks_moves boolean := description ? 'tracksMoves'
    and (rowhook.has_relatives(target) or pg_partition_root(target) is not null);
  operation text;
  before_row regproc;
  after_row regproc;
  part record;
begin
  foreach operation in array '{insert,update,delete}'::text[] loop
    -- Triggers fire by name, so ours sees the row as the user's own leave it.
    before_row := coalesce(to_regproc(base || '_before_' || operation),
      case when tracks_moves and operation <> 'insert' then base::regproc end);
    if before_row is not null then
      execute format('create trigger %I before %s on %s for each row execute function %s(%L)',
        'zz_rowhook_before_' || operation || own_suffix, operation, target, before_row, model);
    end if;

    -- An AFTER trigger fires when its statement ends, and by then other statements may have changed
    -- the row again. Its WHEN is tested the moment that the row is stored, so the work is done there.
    after_row := to_regproc(base || '_after_' || operation);
    if after_row is not null then
      execute format('grant execute on function %s to public', after_row);
      execute format('create trigger %I after %s on %s for each row when (%s(%s%s)) execute function %s(%L)',
        'aa_rowhook_after_' || operation || own_suffix, operation, target, after_row,
        case operation when 'insert' then 'NEW.*, NEW.tableoid' when 'update' then 'OLD.*, NEW.*, NEW.tableoid'
          else 'OLD.*, OLD.tableoid' end,
        case when description ? 'needsWriter' then ', current_user' end,
        coalesce(at_statement_end, base::regproc), model);
    end if;
  end loop;

  -- Partitions inherit row triggers, but not statement triggers.
  for part in
    select oid::regclass as name, relkind from pg_class
    where oid = target or oid in (select relid from pg_partition_tree(target))
  loop
    if at_statement_end is not null then
      execute format('create trigger %I after insert or update or delete on %s execute function %s(%L)',
        'aa_rowhook_finish' || suffix, part.name, at_statement_end, model);
    end if;
    if description ? 'refusesTruncate' and part.relkind <> 'f' then
      execute format('create trigger %I before truncate on %s execute function %s(%L)',
        'aa_rowhook_truncate' || suffix, part.name, base, model);
    end if;
  end loop;
end $$;

create function rowhook.refuse_truncate(model text, target regclass) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not rowhook.is_quiet(target) then
    raise 'Cannot truncate %: that would pass by its delete hooks', model
      using errcode = 'feature_not_supported',
        hint = 'Use DELETE, or run rowhook.quiet() first in the same transaction.';
  end if;
end $$;

-- A migration that was generated for version 12 calls these two. If it finds this version, a later
-- release has installed already, and its triggers stand.
create function rowhook.detach(handler text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  raise warning 'This migration of Rowhook is passed over for %: the database has a later version', handler
    using hint = 'Apply the later migrations too, or run "rowhook install".';
end $$;

create function rowhook.attach(
  handler text, model text, table_schema text, table_name text, columns text[], hidden text[],
  before text[], before_watch text[], captures text[], capture_watch text[], calls text[],
  guards_delete boolean, runs_sql boolean, digest text
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  execute format('drop function rowhook.%I', handler);
end $$;
