-- Leases deliveries that are due, within their listeners' limits.

-- When the next delivery of a listener is due. `since` is where to start looking.
create function rowhook.next_due(name text, since timestamptz default '-infinity') returns timestamptz
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select due from rowhook.deliveries
    where worker = 0 and listener = name and due is not null and due >= since order by due limit 1
  );
end $$;

-- How many more runs of a listener may start, null for any number. If time alone raises that from
-- 0, `opens` says when. `wants` is how many of its slots the holder has free.
create function rowhook.allowance(
  holder bigint, name text, wants integer, options jsonb, throttled_until timestamptz,
  out runs integer, out opens timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  per interval := (options -> 'rateLimit' ->> 'per')::integer * interval '1 ms';
  cap integer := options -> 'concurrency';
begin
  if throttled_until > now then
    select 0, throttled_until into runs, opens;
    return;
  end if;
  -- After a pause it starts with one run at a time, and doubles that twice a second.
  if throttled_until is not null then
    cap := least(cap, 1 << least(20, floor(2 * date_part('epoch', now - throttled_until)))::integer);
    holder := 0;
  elsif cap is not null then
    -- Counting the holder's own runs would mean reading past all that it has ever finished.
    cap := wants;
  end if;
  if cap is not null then
    select greatest(0, cap - count(distinct coalesce(call, id))) into runs from rowhook.deliveries
    where worker = any (array(select id from rowhook.workers where id > 0 and id <> holder))
      and worker <> 0 and listener = name;
  end if;
  if per is not null then
    delete from rowhook.starts where listener = name and at <= now - per;
    select least(runs, greatest(0, room)),
      case when room > 0 then null when oldest < 'infinity' then oldest + per else now + per end
    into runs, opens from (
      select (options -> 'rateLimit' -> 'count')::integer - coalesce(sum(count), 0) as room, min(at) as oldest
      from rowhook.starts where listener = name
    ) as recent;
  end if;
end $$;

-- Leases up to `most` deliveries of a listener that are due between `since` and `until`.
create function rowhook.claim_heads(holder bigint, name text, most integer, since timestamptz, until timestamptz)
returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  with leased as (
    update rowhook.deliveries set worker = holder, call = null where ctid = any (array(
      select ctid from rowhook.deliveries
      where worker = 0 and listener = name and due between since and until order by due, id limit most
    )) returning id
  )
  select coalesce(array_agg(id), '{}') into ids from leased;
  return ids;
end $$;

-- The same for a batch listener, which gets what waits behind each head as well.
create function rowhook.claim_batch(holder bigint, name text, most integer, since timestamptz, until timestamptz)
returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[] := '{}';
  head record;
begin
  for head in
    select id, row_queue, listener_queue, largest_batch from rowhook.deliveries
    where worker = 0 and listener = name and due between since and until order by due, id limit most
  loop
    most := least(most, head.largest_batch);
    exit when cardinality(ids) >= most;
    ids := ids || head.id || array(
      select id from (
        select id, min(id) over first = head.id and bool_and(id = head.id
          or worker = 0 and due is null and crashes < 2 and coalesce(rested_at <= until, true)) over first as free
        from (
          select * from rowhook.deliveries where row_queue = head.row_queue and listener_queue = name and head.listener_queue = name
          order by id limit most - cardinality(ids)
        ) as listener_queue
        window first as (order by id)
      ) as followers where free and id <> head.id
    );
  end loop;
  update rowhook.deliveries set worker = holder, call = ids[1] where id = any (ids);
  return ids;
end $$;

-- What has seen two workers die runs alone, so that a third death has one possible cause. `alone`
-- says that there is such a delivery, which the holder gets once it is idle.
create function rowhook.claim_quarantined(
  holder bigint, listeners text[], wants integer[], options jsonb, idle boolean, queue rowhook.queue,
  out claimed bigint[], out alone boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  quarantined record;
begin
  select id, listener into quarantined from rowhook.deliveries, array_position(listeners, listener) as place
  where crashes >= 2 and worker + 0 = 0 and due is not null and wants[place] > 0 and listener <> all (queue.paused)
    and (rowhook.allowance(holder, listener, wants[place], options -> listener,
      (queue.throttled ->> listener)::timestamptz)).runs is distinct from 0
  order by id limit 1;
  alone := found;
  if alone and idle then
    update rowhook.deliveries set worker = holder, call = null where id = quarantined.id returning array[id] into claimed;
    insert into rowhook.starts (listener, holder, count)
    select quarantined.listener, holder, 1 where options -> quarantined.listener ? 'rateLimit';
  end if;
end $$;

-- Leases for each listener up to `wants` runs. `due` is when there will be more, and `oldest` where
-- the next search can start. Changes written after `seen_until` are yet to be taken.
create function rowhook.claim(
  holder bigint, listeners text[], wants integer[], options jsonb, since timestamptz,
  seen_until timestamptz, queue rowhook.queue,
  out claimed bigint[], out due timestamptz, out oldest timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  name text;
  own jsonb;
  first timestamptz;
  opens timestamptz;
  until timestamptz;
  allowed integer;
  runs integer;
  ids bigint[];
begin
  for i in 1..cardinality(listeners) loop
    name := listeners[i];
    first := case when name <> all (queue.paused) then rowhook.next_due(name, since) end;
    oldest := least(oldest, first);
    continue when first is null or wants[i] = 0;
    own := options -> name;
    opens := null;
    if first <= now then
      allowed := null;
      if own is not null or queue.throttled ? name then
        select * into allowed, opens
        from rowhook.allowance(holder, name, wants[i], own, (queue.throttled ->> name)::timestamptz);
      end if;
      allowed := least(allowed, wants[i], 1000);
      -- A burst has not rested while more of it may be among the changes that are yet to be taken.
      until := case when own ? 'debounce' then least(now, seen_until) else now end;
      if own ? 'batch' then
        runs := 0;
        while runs < allowed loop
          ids := rowhook.claim_batch(holder, name, (own -> 'batch')::integer, first, until);
          exit when ids = '{}';
          claimed := claimed || ids;
          runs := runs + 1;
        end loop;
      else
        ids := rowhook.claim_heads(holder, name, allowed, first, until);
        claimed := claimed || ids;
        runs := cardinality(ids);
      end if;
      if runs > 0 and own ? 'rateLimit' then
        insert into rowhook.starts (listener, holder, count) values (name, holder, runs);
      end if;
      first := rowhook.next_due(name, first);
    end if;
    due := least(due, case when first is not null then greatest(first, opens) end);
  end loop;
  claimed := nullif(claimed, '{}');
end $$;
