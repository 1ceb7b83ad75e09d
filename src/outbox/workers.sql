-- What a worker calls.

create function rowhook.register(listeners text[], lease_ms integer, id_seed uuid, options jsonb, keys jsonb)
returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
declare
  queue rowhook.queue := rowhook.lock_queue();
  lease interval := lease_ms * interval '1 ms';
  holder bigint;
begin
  queue.options := (queue.options - listeners) || options;
  queue.keys := queue.keys || keys;
  update rowhook.queue q set options = queue.options, keys = queue.keys
  where one and (q.options, q.keys) <> (queue.options, queue.keys);
  perform rowhook.find_missed_changes();
  insert into rowhook.workers (listeners, lease, expires_at, id_seed)
  values (listeners, lease, clock_timestamp() + lease, id_seed) returning id into holder;
  return holder;
end $$;

-- False once the worker's lease was taken over.
create function rowhook.renew(holder bigint) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.workers set expires_at = clock_timestamp() + lease where id = holder;
  return found;
end $$;

-- What workers see to now and then. With nothing to do, it only reads.
create function rowhook.tidy() returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.prune_history();
  if exists (select from rowhook.changes_in('{[0,)}' - (rowhook.lease_of(0)).ids - rowhook.leased_ids(), 1)) then
    perform rowhook.lock_queue();
    perform rowhook.find_missed_changes();
  end if;
end $$;

-- Ends a worker's lease and takes back what it held.
create function rowhook.end_lease(lost bigint, crashed boolean, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.give_back(lost, '{}', crashed, queue);
  update rowhook.starts set at = rowhook.now() where holder = lost and at = 'infinity';
  delete from rowhook.leases where holder = lost;
  delete from rowhook.workers where id = lost;
end $$;

create function rowhook.rescue(queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  lost bigint;
begin
  for lost in select id from rowhook.workers where id > 0 and expires_at < clock_timestamp() for update loop
    -- A stalled worker's open transactions hold locks that its successor needs.
    begin
      perform pg_terminate_backend(pid) from pg_stat_activity
      where application_name = 'rowhook worker ' || lost and datname = current_database();
    exception when insufficient_privilege then
      null;
    end;
    perform rowhook.end_lease(lost, true, queue);
  end loop;
end $$;

create function rowhook.retire(holder bigint) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.end_lease(holder, false, rowhook.lock_queue());
end $$;

-- Works out which listeners are active, and which of those take turns in their rows' main lines.
-- The others may wait for long, so their deliveries stand in side lines, where they hold nobody up.
create function rowhook.review(queue rowhook.queue) returns rowhook.queue
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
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

-- A worker's one round trip: it reports results and gets more work. See `outbox/queue.ts` for the
-- arguments and the result. Only ids come back, since a stalled client that stopped reading would
-- keep the lock.
--
-- The planner's statistics of a queue are always stale, so it is left no choice but the indexes.
create function rowhook.exchange(
  runtime integer, holder bigint, this_generation bigint, listeners text[], wants integer[], options jsonb, idle boolean,
  done jsonb, failures jsonb, throttles jsonb, kept text[], started text[], quota integer, bulk text[],
  still_held int8multirange, since_ms double precision, silence_ms integer,
  out alive boolean, out leased int8multirange, out claimed bigint[], out alone boolean, out taken integer,
  out chained boolean, out more boolean, out due_in_ms double precision, out oldest_ms double precision,
  out stopped text[], out history boolean, out secured boolean
)
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off
set enable_bitmapscan = off set plan_cache_mode = force_generic_plan set work_mem = '32MB' as $$
declare
  drawn bigint := case when pg_current_xact_id_if_assigned() is null
    then coalesce(pg_sequence_last_value('rowhook.changes_id_seq'), 0) end;
  since timestamptz := coalesce(to_timestamp(floor(since_ms) / 1000), '-infinity');
  now timestamptz := rowhook.now();
  queue rowhook.queue;
  stored rowhook.queue;
  claim record;
  generation bigint;
  first_untaken timestamptz;
  due timestamptz;
  oldest timestamptz;
  woken integer := 0;
begin
  if runtime < rowhook.oldest_runtime() then
    raise 'The rowhook schema has been upgraded past this runtime' using errcode = '55R03';
  end if;
  alive := true;
  alone := false;
  taken := 0;
  perform rowhook.suppress_wake_ups(silence_ms) where silence_ms is not null;
  select * into queue from rowhook.queue q where one;
  select at into first_untaken from rowhook.changes_in((rowhook.lease_of(0)).ids, 1);

  -- An idle poll only reads.
  if first_untaken is null and done = '[]' and failures = '[]' and kept is null and started = '{}' then
    select min(first) filter (where want > 0), min(first) into due, oldest
    from unnest(listeners, wants) as l (name, want), rowhook.next_due(name, since) as first
    where name <> all (queue.paused);
  else
    due := now;
  end if;
  if due <= now or queue is distinct from rowhook.review(queue)
    or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp())
  then
    stored := rowhook.lock_queue();
    select w.generation into generation from rowhook.workers w where id = holder;
    alive := coalesce(generation <= this_generation, false);
    if not alive then
      return;
    end if;
    update rowhook.workers w set generation = this_generation, expires_at = clock_timestamp() + lease
    where id = holder and (w.generation < this_generation or expires_at < clock_timestamp() + lease / 2);
    now := rowhook.now();

    queue := stored;
    if throttles <> '{}' then
      queue.throttled := queue.throttled || (
        select jsonb_object_agg(key, greatest((queue.throttled ->> key)::timestamptz, now + value::float8 * interval '1 ms'))
        from jsonb_each_text(throttles)
      );
    end if;
    if started <> '{}' then
      update rowhook.starts s set at = now where listener = any (started) and at = 'infinity' and s.holder = exchange.holder;
    end if;
    if done <> '[]' then
      woken := rowhook.succeed(holder, done);
    end if;
    if failures <> '[]' then
      woken := woken + rowhook.fail(holder, failures, queue);
    end if;
    if kept is not null then
      perform rowhook.give_back(holder, kept, false, queue);
    end if;
    perform rowhook.rescue(queue);

    queue := rowhook.review(queue);
    if queue is distinct from stored then
      update rowhook.queue q set active = queue.active, ordered = queue.ordered, throttled = queue.throttled where one;
      if (queue.ordered @> stored.ordered) is not true then
        perform rowhook.set_aside(array_agg(row_queue), array_agg(listener)) from (
          select distinct row_queue, listener from rowhook.deliveries
          where row_queue is not null and listener_queue = '' and listener <> all (queue.ordered)
        ) as parked having count(*) > 0;
      end if;
    end if;

    claim := rowhook.claim_quarantined(holder, listeners, wants, options, idle, queue);
    select claim.claimed, claim.alone into claimed, alone;
    if first_untaken is not null and quota > 0 and not alone then
      if queue.paused <> '{}' or queue.throttled <> '{}' then
        bulk := array(
          select target from unnest(bulk) as target, substr(target, strpos(target, ' ') + 1) as name
          where name <> all (queue.paused) and not queue.throttled ? name
        );
      end if;
      select t.taken, t.leased, least(since, t.waiting_since) into taken, leased, since
      from rowhook.take(holder, quota, bulk, still_held, drawn, queue) as t;
      first_untaken := null;
      if taken = quota then
        select at into first_untaken from rowhook.changes_in((rowhook.lease_of(0)).ids, 1);
      end if;
    end if;
    if not alone then
      claim := rowhook.claim(holder, listeners, wants, options, since, first_untaken, queue);
      select claim.claimed, claim.due, claim.oldest into claimed, due, oldest;
    end if;
  end if;

  leased := nullif(leased, '{}');
  chained := woken > 0;
  more := first_untaken is not null and not alone;
  due_in_ms := 1000 * date_part('epoch', due - rowhook.now());
  oldest_ms := 1000 * date_part('epoch', case when not alone then least(oldest, now - interval '250 ms') end);
  stopped := queue.paused || array(select key from jsonb_each_text(queue.throttled) where value::timestamptz > now);
  if (leased is not null or claimed is not null) and not rowhook.bypasses_row_security() then
    secured := exists (select from pg_class where relrowsecurity and row_security_active(oid));
  end if;
  history := queue.history_size > 0;
end $$;
