-- Tells when a model's triggers and its table have drifted apart.

create function rowhook.out_of_step(model text, cause text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  raise 'The Rowhook triggers of % no longer fit the table: %', model, cause using errcode = '55R01',
    hint = 'Update the Drizzle table, then run "rowhook install" or apply "rowhook generate --all".';
end $$;

-- A hash of all that makes a model's triggers work, as the catalog has it now.
create function rowhook.fingerprint(handler regproc, model text, target regclass) returns text
language sql stable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  select md5(concat_ws(' ',
    (select prosrc || prosecdef || proconfig::text from pg_proc where oid = handler),
    (select string_agg(pg_get_triggerdef(oid) || tgenabled::text, ' ' order by tgrelid::regclass::text, tgname)
      from rowhook.triggers_of(model) where tgparentid = 0 or tgenabled <> 'O'),
    (select string_agg(concat(attname, ' ', atttypid::regtype, attgenerated), ' ' order by attname)
      from pg_attribute where attrelid = target and attnum > 0 and not attisdropped
        and exists (select from rowhook.triggers_of(model)
          where position(convert_to(' ' || substr(to_json(attname)::text, 2), 'UTF8') in tgargs) > 0)),
    (select string_agg(relid::text, ' ' order by relid::text) from pg_partition_tree(target)
      where exists (select from rowhook.triggers_of(model) where tgtype & 1 = 0)),
    rowhook.by_row(target)
  ))
$$;

-- The table's present layout. Fails if the model's triggers cannot work with the table as it is.
--
-- This and `has_triggers` look at the catalog, yet are declared immutable. Called with constants,
-- they run when the call is planned, and Postgres plans it anew whenever `target` is altered. So
-- they cost a write nothing, and are never stale.
create function rowhook.fit(model text, target regclass, columns text[], hidden text[]) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  if exists (
    select from rowhook.triggers_of(model) join pg_proc p on p.oid = tgfoid
    where proname ~ '_[0-9a-f]{8}$' and (
      coalesce(tgoldtable, tgnewtable) is not null and rowhook.by_row(target)
      or exists (select from rowhook.pins(target, columns) where needed and strpos(proconfig::text, name || '=') = 0)
    )
  ) then
    raise 'it or the type of a column was altered' using errcode = '55R01';
  end if;
  return rowhook.layout(target, columns, hidden);
exception when sqlstate '55R01' then
  perform rowhook.out_of_step(model, sqlerrm);
end $$;

-- DROP COLUMN … CASCADE takes the triggers that name the column along, and their vetoes with them.
create function rowhook.has_triggers(target regclass, names text[]) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select count(*) = cardinality(names) from pg_trigger where tgrelid = target and tgname::text = any (names)
$$;

-- The installed models. `intact` is false once a trigger, the function or a column was altered.
create function rowhook.models() returns table (handler text, model text, digest text, intact boolean)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select proname, note ->> 'model', note ->> 'digest',
    coalesce(note ->> 'fingerprint' = rowhook.fingerprint(oid, note ->> 'model', to_regclass(note ->> 'table')), false)
  from pg_proc, lateral (select obj_description(oid, 'pg_proc')::json) as comment (note)
  where pronamespace = 'rowhook'::regnamespace and proname ~ '^on_.*_[0-9a-f]{8}$'
$$;
