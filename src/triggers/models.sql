-- The models that are installed, and whether they are in good order.
--
-- A model is described once, by the JSON that its SQL passes to `create_triggers`:
--
--   model, prefix          its name, and what the names of its functions begin with
--   schemaName, tableName  its table
--   columns, key           the columns that Drizzle declares, and those of the primary key
--   hidden, generated      the columns that never leave the database, and those that no hook can assign
--   softDelete             the columns that a soft delete may change without being an edit
--   required               the columns that a condition or a step names, which must not be dropped
--   comparisons            how conditions test columns against values; see `retypes.sql`
--   values, events         the values that it names, by column, and the column and value of each status event
--   refusesTruncate        whether it has delete hooks, which TRUNCATE would pass by
--   tracksMoves            whether a hook must know of a move between partitions
--   needsWriter            whether its after-functions take the writer's role
--   tracing                whether its changes and calls carry a traceparent
--   digest                 a hash of its whole SQL

-- `prefixOf` in names.ts works the same name out.
create function rowhook.prefix_of(model text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return 'on_' || left(regexp_replace(lower(model collate "C"), '[^a-z0-9]+', '_', 'g'), 36) || '_' ||
    left(encode(sha256(convert_to(model, 'UTF8')), 'hex'), 8);
end $$;

-- A model's description, with what `create_triggers` found out about its table.
create function rowhook.description(model text) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select rowhook.description_of(rowhook.prefix_of(model))
$$;

-- The description is a function, because that survives a schema-only dump, and because a transaction
-- with an old snapshot still sees the one that belongs to the triggers which it fires.
create function rowhook.description_of(wanted text) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  description jsonb;
begin
  if to_regproc(format('rowhook_triggers.%I', wanted || '_description')) is not null then
    execute format('select rowhook_triggers.%I()', wanted || '_description') into description;
  else
    -- Version 13 kept it in a comment.
    description := obj_description(to_regproc(format('rowhook_triggers.%I', wanted)), 'pg_proc');
  end if;
  return description
    || coalesce((select record from rowhook.shapes where prefix = wanted order by at desc limit 1), '{}');
end $$;

create function rowhook.to_array(list jsonb) returns text[]
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return array(select jsonb_array_elements_text(list));
end $$;

-- The result of each of these SQL expressions.
create function rowhook.evaluate(expressions text[]) returns text[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  expression text;
  result text;
  results text[] := '{}';
begin
  foreach expression in array expressions loop
    execute 'select ' || expression into result;
    results := results || result;
  end loop;
  return results;
end $$;

-- A hash of a model's functions and triggers as they are now.
create function rowhook.fingerprint(prefix text, model text, target regclass) returns text
language sql stable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  select md5(concat_ws(' ',
    (select string_agg(rowhook.source_hash(id), ' ' order by id::text) from rowhook.generated() g
      where g.prefix = fingerprint.prefix),
    (select string_agg(pg_get_triggerdef(oid) || tgenabled::text, ' ' order by tgrelid::regclass::text, tgname)
      from rowhook.triggers_of(model) where tgrelid = target or tgenabled <> 'O')
  ))
$$;

-- Whether the catalog still gives the answers that a model's steps were compiled with.
create function rowhook.lookups_hold(description jsonb) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.evaluate(rowhook.to_array(description -> 'lookups')) = rowhook.to_array(description -> 'answers');
exception when syntax_error_or_access_rule_violation or sqlstate '55R01' then
  return false;
end $$;

-- The installed models. Released runtimes read this, so `handler`, which is the prefix, keeps its name.
--
-- `intact` is false once a trigger or a function was altered, or the table has drifted from them.
-- `fitted` is false after a schema-only restore, once an enum has lost a value, or once a key, an
-- index or a type that a step was compiled for has changed. A `quick` look leaves it out.
-- `new_partitions` lack the statement triggers.
create function rowhook.models(quick boolean default false)
returns table (handler text, model text, digest text, intact boolean, fitted boolean, new_partitions text[])
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  select prefix, name, description ->> 'digest',
    coalesce(obj_description(id, 'pg_proc') = rowhook.fingerprint(prefix, name, target)
      and (rowhook.state_of(name)).problem is null, false),
    case when not quick then description ? 'shape' and rowhook.lookups_hold(description) and not exists (
      select from rowhook.missing_values(target, (
        select jsonb_object_agg(declared, rowhook.labels_in(description, declared))
        from jsonb_array_elements_text(description -> 'columns') as declared
      ))
    ) end,
    array(
      select relid::text from pg_partition_tree(target)
      where exists (select from rowhook.triggers_of(name) where tgrelid = target and tgtype & 1 = 0)
        and not exists (select from rowhook.triggers_of(name) where tgrelid = relid and tgtype & 1 = 0)
      order by 1
    )
  from rowhook.generated() join pg_proc on oid = id and proname = prefix::name,
    rowhook.description_of(prefix) as description,
    lateral (select description ->> 'model', to_regclass(description ->> 'table')) as its (name, target)
$$;

-- What the user should know about a model's tables as they are now. Each ends in its remedy.
create function rowhook.advice(model text) returns text[]
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  select array(
    select distinct warning from unnest(rowhook.evaluate(rowhook.to_array(description -> 'advice'))) as warning
    where warning is not null
    union all
    select format('%s.%I was dropped, so a hook or a listener that touches it fails. '
      'Take it out of the Drizzle table, then deploy and migrate', target, name)
    from unnest((rowhook.state_of(model)).missing) as name
    union all
    select format('%s.%I is generated after the before-hooks, so their conditions cannot see it. '
      'Test the columns that it is made of', target, comparison ->> 'column')
    from jsonb_array_elements(description -> 'comparisons') as comparison
    where rowhook.family(target, comparison) = 'generated'
    union all
    select format('The enum of %s.%I lacks the value %L, which the model names, so no hook will meet it. '
      'Add it to the enum, or take it out of the Drizzle table and the conditions', target, name, value)
    from rowhook.missing_values(target, description -> 'values')
    union all
    select format('%s is a partition of %s, which has no model, so a new partition would not be heard. '
      'Declare %2$s as a Drizzle table, and put the model on that', target, pg_partition_root(target))
    where pg_partition_root(target) <> target and not exists (
      select from pg_partition_ancestors(target) where relid <> target and relid = any (rowhook.hooked_tables())
    )
  )
  from rowhook.description(model) as description, to_regclass(description ->> 'table') as target
$$;
