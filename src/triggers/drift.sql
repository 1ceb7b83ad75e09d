-- Tells when a model's triggers and its table have drifted apart.

-- The table's present layout. Fails if it lacks a column that the model's triggers read. That of a
-- call ends in the triggers' digest.
--
-- It looks at the catalog, yet is declared immutable. Called with constants, it runs when the call
-- is planned, and Postgres plans that anew whenever `target` is altered. So it costs a write
-- nothing, and is never stale.
create function rowhook.fit(model text, target regclass, columns text[], hidden text[], for_call boolean)
returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  note jsonb := rowhook.model_note(model);
  layout text;
begin
  layout := rowhook.layout(target, columns, hidden);
  if note -> 'renames' <> '[]' then
    layout := (layout::jsonb || to_jsonb('@renames ' || (note ->> 'renames')))::text;
  end if;
  return case when for_call then format('%s, "@digest %s"]', left(layout, -1), note ->> 'digest') else layout end;
exception when sqlstate '55R01' then
  perform rowhook.misfit(model, sqlerrm);
end $$;

create function rowhook.misfit(model text, reason text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  raise 'The Rowhook triggers of % no longer fit the table: %', model, reason using errcode = '55R01',
    hint = 'Update the Drizzle table, then run "rowhook install" or apply "rowhook generate --all".';
end $$;

-- A table that the triggers name. Immutable, like `fit`: its result ties the plan to the table.
create function rowhook.find_table(model text, name text) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.misfit(model, format('%s was renamed or dropped', replace(name, '"', ''))) where to_regclass(name) is null;
  return name::regclass;
end $$;

-- The settings that the columns need and that a generated function does not declare, as after a
-- retype. Immutable, like `fit`.
create function rowhook.late_pins(own text, target regclass, columns text[]) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, value]) from rowhook.pins_for(target, columns), pg_proc
  where pronamespace = 'rowhook_triggers'::regnamespace and proname = own::name
    and strpos(proconfig::text, name || '=') = 0
$$;

create function rowhook.ask_catalog(expressions text[]) returns text[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  expression text;
  answer text;
  answers text[] := '{}';
begin
  foreach expression in array expressions loop
    execute 'select ' || expression into answer;
    answers := answers || answer;
  end loop;
  return answers;
end $$;

-- A hash of a model's functions and triggers as they are now, and of which of its columns exist.
create function rowhook.fingerprint(handler text, model text, target regclass, columns text[]) returns text
language sql stable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  select md5(concat_ws(' ',
    (select string_agg(rowhook.source_hash(id), ' ' order by id::text) from rowhook.generated() g
      where g.handler = fingerprint.handler),
    (select string_agg(pg_get_triggerdef(oid) || tgenabled::text, ' ' order by tgrelid::regclass::text, tgname)
      from rowhook.triggers_of(model) where tgrelid = target or tgenabled <> 'O'),
    (select string_agg(attname, ' ' order by attname)
      from pg_attribute where attrelid = target and attname::text = any (columns))
  ))
$$;

-- What `create_triggers` recorded for the model with this first function.
create function rowhook.handler_note(wanted text) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select obj_description(oid, 'pg_proc')::jsonb
      || coalesce((select record from rowhook.shapes where handler = wanted order by at desc limit 1), '{}')
    from pg_proc where proname = wanted::name and pronamespace = 'rowhook_triggers'::regnamespace
  );
end $$;

create function rowhook.model_note(model text) returns json
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.handler_note('on_' || left(regexp_replace(lower(model collate "C"), '[^a-z0-9]+', '_', 'g'), 36) || '_' ||
    left(encode(sha256(convert_to(model, 'UTF8')), 'hex'), 8));
end $$;

-- Whether the catalog still gives the answers that a model's steps were compiled with.
create function rowhook.facts_hold(note json) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.ask_catalog(array(select json_array_elements_text(note -> 'facts')))
    = array(select json_array_elements_text(note -> 'answers'));
exception when syntax_error_or_access_rule_violation or sqlstate '55R01' then
  return false;
end $$;

-- The installed models. `intact` is false once a trigger or a function was altered, or a column lost.
-- `fitted` is false after a schema-only restore, once an enum has lost a value, or a key, an index or a type has changed that a step
-- was compiled for.
-- `new_partitions` lack the statement triggers. A `quick` look leaves `fitted` out, which costs the most.
create function rowhook.models(quick boolean default false)
returns table (handler text, model text, digest text, intact boolean, fitted boolean, new_partitions text[])
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  select handler, note ->> 'model', note ->> 'digest',
    coalesce(note ->> 'fingerprint' = rowhook.fingerprint(handler, note ->> 'model', target,
      array(select json_array_elements_text(note -> 'columns'))), false),
    case when not quick then rowhook.handler_note(handler) ? 'shape' and rowhook.facts_hold(note) and not exists (
      select from rowhook.missing_values(target, (
        select jsonb_object_agg(name, rowhook.labels(note ->> 'model', name)) from json_array_elements_text(note -> 'columns') as name
      ))
    ) end,
    array(
      select relid::text from pg_partition_tree(target)
      where exists (select from rowhook.triggers_of(note ->> 'model') where tgrelid = target and tgtype & 1 = 0)
        and not exists (select from rowhook.triggers_of(note ->> 'model') where tgrelid = relid and tgtype & 1 = 0)
      order by 1
    )
  from rowhook.generated() join pg_proc on oid = id and proname = handler::name,
    lateral (select obj_description(oid, 'pg_proc')::json) as comment (note),
    to_regclass(note ->> 'table') as target
$$;

-- What the user should know about a model's tables as they are now. Each ends in its remedy.
create function rowhook.advice(model text) returns text[]
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  select array(
    select distinct warning from unnest(rowhook.ask_catalog(array(select json_array_elements_text(note -> 'advice')))) as warning
    where warning is not null
    union all
    select format('The enum of %s.%I lacks the value %L, which the model names, so no hook will meet it. '
      'Add it to the enum, or take it out of the Drizzle table and the conditions', target, name, value)
    from rowhook.missing_values(target, (note -> 'values')::jsonb)
    union all
    select format('%s is a partition of %s, which has no model, so a new partition would not be heard. '
      'Declare %2$s as a Drizzle table, and put the model on that', target, pg_partition_root(target))
    where pg_partition_root(target) <> target and not exists (
      select from pg_partition_ancestors(target) where relid <> target and relid = any (rowhook.hooked_tables())
    )
  )
  from rowhook.model_note(model) as note, to_regclass(note ->> 'table') as target
$$;
