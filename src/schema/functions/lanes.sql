-- Turns changes into deliveries, each in the line of its row.

-- Lines change under this one lock, each time within a single statement, so no race can leave a
-- line without a head and no stalled client can keep the lock.
create function rowhook.lock_queue() returns rowhook.queue
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue;
begin
  loop
    select * into queue from rowhook.queue where one for update;
    exit when found;
    insert into rowhook.queue default values on conflict do nothing;
  end loop;
  return queue;
end $$;

create function rowhook.attended(paused text[]) returns text[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return array(
    select distinct name from rowhook.workers, unnest(listeners) as name
    where id > 0 and name <> all (paused) order by 1
  );
end $$;

-- Makes the heads of these lines due, forgets aliases of emptied lanes, and counts the heads.
create function rowhook.wake(lanes bigint[], lines text[]) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  woken integer;
begin
  update rowhook.deliveries set due = statement_timestamp()
  where due is null and ctid = any (array(
    select head.ctid from unnest(lanes, lines) as touched (lane, line), lateral (
      select ctid from rowhook.deliveries d
      where d.lane = touched.lane and d.line = touched.line order by id limit 1
    ) as head
  ));
  get diagnostics woken = row_count;
  if exists (select from rowhook.aliases where key is not null) then
    delete from rowhook.aliases where lane = any (array(
      select touched from unnest(lanes) as touched
      where (select true from rowhook.deliveries where lane = touched limit 1) is null
    ));
  end if;
  return woken;
end $$;

-- Moves each listener's deliveries in the matching lane to its side line.
create function rowhook.set_aside(lanes bigint[], listeners text[]) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.deliveries set line = listener where ctid = any (array(
    select moved.ctid from (select distinct * from unnest(lanes, listeners)) as pair (lane, listener), lateral (
      select ctid from rowhook.deliveries d
      where d.lane = pair.lane and d.line = '' and d.listener = pair.listener offset 0
    ) as moved
  ));
  return rowhook.wake(lanes || lanes, listeners || array_fill(''::text, array[cardinality(lanes)]));
end $$;

-- How many deliveries and aliases a lane has, counting no further than `most` of each.
create function rowhook.lane_size(target bigint, most bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return (select count(*) from (select from rowhook.deliveries where lane = target limit most) as some_of)
    + (select count(*) from (select from rowhook.aliases where lane = target limit most) as some_of);
end $$;

-- Joins the lanes of each old and new key, and gives those that remain. Joining too much only
-- costs parallelism, so this is also right when keys are swapped or used again.
create function rowhook.join_lanes(old_keys bigint[], new_keys bigint[]) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  pair bigint[];
  sizes bigint[];
  most bigint;
  joined bigint[];
  mixed bigint[];
begin
  for i in 1..cardinality(old_keys) loop
    pair := array[
      coalesce((select lane from rowhook.aliases where key = old_keys[i]), old_keys[i]),
      coalesce((select lane from rowhook.aliases where key = new_keys[i]), new_keys[i])
    ];
    continue when pair[1] = pair[2];
    -- The smaller lane moves, or shifting a run of keys by one would move all of them each time.
    most := 1;
    loop
      sizes := array[rowhook.lane_size(pair[1], most), rowhook.lane_size(pair[2], most)];
      exit when least(sizes[1], sizes[2]) < most;
      most := most * 8;
    end loop;
    if sizes[1] < sizes[2] then
      pair := array[pair[2], pair[1]];
    end if;
    if least(sizes[1], sizes[2]) > 0 then
      update rowhook.aliases set lane = pair[1] where lane = pair[2];
      update rowhook.deliveries set lane = pair[1] where lane = pair[2];
      mixed := mixed || pair[1];
    end if;
    insert into rowhook.aliases values (pair[2], pair[1]);
    joined := joined || pair[1];
  end loop;

  -- A listener with a side line in one of two lanes has all of its deliveries there in both.
  perform rowhook.set_aside(array_agg(touched), array_agg(line))
  from (select distinct unnest(mixed)) as lanes (touched),
    lateral (select distinct line from rowhook.deliveries where lane = touched and line > '') as aside
  having count(*) > 0;
  return array(select distinct unnest(joined));
end $$;

-- Turns the oldest changes into deliveries. Those that can run at once, up to `spare` for each
-- of `listeners`, are written as already leased, which saves updating them.
create function rowhook.intake(
  holder bigint, listeners text[], spare integer[], attended text[], quota integer,
  out claimed bigint[], out taken integer, out queued integer
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  places tid[];
  old_keys bigint[];
  new_keys bigint[];
  joined bigint[];
  aliased boolean;
  -- Tokens share a random stem, as a random UUID for each is a fifth of this function's time.
  stem text := left(gen_random_uuid()::text, 30);
begin
  select array_agg(ctid), array_agg(old_key) filter (where old_key <> key),
    array_agg(key) filter (where old_key <> key)
  into places, old_keys, new_keys
  from (select ctid, old_key, key from rowhook.changes order by id limit quota) as oldest;
  taken := coalesce(cardinality(places), 0);
  queued := 0;
  if taken = 0 then
    return;
  end if;
  if old_keys is not null then
    joined := rowhook.join_lanes(old_keys, new_keys);
  end if;
  aliased := exists (select from rowhook.aliases where key is not null);

  with removed as (
    delete from rowhook.changes where ctid = any (places) returning *
  ), fanned as materialized (
    select c.*, position, split_part(target, ' ', 1) as event,
      substr(target, strpos(target, ' ') + 1) collate "C" as listener, lane,
      exists (select from rowhook.deliveries d where d.lane = found.lane) as in_use
    from removed c, unnest(targets) with ordinality as t (target, position), lateral (
      select coalesce(case when aliased then (select lane from rowhook.aliases a where a.key = c.key) end, c.key) as lane
      offset 0
    ) as found
  ), lined as (
    select *, case when listener <> all (attended) or in_use and exists (
      select from rowhook.deliveries d where d.lane = f.lane and d.line = f.listener
    ) then listener else '' end as line
    from fanned f
  ), headed as (
    select *, lane is null or row_number() over (partition by lane, line order by id, position) = 1
      and not (in_use and exists (
        select from rowhook.deliveries d where d.lane = l.lane and d.line = l.line
      )) as head
    from lined l
  ), ranked as (
    select *, head and (model is not null or at <= clock_timestamp()) and coalesce(
      count(*) filter (where head) over (partition by listener order by id, position rows unbounded preceding)
        <= spare[array_position(listeners, listener)], false) as mine
    from headed
  ), added as (
    insert into rowhook.deliveries (change, at, due, lane, worker, token, line, listener, event,
      model, layout, old, new, actor, chain, memory)
    select id, at, case when head then at end, lane, case when mine then holder else 0 end,
      coalesce(token, (stem || lpad(to_hex(row_number() over (order by id, position)), 6, '0'))::uuid),
      line, listener, event, model, layout, old, new, actor, chain, memory
    from ranked order by id, position
    returning id, worker, due
  )
  select array_agg(id) filter (where worker = holder), count(*) filter (where due is null)
  into claimed, queued from added;

  if joined is not null then
    perform rowhook.wake(joined, '{}');
  end if;
end $$;
