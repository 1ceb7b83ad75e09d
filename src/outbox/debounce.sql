-- Merges a burst of one row's changes into one delivery, for listeners with `debounce`.

-- Merges each of these deliveries into the one ahead of it, if that has not rested or been tried.
-- `earlier_keys` has the keys that their rows had before.
create function rowhook.merge_bursts(ids bigint[], earlier_keys bigint[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  edits constant text[] := '{created,updated,saved}';
  later rowhook.deliveries;
  earlier rowhook.deliveries;
  rests timestamptz;
begin
  for i in 1..cardinality(ids) loop
    select * into later from rowhook.deliveries where id = ids[i];
    continue when later.old is null;
    -- A listener that hears `saved` beside `created` or `updated` has two deliveries for one change.
    for earlier in
      select * from rowhook.deliveries
      where row_queue = later.row_queue and listener_queue = later.listener_queue and id < later.id order by id desc limit 2
    loop
      if earlier.event = later.event or (earlier.event, later.event) = ('created', 'updated') then
        exit when (earlier.worker = 0 and earlier.attempts = 0 and earlier.throttled_at is null
          and later.at < earlier.rested_at and earlier.key = earlier_keys[i] and earlier.listener = later.listener
          and earlier.layout = later.layout) is not true;
        -- A row that never rests is heard after ten times the wait.
        rests := least(later.rested_at, earlier.at + (later.rested_at - later.at) * 10);
        update rowhook.deliveries set rested_at = rests, due = case when due is not null then rests end,
          new = rowhook.merge_hidden_changes(layout, new, later.new), key = later.key, actor = later.actor, chain = later.chain
        where id = earlier.id;
        delete from rowhook.deliveries where id = later.id;
        exit;
      end if;
      exit when not array[earlier.event, later.event] <@ edits;
    end loop;
  end loop;
end $$;

-- The text of the `later` row, with the marks that say which hidden columns changed in either.
create function rowhook.merge_hidden_changes(layout text, earlier text, later text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  field constant text := '[(,]("(?:[^"]|"")*"|[^,)]*)';
begin
  if strpos(layout, '"hidden') = 0 then
    return later;
  end if;
  return (
    select '(' || string_agg(case when kind like 'hidden%' and b[1] = '' then a[1] else b[1] end, ',' order by position) || ')'
    from rows from (
      json_array_elements_text(layout::json), regexp_matches(earlier, field, 'g'), regexp_matches(later, field, 'g')
    ) with ordinality as f (kind, a, b, position)
  );
end $$;
