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
