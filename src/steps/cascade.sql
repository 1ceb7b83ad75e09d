-- Deletes, soft-deletes and restores children with their parent.

-- A link that has only the children `c` which meet the condition.
create function rowhook.link_where(link jsonb, condition text) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select link || jsonb_build_object('where', condition)
$$;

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

-- Whether deleting from the table can run anything that might update another row. It is immutable so
-- that Postgres reads the catalog when it plans the call, which it does again after DDL on the table.
create function rowhook.reacts_to_deletes(target regclass) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select relhassubclass or relhasrules or relkind <> 'r'
    or exists (select from pg_trigger where tgrelid = target and tgtype & 8 <> 0)
  from pg_class where oid = target
$$;

-- The condition that `c` is to be deleted with the row called `parent`.
create function rowhook.goes_with_sql(link jsonb, parent text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select concat_ws(' and ',
    rowhook.belongs_sql(link, 'c', parent),
    link ->> 'where',
    -- A row may be its own ancestor: in a tree, or through the cascade that has led to this one.
    format('(%s or not rowhook.is_doomed(%L, c.ctid, c.tableoid))',
      case when link -> 'child' = link -> 'parent' then 'false' else 'pg_trigger_depth() = 1' end, link ->> 'child'),
    nullif(rowhook.one_parent_sql(link, 'c', parent), 'true'))
$$;

-- The setting with the parent whose children were deleted last at this trigger depth.
create function rowhook.last_parent_setting() returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return 'rowhook.last_parent_' || pg_trigger_depth()::text;
end $$;

-- Fails if a hook has skipped the delete of a parent whose children are gone already.
create function rowhook.check_skipped_parent(place tid, part oid) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if current_setting(rowhook.last_parent_setting(), true) = concat(place, part) then
    raise 'Cannot skip the delete of a row of %: cascade() has deleted its children', part::regclass
      using errcode = '38R01', hint = 'Add the hook that skips ahead of cascade(), or veto the write.';
  end if;
end $$;

-- What `delete_children` does, as PL/pgSQL for the trigger, whose plans Postgres keeps.
create function rowhook.cascade_code(link jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when link ->> 'onDelete' = 'c' then 'null;' else format($code$declare
    _earlier text[] := rowhook.apply_settings(rowhook.write_settings());
    _changed text := set_config('search_path', rowhook.hook_path(), true);
  begin
    if row_security_active(%1$L::regclass) or row_security_active(%2$L::regclass) then
      perform rowhook.check_cascade(%3$L, 'delete');
    end if;
    if rowhook.reacts_to_deletes(%2$L::regclass) then
      perform rowhook.mark_for_deletion(%1$L::regclass, OLD.ctid, OLD.tableoid, true);
    end if;
    delete from %2$s c where %4$s;
    if found then
      _changed := set_config(rowhook.last_parent_setting(), pg_catalog.concat(OLD.ctid, OLD.tableoid), true);
    end if;
    if rowhook.reacts_to_deletes(%2$L::regclass) then
      perform rowhook.mark_for_deletion(%1$L::regclass, OLD.ctid, OLD.tableoid, false);
    end if;
    _changed := set_config('search_path', 'pg_catalog, pg_temp', true);
    _earlier := rowhook.apply_settings(_earlier);
  end;$code$,
    link ->> 'parent', link ->> 'child', link, rowhook.goes_with_sql(link, 'OLD')) end
$$;

create function rowhook.check_cascade(link jsonb, command text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.check_visible((link ->> 'parent')::regclass),
    rowhook.check_visible((link ->> 'child')::regclass, 'select', command);
end $$;

-- Deletes rows of a tree, of which one may descend from another. Postgres would refuse to delete that
-- one after its ancestor's cascade had, so all are marked first, and the cascades leave them alone.
-- Gives their number.
create function rowhook.delete_together(child regclass, children text, place tid, part oid) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  places tid[];
  parts oid[];
begin
  perform set_config('search_path', rowhook.hook_path(), true);
  execute format('select array_agg(ctid), array_agg(tableoid) '
    'from (select c.ctid, c.tableoid from %s c, %s for update of c) as locked',
    child, children) into places, parts using place, part;
  perform rowhook.mark_for_deletion(child, it.place, it.part, true) from unnest(places, parts) as it (place, part);
  execute format('delete from %s where ctid = any ($1) and (ctid, tableoid) in (select * from unnest($1, $2))', child)
  using places, parts;
  perform rowhook.mark_for_deletion(child, it.place, it.part, false) from unnest(places, parts) as it (place, part);
  return cardinality(places);
end $$;

-- Deletes the children of the parent that has this ctid and tableoid, unless a foreign key will. Those
-- identify a row for as long as it is locked and not updated. A link `isTree` if its children cascade to each other.
create function rowhook.delete_children(link jsonb, place tid, part oid) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parent regclass := link ->> 'parent';
  children text := format('(select * from %s where ctid = $1 and tableoid = $2) as p where %s', parent,
    rowhook.goes_with_sql(link, 'p'));
  earlier text[];
  deleted bigint;
begin
  if link ->> 'onDelete' = 'c' then
    return;
  end if;
  earlier := rowhook.apply_settings(rowhook.write_settings());
  perform rowhook.check_cascade(link, 'delete'), rowhook.mark_for_deletion(parent, place, part, true),
    set_config('search_path', rowhook.hook_path(), true);
  if link ? 'isTree' then
    deleted := rowhook.delete_together((link ->> 'child')::regclass, children, place, part);
  else
    execute format('delete from %s c using %s', link ->> 'child', children) using place, part;
    get diagnostics deleted = row_count;
  end if;
  if deleted > 0 then
    perform set_config(rowhook.last_parent_setting(), pg_catalog.concat(place, part), true);
  end if;
  perform rowhook.mark_for_deletion(parent, place, part, false), rowhook.apply_settings(earlier);
end $$;

-- The SQL of the time of deletion that the child `c` has from its other parents, null if all are live.
-- Each of the link's `others` is a link with its parent's `marker`.
create function rowhook.other_deletion_times_sql(link jsonb, marker text) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select string_agg(format('(select %s from %s o where %s and %s limit 1%s)',
    rowhook.as_stored((link ->> 'child')::regclass, marker, format('o.%I::text', other ->> 'marker')),
    other ->> 'parent', rowhook.belongs_sql(other, 'c', 'o'), coalesce(other ->> 'where', 'true'),
    -- An old snapshot cannot see that this parent has changed, but locking it then fails.
    case when current_setting('transaction_isolation') <> 'read committed' then ' for share' end
  ), ', ')
  from jsonb_array_elements(link -> 'others') as other
$$;

-- Gives children the time of deletion that their parent has `now`, if they have the one that it had
-- before. So those that were deleted on their own stay as they are. Each item has a parent's `key`.
-- A child with another parent that is still deleted takes that one's time, and comes back with it.
create function rowhook.follow_parents(link jsonb, marker text, items jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  child regclass := link ->> 'child';
  parents text := 'unnest($1) as given (item), ' || (link ->> 'parentKey');
  belongs text := concat_ws(' and ', rowhook.belongs_sql(link, 'c', 'k'), link ->> 'where');
  old_time text := rowhook.as_stored(child, marker, $sql$given.item ->> 'was'$sql$);
  -- Version 12 gave children the time to the millisecond.
  short_time text := rowhook.as_stored(child, marker,
    $sql$regexp_replace(given.item ->> 'was', '(:\d\d[.]\d{3})\d+', '\1')$sql$);
  new_time text := format('coalesce(%s)', concat_ws(', ',
    rowhook.as_stored(child, marker, $sql$given.item ->> 'now'$sql$), rowhook.other_deletion_times_sql(link, marker)));
  batch jsonb[];
begin
  perform rowhook.check_cascade(link, 'update'), set_config('search_path', rowhook.hook_path(), true),
    rowhook.check_keys(link, 'references', items[1]);
  if link ? 'others' then
    perform rowhook.check_visible((other ->> 'parent')::regclass) from jsonb_array_elements(link -> 'others') as other;
    -- Writers of a child's different parents wait for each other here, so the later sees both.
    execute format('select from %s c, %s where %s order by c.tableoid, c.ctid for no key update of c',
      child, parents, belongs) using items;
  end if;
  -- One UPDATE changes a child once, so a parent's second change waits for a second one.
  for batch in
    select array_agg(item) from (
      select item, row_number() over (partition by item -> 'key' order by position) as round
      from unnest(items) with ordinality as listed (item, position)
    ) as numbered group by round order by round
  loop
    execute format($query$
      update %1$s c set %2$I = %3$s from %4$s
      where %5$s and (c.%2$I is not distinct from %6$s or c.%2$I = %7$s)
        and c.%2$I is distinct from %3$s and %8$s$query$,
      child, marker, new_time, parents, belongs, old_time, short_time, rowhook.one_parent_sql(link, 'c', 'given')
    ) using batch;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;

-- pg_partman empties a default partition by deleting its rows and inserting them again.
create function rowhook.cascade_advice(link jsonb) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('If pg_partman moves rows out of the default partition of %s, '
    'cascade() deletes their rows in %s for good. '
    'Have it move them quietly, in the transaction of a call to quiet()', link ->> 'parent', link ->> 'child')
  from pg_partitioned_table
  where partrelid = (link ->> 'parent')::regclass and partdefid <> 0
    and exists (select from pg_class where relname = 'part_config')
$$;
