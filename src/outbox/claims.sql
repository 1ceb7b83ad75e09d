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

-- Whether so many calls of a batch listener have failed in a row that its service may be down. It
-- then gets one change at a time until a call succeeds. `PROBE_AFTER` in `retry.ts` is the same number.
create function rowhook.is_probing(name text, queue rowhook.queue) returns boolean
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce((queue.failed_calls -> name)::integer >= 2 and queue.options -> name ? 'batch', false);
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
    update rowhook.deliveries set worker = holder, call = null, probe = false where ctid = any (array(
      select ctid from rowhook.deliveries
      where worker = 0 and listener = name and due between since and until order by due, id limit most
    )) returning id
  )
  select coalesce(array_agg(id), '{}') into ids from leased;
  return ids;
end $$;

-- The same for one call of a batch listener, which gets what waits behind each head as well.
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
          or worker = 0 and due is null and crashes < 2 and not unscreened and coalesce(rested_at <= until, true)
        ) over first as free
        from (
          select * from rowhook.deliveries
          where row_queue = head.row_queue and listener_queue = name and head.listener_queue = name
          order by id limit most - cardinality(ids)
        ) as queued
        window first as (order by id)
      ) as followers where free and id <> head.id
    );
  end loop;
  update rowhook.deliveries set worker = holder, call = ids[1], probe = false where id = any (ids);
  return ids;
end $$;

-- Leases one delivery of a failing batch listener, unless such a probe is under way. It prefers one
-- that has failed the least, and scatters its picks, since bad changes often come in a run.
create function rowhook.claim_probe(holder bigint, name text, since timestamptz, until timestamptz) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  if not exists (select from rowhook.deliveries where worker <> 0 and listener = name and probe) then
    update rowhook.deliveries set worker = holder, call = id, probe = true where id = (
      select id from (
        select id, last_error is not null as failed, lone_failures from rowhook.deliveries
        where worker = 0 and listener = name and due between since and until order by due, id limit 10000
      ) as oldest order by failed, lone_failures, hashint8(id) limit 1
    ) returning array[id] into ids;
  end if;
  return coalesce(ids, '{}');
end $$;

-- Leases the deliveries for up to `allowed` calls of a listener, and counts those calls.
create function rowhook.claim_calls(
  holder bigint, name text, allowed integer, batch integer, probing boolean, since timestamptz, until timestamptz,
  out claimed bigint[], out calls integer
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  if batch is null then
    claimed := rowhook.claim_heads(holder, name, allowed, since, until);
    calls := cardinality(claimed);
    return;
  end if;
  calls := 0;
  while calls < allowed loop
    ids := case when probing then rowhook.claim_probe(holder, name, since, until)
      else rowhook.claim_batch(holder, name, batch, since, until) end;
    exit when ids = '{}';
    claimed := claimed || ids;
    calls := calls + 1;
  end loop;
end $$;

-- A delivery that has seen two workers die is quarantined: it runs alone, so that a third death has
-- one possible cause. `alone` says that there is one, which the holder gets once it is idle.
create function rowhook.claim_quarantined(
  holder bigint, wants jsonb, options jsonb, idle boolean, queue rowhook.queue,
  out claimed bigint[], out alone boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  quarantined record;
begin
  select id, listener into quarantined from rowhook.deliveries, cast(wants -> listener as integer) as want
  where crashes >= 2 and worker + 0 = 0 and due is not null and want > 0 and listener <> all (queue.paused)
    and (rowhook.allowance(holder, listener, want, options -> listener,
      (queue.throttled ->> listener)::timestamptz)).runs is distinct from 0
  order by id limit 1;
  alone := found;
  if alone and idle then
    update rowhook.deliveries set worker = holder, call = null, probe = false where id = quarantined.id
    returning array[id] into claimed;
    insert into rowhook.starts (listener, holder, count)
    select quarantined.listener, holder, 1 where options -> quarantined.listener ? 'rateLimit';
  end if;
end $$;

-- Leases for each listener up to the number of calls that it `wants`. `due` is when there will be more,
-- and `oldest` where the next search can start. Changes written after `seen_until` are yet to be taken.
create function rowhook.claim(
  holder bigint, wants jsonb, options jsonb, since timestamptz, seen_until timestamptz, queue rowhook.queue,
  out claimed bigint[], out due timestamptz, out oldest timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  name text;
  want integer;
  own jsonb;
  first timestamptz;
  opens timestamptz;
  until timestamptz;
  allowed integer;
  got record;
begin
  for name, want in select key, value::integer from jsonb_each(wants - queue.paused) loop
    first := rowhook.next_due(name, since);
    oldest := least(oldest, first);
    continue when first is null or want = 0;
    own := options -> name;
    opens := null;
    if first <= now then
      allowed := null;
      if own is not null or queue.throttled ? name then
        select * into allowed, opens
        from rowhook.allowance(holder, name, want, own, (queue.throttled ->> name)::timestamptz);
      end if;
      until := now;
      -- A burst has not rested while more of it may be among the changes that are yet to be merged.
      if own ? 'debounce' then
        until := least(now, seen_until,
          (select at from rowhook.deliveries where unscreened and listener = name order by id limit 1));
      end if;
      got := rowhook.claim_calls(holder, name, least(allowed, want, 1000), (own -> 'batch')::integer,
        rowhook.is_probing(name, queue), first, until);
      claimed := claimed || got.claimed;
      if got.calls > 0 and own ? 'rateLimit' then
        insert into rowhook.starts (listener, holder, count) values (name, holder, got.calls);
      end if;
      first := rowhook.next_due(name, first);
    end if;
    due := least(due, case when first is not null then greatest(first, opens) end);
  end loop;
  claimed := nullif(claimed, '{}');
end $$;
