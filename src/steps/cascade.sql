-- Deletes, soft-deletes and restores children with their parent.

-- Whether the row is about to be deleted, as soon as its children are.
create function rowhook.is_doomed(home regclass, place tid, part oid) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  return pg_trigger_depth() > 0
    and exists (select from rowhook.doomed where target = home and key = place::text || part);
end $$;

create function rowhook.mark_for_deletion(home regclass, place tid, part oid, marked boolean) returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  if marked then
    insert into rowhook.doomed values (home, place::text || part) on conflict do nothing;
  else
    delete from rowhook.doomed where target = home and key = place::text || part;
  end if;
end $$;

-- The statements that delete the children of the parent at this `place` and `part`, both SQL. A row
-- is named by its place, which stays put while it is locked and left alone. It is immutable as
-- `fit` is, and gives nothing where a foreign key does the work.
create function rowhook.cascade_sql(link jsonb, place text, part text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when link ->> 'onDelete' = 'c' then '{}' else array[
    format('select rowhook.mark_for_deletion(%s, %s, %s, true)', parent, place, part),
    concat_ws(' and ',
      format('delete from %s c using %s p where p.ctid = %s and p.tableoid = %s', link ->> 'child', link ->> 'parent', place, part),
      rowhook.belongs_sql(link, 'c', 'p'),
      -- In a tree, a row may be its own ancestor.
      case when link -> 'child' = link -> 'parent' then format('not rowhook.is_doomed(%s, c.ctid, c.tableoid)', parent) end,
      case when link -> 'unique' = 'false' then
        format('rowhook.check_one_parent(%L, (select count(*) > 1 from %s o where %s) and c.ctid is not null and p.ctid is not null)',
          link, link ->> 'parent', rowhook.belongs_sql(link, 'c', 'o')) end),
    format('select rowhook.mark_for_deletion(%s, %s, %s, false)', parent, place, part)
  ] end
  from format('%L::regclass', link ->> 'parent') as parent
$$;

-- The same as one piece of PL/pgSQL, for the trigger.
create function rowhook.cascade_code(link jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(regexp_replace(statement, '^select', 'perform') || ';', ' '), 'null;')
  from unnest(rowhook.cascade_sql(link, 'OLD.ctid', 'OLD.tableoid')) as statement
$$;

create function rowhook.check_cascade(link jsonb, command text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if command <> 'delete' or link ->> 'onDelete' is distinct from 'c' then
    perform rowhook.check_visible((link ->> 'parent')::regclass),
      rowhook.check_visible((link ->> 'child')::regclass, 'select', command);
  end if;
end $$;

create function rowhook.delete_children(link jsonb, place tid, part oid) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  statement text;
begin
  perform rowhook.check_cascade(link, 'delete'), set_config('search_path', rowhook.hook_path(), true);
  foreach statement in array rowhook.cascade_sql(link, '$1', '$2') loop
    execute statement using place, part;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;

-- Gives children the mark of deletion that their parent has `now`, if they have the one that it had
-- before. So those that were deleted on their own stay as they are. Each item has a parent's `key`.
create function rowhook.follow_parents(link jsonb, marker text, items jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  type text := (
    select format_type(atttypid, atttypmod) from pg_attribute
    where attrelid = (link ->> 'child')::regclass and attname = marker
  );
  batch jsonb[];
begin
  perform rowhook.check_cascade(link, 'update'), set_config('search_path', rowhook.hook_path(), true),
    rowhook.check_keys(link, 'references', items[1]);
  -- One UPDATE changes a child once, so a parent's second change waits for a second one.
  for batch in
    select array_agg(item) from (
      select item, row_number() over (partition by item -> 'key' order by position) as turn
      from unnest(items) with ordinality as listed (item, position)
    ) as turns group by turn order by turn
  loop
    -- Version 12 gave children the time to the millisecond.
    execute format($query$
      update %1$s c set %2$I = (given.item ->> 'now')::%3$s from unnest($1) as given (item), %4$s
      where %5$s and (c.%2$I is not distinct from (given.item ->> 'was')::%3$s
        or c.%2$I = regexp_replace(given.item ->> 'was', '(:\d\d[.]\d{3})\d+', '\1')::%3$s)
        and c.%2$I is distinct from (given.item ->> 'now')::%3$s and %6$s$query$,
      link ->> 'child', marker, type, rowhook.key_sql(link, 'references'), rowhook.link_sql(link, 'c.%1$I = k.%1$I', ' and '),
      case when link -> 'unique' = 'true' then 'true' else
        format('rowhook.check_one_parent($2, (select count(*) > 1 from %s o where %s) and given.item is not null)',
          link ->> 'parent', rowhook.belongs_sql(link, 'c', 'o')) end
    ) using batch, link;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;

-- pg_partman empties a default partition by deleting its rows and inserting them again.
create function rowhook.cascade_advice(link jsonb) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('If pg_partman moves rows out of the default partition of %s, cascade() deletes their rows in %s for good. '
    'Have it move them quietly, in the transaction of a call to quiet()', link ->> 'parent', link ->> 'child')
  from pg_partitioned_table
  where partrelid = (link ->> 'parent')::regclass and partdefid <> 0
    and exists (select from pg_class where relname = 'part_config')
$$;
