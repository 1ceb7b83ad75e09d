-- Merges a burst of one row's changes into one delivery, for listeners with `debounce`.
--
-- Beside its own events, such a listener gets the markers "(edit)" and "(end)" for writes that it
-- does not hear (`model/bursts.ts`). They act on the burst and are never delivered.

create function rowhook.is_marker(event text) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select event in ('(edit)', '(end)')
$$;

-- Applies these new deliveries, which are in order, to the bursts ahead of them.
create function rowhook.merge_bursts(ids bigint[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted bigint;
  later rowhook.deliveries;
  merged boolean;
  row_queues bigint[];
  listener_queues text[];
begin
  foreach wanted in array ids loop
    select * into later from rowhook.deliveries where id = wanted;
    merged := later.old is not null and later.event <> '(end)' and rowhook.merge_into_burst(later);
    if later.event = '(end)' then
      -- Nothing merges into a delivery that has no key.
      update rowhook.deliveries set key = null
      where id = any (array(
        select id from rowhook.deliveries_ahead(later) where key = coalesce(later.old_key, later.key)
      ));
    end if;
    if merged or rowhook.is_marker(later.event) then
      delete from rowhook.deliveries where id = later.id;
    end if;
    row_queues := row_queues || later.row_queue;
    listener_queues := listener_queues || (later.listener_queue collate "default");
  end loop;
  perform rowhook.advance_queues(array_agg(row_queue), array_agg(listener_queue))
  from (select distinct * from unnest(row_queues, listener_queues)) as touched (row_queue, listener_queue);
end $$;

-- The deliveries that one could merge into, nearest first. There are two, since a listener that hears
-- `saved` beside `created` or `updated` has two deliveries for one change.
create function rowhook.deliveries_ahead(later rowhook.deliveries) returns setof rowhook.deliveries
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return query select * from rowhook.deliveries
  where row_queue = later.row_queue and listener_queue = later.listener_queue and id < later.id
  order by id desc limit 2;
end $$;

-- Gives a delivery's row to the burst ahead of it, unless that has rested or been tried.
create function rowhook.merge_into_burst(later rowhook.deliveries) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier rowhook.deliveries;
  rests timestamptz;
begin
  for earlier in select * from rowhook.deliveries_ahead(later) loop
    if earlier.event = later.event or earlier.event = 'created' and later.event in ('updated', '(edit)') then
      exit when (earlier.worker = 0 and earlier.attempts = 0 and earlier.last_error is null
        and later.rested_at is not null and later.at < earlier.rested_at
        and earlier.key = coalesce(later.old_key, later.key)
        and earlier.listener = later.listener and earlier.layout = later.layout) is not true;
      -- A row that never rests is heard after ten times the wait.
      rests := least(later.rested_at, earlier.at + (later.rested_at - later.at) * 10);
      update rowhook.deliveries set rested_at = rests, due = case when due is not null then rests end,
        new = rowhook.merge_hidden_changes(layout, new, later.new),
        key = later.key, actor = later.actor, chain = later.chain
      where id = earlier.id;
      return true;
    end if;
    exit when not array[earlier.event, later.event] <@ '{created,updated,saved,(edit)}';
  end loop;
  return false;
end $$;

-- The fields of a row's text, still quoted.
create function rowhook.fields_of(row_text text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array(select field[1] from regexp_matches(row_text, '[(,]("(?:[^"]|"")*"|[^,)]*)', 'g') as field)
$$;

-- The text of the `later` row, in which a hidden column counts as changed if it changed in either.
create function rowhook.merge_hidden_changes(layout text, earlier text, later text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  if strpos(layout, '"hidden') = 0 then
    return later;
  end if;
  return (
    select '(' || string_agg(case when kind like 'hidden%' and b = '' then a else b end, ',' order by position) || ')'
    from rows from (
      json_array_elements_text(layout::json), unnest(rowhook.fields_of(earlier)), unnest(rowhook.fields_of(later))
    ) with ordinality as f (kind, a, b, position)
  );
end $$;

-- The oldest deliveries of these listeners whose `when` a worker must test before they can be merged.
-- Testing has no effect, so it needs no lease.
create function rowhook.unscreened(listeners jsonb) returns bigint[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return nullif(array(
    select id from jsonb_object_keys(listeners) as name, lateral (
      select id from rowhook.deliveries where unscreened and listener = name order by id limit 1000
    ) as oldest
  ), '{}');
end $$;

-- Applies a worker's verdicts, which are lists of ids. An `accepted` delivery remembers so, since
-- `when` might decline the merged change. If `when` threw, the `undecided` one runs alone, and fails there.
create function rowhook.apply_screening(screened jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  accepted bigint[] := screened ->> 'accepted';
  undecided bigint[] := screened ->> 'undecided';
  declined bigint[] := screened ->> 'declined';
  ids bigint[];
begin
  declined := array(select id from unnest(declined) as wanted, lateral (
    select id from rowhook.deliveries where id = wanted and unscreened is true offset 0
  ) as pending);
  if declined <> '{}' then
    perform rowhook.finish(declined, 0, false);
    perform rowhook.record(report) from jsonb_array_elements(screened -> 'history') as report;
  end if;
  with updated as (
    update rowhook.deliveries set unscreened = false,
      memory = case when id = any (accepted) then '{"accepted": true}' end,
      rested_at = case when id = any (accepted) then rested_at end
    where id = any (accepted || undecided) and unscreened is true returning id
  )
  select array_agg(id order by id) into ids from updated;
  perform rowhook.merge_bursts(ids) where ids is not null;
end $$;
