-- Sets a parent's timestamp when its children change.

-- Each item has a child's `key`. A parent that has the transaction's time already is left alone,
-- which also ends a chain of touches that runs in a circle.
create function rowhook.touch_parents(link jsonb, touched text, items jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parent regclass := link ->> 'parent';
  moment text := rowhook.as_stored(parent, touched, 'now()');
begin
  perform rowhook.check_visible(parent, 'select', 'update'), rowhook.check_keys(link, 'by', items[1]);
  perform rowhook.lock_parents(array[link], array(select distinct item || '{"total": 1}' from unnest(items) as item));
  perform rowhook.write_column(parent, touched, format($query$
    update %1$s p set %2$I = %3$s from (select distinct k.* from unnest($1) as given (item), %4$s) as s
    where %5$s and p.%2$I is distinct from %3$s and not rowhook.is_doomed(%1$L, p.ctid, p.tableoid) and %6$s$query$,
    parent, touched, moment, link ->> 'childKey', rowhook.belongs_sql(link, 's', 'p'), rowhook.one_parent_sql(link, 's')
  ), items);
end $$;
