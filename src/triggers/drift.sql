-- Notices when a table has changed under its model's triggers, at no cost to a write.
--
-- The functions here read the catalog, and yet are declared immutable. So Postgres runs a call with
-- constant arguments once, when it plans that call. The result of `check_table` is the table, which
-- makes Postgres plan it anew after any DDL on that table. It then has all other plans made anew.

-- Each of a model's functions begins with this. It fails if they cannot work with the table any more.
create function rowhook.check_table(model text) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  state rowhook.table_state := rowhook.state_of(model);
begin
  if state.problem is not null then
    perform rowhook.raise_drift(model, state.problem);
  end if;
  return rowhook.refresh_plans(state);
end $$;

-- The same for a write that must go on in any case.
create function rowhook.find_table(model text) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.refresh_plans(rowhook.state_of(model));
end $$;

-- Fails with a remedy if another table that a step names is gone.
create function rowhook.require_table(model text, name text) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  if to_regclass(name) is null then
    perform rowhook.raise_drift(model, format('%s was renamed or dropped', replace(name, '"', '')));
  end if;
  return name::regclass;
end $$;

create function rowhook.raise_drift(model text, reason text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  raise 'The Rowhook triggers of % no longer fit the table: %', model, reason using errcode = '55R01',
    hint = 'Update the Drizzle table, then run "rowhook install" or apply "rowhook generate --all".';
end $$;

-- What a model's triggers must know of their table, or null if there is no such model. While the
-- table is unchanged, that is what `create_triggers` stored, which keeps a session's first write quick.
create function rowhook.state_of(model text) returns rowhook.table_state
language plpgsql immutable set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan as $$
declare
  wanted text := rowhook.prefix_of(model);
  stored rowhook.table_state;
begin
  for stored in select (state).* from rowhook.shapes where prefix = wanted loop
    if stored.signature = rowhook.signature(wanted, to_regclass(stored.table_name)) then
      return stored;
    end if;
  end loop;
  return rowhook.inspect_table(rowhook.description_of(wanted));
end $$;

-- A hash that changes with a model's functions, and with the columns, deferrable keys and relatives of its table.
create function rowhook.signature(prefix text, target oid) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan as $$
begin
  return md5(concat(to_regproc('rowhook_triggers.' || prefix)::oid, ' ', target,
    array(
      select (attnum, attname::text, atttypid, atttypmod, attcollation, attgenerated)
      from pg_attribute where attrelid = target and attnum > 0 order by attnum
    ),
    array(select indexrelid from pg_index where indrelid = target and not indimmediate),
    exists (select from pg_inherits where target in (inhrelid, inhparent))
  ));
end $$;

-- Works a table's state out from the catalog.
create function rowhook.inspect_table(description jsonb) returns rowhook.table_state
language plpgsql stable strict set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  model text := description ->> 'model';
  columns text[] := rowhook.to_array(description -> 'columns');
  key text[] := rowhook.to_array(description -> 'key');
  state rowhook.table_state;
  present text[];
begin
  state.table_name := description ->> 'table';
  state.target := to_regclass(state.table_name);
  if state.target is null then
    state.problem := format('%s was renamed or dropped', replace(state.table_name, '"', ''));
    state.target := (select min(tgrelid) from rowhook.triggers_of(model) where tgparentid = 0 and tgtype & 1 = 1);
  end if;
  state.signature := rowhook.signature(description ->> 'prefix', state.target);
  state.altered := true;

  select array_agg(attname::text),
    array_agg(attname::text) filter (where attgenerated = '' and attname::text <> all (columns))
  into present, state.undeclared
  from pg_attribute where attrelid = state.target and attnum > 0 and not attisdropped;
  state.missing := (select array_agg(name) from unnest(columns) as name where name <> all (present));
  -- A padded row travels as text with all its columns.
  state.settings := case when state.missing is null
    then rowhook.settings_for(state.target, columns) else rowhook.pinned('text') end;
  state.key_seed := coalesce(rowhook.first_name(description -> 'renames'), model);
  state.key_by_value := rowhook.equal_beyond_text(state.target, key);
  state.has_deferrable_key := rowhook.has_deferrable_key(state.target, case when key = '{}' then columns else key end);
  state.has_relatives := rowhook.has_relatives(state.target);

  if state.problem is null then
    begin
      state.layout := rowhook.layout(state.target, columns, rowhook.to_array(description -> 'hidden'),
        rowhook.dropped_columns(description, state.target, state.missing));
      state.problem := rowhook.condition_problem(description, state.target);
    exception when sqlstate '55R01' then
      state.problem := sqlerrm;
    end;
  end if;
  if description -> 'renames' <> '[]' then
    state.layout := state.layout::jsonb || to_jsonb('@renames ' || (description ->> 'renames'));
  end if;
  state.call_layout := format('%s, "@digest %s"]', left(state.layout, -1), description ->> 'digest');
  return state;
end $$;

-- Those of the `missing` columns that the triggers can do without: they were dropped, not renamed,
-- and no key, condition or step names them.
create function rowhook.dropped_columns(description jsonb, target regclass, missing text[]) returns text[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array(
    select name from unnest(missing) as name
    where not description -> 'key' ? name and not description -> 'required' ? name
      and description #> '{shape,columns}' @> jsonb_build_array(jsonb_build_object('name', name))
      and not exists (select from rowhook.column_pairs(description, target) where was ->> 'name' = name)
  )
$$;

-- PL/pgSQL keeps the type of a row's field in its plans, and those fail once the column is retyped.
-- So this discards the session's plans if they were made for another state of the table. Plans
-- outlast a rollback, so their signature is kept in something that does too: a prepared statement.
create function rowhook.refresh_plans(state rowhook.table_state) returns regclass
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  keeper text := 'rowhook_types_' || state.target;
  kept text := (select split_part(statement, '"', 2) from pg_prepared_statement() where name = keeper);
begin
  if current_setting('transaction_isolation') <> 'read committed' then
    if rowhook.sees_old_catalog(state.target) then
      state.signature := gen_random_uuid();
      state.altered := true;
    end if;
  end if;
  if coalesce(kept <> state.signature, state.altered) then
    if kept is not null then
      execute 'deallocate ' || keeper;
    end if;
    execute format('prepare %s as select 1 as "%s"', keeper, state.signature);
    discard plans;
  end if;
  return state.target;
end $$;

-- Whether the transaction's snapshot may show the table or its triggers as they no longer are.
create function rowhook.sees_old_catalog(target oid) returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select not exists (select from pg_trigger where tgrelid = target) or exists (
    select from (
      select xmax from pg_attribute where attrelid = target union all select xmax from pg_trigger where tgrelid = target
    ) as seen (ended_by)
    where age(ended_by) <= age(pg_snapshot_xmin(pg_current_snapshot())::xid)
  )
$$;
