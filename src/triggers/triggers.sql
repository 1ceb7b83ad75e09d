-- Puts a model's generated functions on its table, and takes them off.

-- The triggers of a model. Each has its name as the first argument.
create function rowhook.triggers_of(model text) returns setof pg_trigger
language sql stable set search_path = pg_catalog, pg_temp as $$
  select t.* from pg_trigger t join pg_proc p on p.oid = tgfoid
  where pronamespace = 'rowhook_triggers'::regnamespace
    and position(convert_to(model, 'UTF8') || E'\\x00'::bytea in tgargs) = 1
$$;

-- The generated functions, each with the name of its model's first. Those of version 12 are in
-- schema rowhook.
create function rowhook.generated() returns table (id regprocedure, handler text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select oid, handler from pg_proc, substring(proname from '^(on_.*_[0-9a-f]{8})(?:_[a-z]+)?$') as handler
  where pronamespace in ('rowhook'::regnamespace, 'rowhook_triggers'::regnamespace) and handler is not null
$$;

-- Drops a model's functions. That takes their triggers along even on a table that is not ours, such
-- as auth.users, which is why models share no trigger function.
create function rowhook.drop_triggers(handlers text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set client_min_messages = warning as $$
declare
  own regprocedure;
begin
  for own in select id from rowhook.generated() where handler = any (handlers) loop
    execute format('drop function %s cascade', own);
  end loop;
  delete from rowhook.shapes where handler = any (handlers);
end $$;

-- Drops the triggers of every model that is not listed.
create function rowhook.retain(handlers text[]) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.drop_triggers(array(select handler from rowhook.generated() where handler <> all (handlers)))
$$;

-- Creates a model's functions and triggers.
--
-- `functions` is a template for format(). It gets the results of the expressions in `facts`, with
-- which steps ask the catalog for the SQL that fits the table. `before` and `stored` list the
-- operations that have a function for that moment, and `postpones` says that some work waits for
-- the end of the statement. The expressions in `advice` give warnings, or null. `known_values` lists
-- by column the values that the model names, and `events` has each status event's column and value.
-- The functions in `pins_late` pin their settings themselves, for the rows that they do not let by.
create function rowhook.create_triggers(
  handler text, model text, table_schema text, table_name text, columns text[], hidden text[], key text[],
  before text[], stored text[], pins_late text[], postpones boolean, guards_truncate boolean, facts text[],
  advice text[], known_values jsonb, events jsonb, functions text, digest text
) returns void
language plpgsql set search_path = pg_catalog, pg_temp set check_function_bodies = off
set standard_conforming_strings = on set jit = off as $$
declare
  target regclass := (
    select oid from pg_class
    where oid = to_regclass(format('%I.%I', table_schema, table_name)) and relkind in ('r', 'p', 'f')
  );
  suffix text := right(handler, 8);
  earlier jsonb := rowhook.last_note(handler, target);
  renames jsonb := '[]';
  second text;
  answers text[];
  own regprocedure;
  pin record;
  operation text;
  part record;
  warning text;
begin
  if target is null then
    raise 'There is no table %.% for the model %', quote_ident(table_schema), quote_ident(table_name), model
      using errcode = '55R01', hint = 'Apply your migrations first, or correct the Drizzle table.';
  end if;
  perform rowhook.layout(target, columns, hidden);
  if earlier is not null then
    renames := rowhook.renames_since(earlier, model, target, events);
    perform rowhook.misfit(model, format('the value %L of "%s" is now %L', value, name, present))
    from rowhook.missing_values(target, known_values), rowhook.new_name(renames, 'value', value, name) as present
    where present <> value and not known_values -> name ? present;
    perform rowhook.follow_renames(earlier, target, renames) where renames <> '[]';
  end if;
  perform rowhook.drop_triggers(array[handler, earlier ->> 'handler']);
  -- A table and its partitions may have models of their own, whose triggers then meet on a partition.
  second := case when exists (
    select from pg_trigger
    where (tgrelid = target or tgrelid in (select relid from pg_partition_tree(target))) and tgname ~ '^(aa|zz)_rowhook_'
  ) then '_' || suffix else '' end;
  answers := rowhook.ask_catalog(facts);
  execute format(functions, variadic answers);
  -- Each pinned setting costs every write, so only those are pinned that the columns need.
  for own in select id from rowhook.generated() g where g.handler = create_triggers.handler loop
    for pin in select p.* from rowhook.pins_for(target, columns) p, pg_proc where oid = own and proname::text <> all (pins_late) loop
      execute format('alter function %s set %I = %L', own, pin.name, pin.value);
    end loop;
    perform rowhook.restrict(array[own::oid]);
  end loop;

  -- Triggers fire by name, so ours sees the row as the user's own leave it.
  if before <> '{}' and (rowhook.has_relatives(target) or (select relkind = 'p' from pg_class where oid = target)) then
    -- All three see a row that moves between partitions.
    before := '{insert,update,delete}';
  end if;
  foreach operation in array before loop
    execute format('create trigger %I before %s on %s for each row execute function rowhook_triggers.%I(%L)',
      'zz_rowhook_before_' || operation || second, operation, target, handler, model);
  end loop;

  -- An AFTER trigger fires when its statement ends, and by then other statements may have changed
  -- the row again. Its WHEN is tested the moment that the row is stored, so the work is done there.
  foreach operation in array stored loop
    execute format('grant execute on function rowhook_triggers.%I to public', handler || '_' || operation);
    execute format('create trigger %I after %s on %s for each row when (rowhook_triggers.%I(%s, current_user)) '
      'execute function rowhook_triggers.%I(%L)',
      'aa_rowhook_after_' || operation || second, operation, target, handler || '_' || operation,
      case operation when 'insert' then 'NEW.*, NEW.tableoid' when 'update' then 'OLD.*, NEW.*, NEW.tableoid' else 'OLD.*, OLD.tableoid' end,
      handler || '_finish', model);
  end loop;

  -- Partitions inherit row triggers, but not statement triggers.
  for part in
    select oid::regclass as name, relkind from pg_class
    where oid = target or oid in (select relid from pg_partition_tree(target))
  loop
    if postpones then
      execute format('create trigger %I after insert or update or delete on %s execute function rowhook_triggers.%I(%L)',
        'aa_rowhook_finish_' || suffix, part.name, handler || '_finish', model);
    end if;
    if guards_truncate and part.relkind <> 'f' then
      execute format('create trigger %I before truncate on %s execute function rowhook_triggers.%I(%L)',
        'aa_rowhook_truncate_' || suffix, part.name, handler || '_finish', model);
    end if;
  end loop;

  -- A comment, because it survives a schema-only dump.
  execute format('comment on function rowhook_triggers.%I() is %L', handler, json_build_object(
    'model', model, 'table', format('%I.%I', table_schema, table_name), 'key', key, 'digest', digest,
    'columns', columns, 'facts', facts, 'answers', answers, 'advice', advice, 'values', known_values, 'events', events,
    'fingerprint', rowhook.fingerprint(handler, model, target, columns)
  ));
  insert into rowhook.shapes (handler, record) values (handler, jsonb_build_object(
    'types', rowhook.column_types(target), 'shape', rowhook.shape(target),
    'renames', rowhook.join_renames(earlier -> 'renames', renames)
  ));
  foreach warning in array rowhook.advice(model) loop
    raise warning '%', warning using errcode = '01R03';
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
