-- PL/pgSQL keeps the type of a row's field in its plans, which fail once the column is retyped. So a
-- trigger first has the session's plans discarded if the types are not those that they were made for.

create function rowhook.column_types(target regclass) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select md5(string_agg(concat_ws(' ', attnum, atttypid, atttypmod, attcollation), ' ' order by attnum))
  from pg_attribute where attrelid = target and attnum > 0
$$;

-- Whether the transaction's snapshot may show the table or the model's triggers as they no longer are.
create function rowhook.sees_old_catalog(model text, target regclass) returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select current_setting('transaction_isolation') <> 'read committed' and (rowhook.model_note(model) is null or exists (
    select from (
      select xmax from pg_attribute where attrelid = target union all select xmax from pg_trigger where tgrelid = target
    ) as seen (ended_by)
    where age(ended_by) <= age(pg_snapshot_xmin(pg_current_snapshot())::xid)
  ))
$$;

-- Plans outlast a rollback, so their types are kept in what does too: a prepared statement. Until a
-- session has one, they are those of when the triggers were made.
create function rowhook.refresh_plans(model text, target regclass) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  keeper text := 'rowhook_types_' || target::oid;
  kept text := (select split_part(statement, '"', 2) from pg_prepared_statements where name = keeper);
  types text := case when rowhook.sees_old_catalog(model, target)
    then gen_random_uuid()::text else rowhook.column_types(target) end;
begin
  if types is distinct from coalesce(kept, rowhook.model_note(model) ->> 'types') then
    if kept is not null then
      execute 'deallocate ' || keeper;
    end if;
    execute format('prepare %s as select 1 as "%s"', keeper, types);
    discard plans;
  end if;
end $$;

-- Immutable, like `fit`, and so it runs only for a session's first write and after DDL.
create function rowhook.follow_types(model text, target regclass) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.refresh_plans(model, target);
  return target;
end $$;

-- A condition keeps its meaning while its column's type stays in one family. For equality alone, all
-- types whose values have one text are one. Ahead of the write, a generated column has no value.
create function rowhook.family(target regclass, name text, ordered boolean, before boolean) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select case
    when before and attgenerated <> '' then 'generated'
    when t.typcategory = 'A' then 'array'
    when not ordered and (base.typcategory in ('S', 'E', 'B') or base.typname in ('int2', 'int4', 'int8', 'uuid')) then 'plain'
    when base.typcategory = 'N' then 'number'
    when base.typname in ('date', 'timestamp', 'timestamptz') then 'moment'
    else base.typname::text end
  from pg_attribute join pg_type t on t.oid = atttypid join pg_type base on base.oid = rowhook.innermost_type(atttypid)
  where attrelid = target and attname = family.name::name
$$;

-- Fails if a retype has left a column's conditions without their meaning. `was` is the family that
-- they were made for, and `literals` are what they read as the column's type. Immutable, like `fit`.
create function rowhook.check_conditions(
  model text, target regclass, name text, ordered boolean, before boolean, was text, literals text[]
) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  present text := rowhook.family(target, name, ordered, before);
  type regtype := (
    select rowhook.innermost_type(atttypid) from pg_attribute where attrelid = target and attname = check_conditions.name::name
  );
  -- Whole numbers are of both these families, unless they were compared as text.
  fits boolean := present = was or case was || ' to ' || present
    when 'number to plain' then type = any ('{int2,int4,int8}'::regtype[])
    when 'plain to number' then literals <> '{}' else false end;
begin
  if fits and literals <> '{}' then
    begin
      execute format('select $1::%s[]', type) using literals;
    exception when data_exception then
      fits := false;
    end;
  end if;
  perform rowhook.misfit(model, format('a condition cannot test "%s" now that it is %s', name,
    case present when 'generated' then present when 'array' then 'an array' else type::text end))
  where not fits;
  return present;
end $$;

create function rowhook.generated_advice(target regclass, name text) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('%s.%I is generated after the before-hooks, so their conditions cannot see it. '
    'Test the columns that it is made of', target, name)
  where rowhook.family(target, name, false, true) = 'generated'
$$;
