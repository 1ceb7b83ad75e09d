-- A worker's one round trip, in which it reports results and gets more work. `outbox/queue.ts`
-- describes the request and the response.

-- When the oldest change that no worker has claimed was written.
create function rowhook.oldest_unclaimed() returns timestamptz
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (select at from rowhook.changes_in((rowhook.lease_of(0)).ids, 1));
end $$;

-- Whether an exchange has anything to do, and if not, when it will. It only reads, so an idle poll takes no lock.
create function rowhook.look(
  request jsonb, since timestamptz, queue rowhook.queue,
  out has_work boolean, out due timestamptz, out oldest timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  has_work := request -> 'report' <> '{}' or rowhook.oldest_unclaimed() is not null;
  if not has_work then
    select min(first) filter (where want::integer > 0), min(first) into due, oldest
    from jsonb_each((request -> 'wants') - queue.paused) as listener (name, want),
      rowhook.next_due(name, since) as first;
    has_work := (due <= rowhook.now()) is true or queue is distinct from rowhook.with_listeners(queue)
      or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp());
  end if;
end $$;

-- Renews a worker's lease if it is half spent. False if the lease was taken over, or if this request
-- was delayed by a broken connection and one of a later generation has passed it.
create function rowhook.check_lease(holder bigint, sent_generation bigint) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not exists (select from rowhook.workers where id = holder and generation <= sent_generation) then
    return false;
  end if;
  update rowhook.workers set generation = sent_generation, expires_at = clock_timestamp() + lease
  where id = holder and (generation < sent_generation or expires_at < clock_timestamp() + lease / 2);
  return true;
end $$;

-- Records how a worker's calls ended, and takes back what it no longer wants.
create function rowhook.apply_report(holder bigint, report jsonb, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if report ? 'started' then
    update rowhook.starts s set at = rowhook.now()
    where listener = any (array(select jsonb_array_elements_text(report -> 'started')))
      and at = 'infinity' and s.holder = apply_report.holder;
  end if;
  if report ? 'done' then
    perform rowhook.succeed(holder, report -> 'done');
  end if;
  if report ? 'failures' then
    perform rowhook.fail(holder, report -> 'failures', queue);
  end if;
  if report ? 'screened' then
    perform rowhook.apply_screening(report -> 'screened');
  end if;
  if report ? 'kept' then
    perform rowhook.give_back(holder, array(select jsonb_array_elements_text(report -> 'kept')), false, queue);
  end if;
  -- The batches were halved for an outage, and not for a bad change.
  if report ? 'recovered' then
    update rowhook.deliveries set largest_batch = null
    where report -> 'recovered' ? listener and worker + 0 = 0 and largest_batch is not null and lone_failures = 0;
  end if;
end $$;

-- The queue's state with its lists brought up to date. A listener is `active` if a live worker has it
-- and it is not paused. It is `ordered` if its deliveries share their row's queue with other
-- listeners'. The rest may wait for long, so each has a listener queue, where it holds nobody up.
create function rowhook.with_listeners(queue rowhook.queue) returns rowhook.queue
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  -- A pause is remembered for the 4 s in which its listener speeds up again.
  if queue.throttled <> '{}' then
    queue.throttled := queue.throttled - array(
      select key from jsonb_each_text(queue.throttled) where value::timestamptz < rowhook.now() - interval '4 s'
    );
  end if;
  select coalesce(array_agg(name order by name), '{}'), coalesce(array_agg(name order by name) filter (
    where not queue.throttled ? name and not coalesce(queue.options -> name ?| '{batch,debounce,rateLimit}', false)
  ), '{}')
  into queue.active, queue.ordered
  from (select distinct unnest(listeners) from rowhook.workers where id > 0) as live (name)
  where name <> all (queue.paused);
  return queue;
end $$;

-- Stores and gives the queue's state, with the pauses and the counts of failed calls that a worker reports.
create function rowhook.update_queue(stored rowhook.queue, report jsonb) returns rowhook.queue
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue := stored;
begin
  if report ? 'pauses' then
    queue.throttled := queue.throttled || (
      select jsonb_object_agg(key,
        greatest((queue.throttled ->> key)::timestamptz, rowhook.now() + value::float8 * interval '1 ms'))
      from jsonb_each_text(report -> 'pauses')
    );
  end if;
  queue.failed_calls := jsonb_strip_nulls(queue.failed_calls || coalesce(report -> 'failedCalls', '{}'));
  queue := rowhook.with_listeners(queue);
  if queue is distinct from stored then
    update rowhook.queue as q
    set (active, ordered, throttled, failed_calls) = (queue.active, queue.ordered, queue.throttled, queue.failed_calls)
    where one;
  end if;
  -- A listener that is no longer `ordered` moves out of the others' way.
  if (queue.ordered @> stored.ordered) is not true then
    perform rowhook.set_aside(array_agg(row_queue), array_agg(listener)) from (
      select distinct row_queue, listener from rowhook.deliveries
      where row_queue is not null and listener_queue = '' and listener <> all (queue.ordered)
    ) as waiting having count(*) > 0;
  end if;
  return queue;
end $$;

-- Gives a worker a quarantined delivery alone, or else new changes and the deliveries that are due.
create function rowhook.assign_work(
  holder bigint, request jsonb, since timestamptz, last_id bigint, queue rowhook.queue,
  out leased int8multirange, out claimed bigint[], out alone boolean, out taken integer, out more boolean,
  out due timestamptz, out oldest timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  quota integer := request -> 'quota';
  oldest_unclaimed timestamptz;
begin
  select q.claimed, q.alone, 0, false, rowhook.now() into claimed, alone, taken, more, due
  from rowhook.claim_quarantined(holder, request -> 'wants', request -> 'options',
    (request -> 'idle')::boolean, queue) as q;
  if alone then
    return;
  end if;
  oldest_unclaimed := rowhook.oldest_unclaimed();
  if oldest_unclaimed is not null and quota > 0 then
    select t.taken, nullif(t.leased, '{}'), least(since, t.waiting_since) into taken, leased, since
    from rowhook.take(holder, quota, request -> 'bulk', (request ->> 'stillHeld')::int8multirange, last_id, queue) as t;
    oldest_unclaimed := case when taken = quota then rowhook.oldest_unclaimed() end;
  end if;
  more := oldest_unclaimed is not null;
  select * into claimed, due, oldest
  from rowhook.claim(holder, request -> 'wants', request -> 'options', since, oldest_unclaimed, queue);
end $$;

-- The listeners of which a worker must start nothing that it already holds.
create function rowhook.stopped_listeners(queue rowhook.queue) returns text[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if queue.throttled = '{}' and queue.failed_calls = '{}' then
    return queue.paused;
  end if;
  return queue.paused
    || array(select key from jsonb_each_text(queue.throttled) where value::timestamptz > rowhook.now())
    || array(select name from jsonb_object_keys(queue.failed_calls) as name where rowhook.is_probing(name, queue));
end $$;

-- Only ids come back, since a stalled client that stopped reading would keep the queue's lock. The
-- planner's statistics of a queue are always stale, so it is left no choice but the indexes.
create function rowhook.exchange(
  runtime integer, holder bigint, request jsonb,
  out alive boolean, out leased int8multirange, out claimed bigint[], out unscreened bigint[],
  out alone boolean, out taken integer, out more boolean,
  out due_in_ms double precision, out oldest_ms double precision, out stopped text[], out failed_calls jsonb,
  out history boolean, out secured boolean, out deadlock_ms double precision
)
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off
set enable_bitmapscan = off set plan_cache_mode = force_generic_plan set work_mem = '32MB' as $$
declare
  last_id bigint := case when pg_current_xact_id_if_assigned() is null
    then coalesce(pg_sequence_last_value('rowhook.changes_id_seq'), 0) end;
  since timestamptz := coalesce(to_timestamp(floor((request ->> 'since')::float8) / 1000), '-infinity');
  now timestamptz := rowhook.now();
  queue rowhook.queue;
  has_work boolean;
  due timestamptz;
  oldest timestamptz;
begin
  -- This read waits for a migration that has locked the table, so the check sees the version after it.
  select * into queue from rowhook.queue q where one;
  if runtime < rowhook.oldest_runtime() then
    raise 'The rowhook schema has been upgraded past this runtime' using errcode = '55R03';
  end if;
  select true, false, 0, false into alive, alone, taken, more;
  perform rowhook.suppress_wake_ups((request -> 'suppressMs')::integer) where request ? 'suppressMs';

  select * into has_work, due, oldest from rowhook.look(request, since, queue);
  if has_work then
    queue := rowhook.lock_queue();
    alive := rowhook.check_lease(holder, (request -> 'generation')::bigint);
    if not alive then
      return;
    end if;
    perform rowhook.apply_report(holder, request -> 'report', queue);
    perform rowhook.rescue(queue);
    queue := rowhook.update_queue(queue, request -> 'report');
    select * into leased, claimed, alone, taken, more, due, oldest
    from rowhook.assign_work(holder, request, since, last_id, queue);
  end if;

  unscreened := rowhook.unscreened((request -> 'wants') - queue.paused);
  due_in_ms := 1000 * date_part('epoch', due - rowhook.now());
  oldest_ms := 1000 * date_part('epoch', case when not alone then least(oldest, now - interval '250 ms') end);
  stopped := rowhook.stopped_listeners(queue);
  failed_calls := queue.failed_calls;
  history := queue.history_size > 0;
  deadlock_ms := 1000 * date_part('epoch', current_setting('deadlock_timeout')::interval);
  if (leased is not null or claimed is not null) and not rowhook.bypasses_row_security() then
    secured := exists (select from pg_class where relrowsecurity and row_security_active(oid));
  end if;
end $$;
