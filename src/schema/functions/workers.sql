-- What a worker calls.

create function rowhook.register(listeners text[], lease_ms integer) returns bigint
language sql set search_path = pg_catalog, pg_temp as $$
  insert into rowhook.workers (listeners, lease, expires_at)
  select listeners, lease, clock_timestamp() + lease
  from make_interval(secs => lease_ms / 1000.0) as lease
  returning id
$$;

-- False once the worker's lease was taken over.
create function rowhook.renew(holder bigint) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.workers set expires_at = clock_timestamp() + lease where id = holder;
  return found;
end $$;

-- The fence: the last statement of a listener's transaction, which fails unless it may commit.
create function rowhook.complete(delivery bigint, holder bigint) returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  -- `+ 0` keeps the planner on the primary key.
  update rowhook.deliveries set done = true where id = delivery and worker + 0 = holder and not done;
  if not found then
    raise 'Delivery % is no longer leased to worker %', delivery, holder using errcode = '55R02';
  end if;
end $$;

create function rowhook.rescue() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  lost bigint;
begin
  for lost in delete from rowhook.workers where id > 0 and expires_at < clock_timestamp() returning id loop
    -- A stalled worker's open transactions hold locks that its successor needs.
    begin
      perform pg_terminate_backend(pid) from pg_stat_activity
      where application_name = 'rowhook worker ' || lost and datname = current_database();
    exception when insufficient_privilege then
      null;
    end;
    perform rowhook.release(lost, '{}', true);
  end loop;
end $$;

-- When the next delivery for one of these listeners is due.
create function rowhook.next_due(listeners text[]) returns timestamptz
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select min(due) from unnest(listeners) as name, lateral (
      select due from rowhook.deliveries
      where worker = 0 and listener = name and due is not null order by due limit 1
    ) as first
  );
end $$;

create function rowhook.has_work(listeners text[]) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (select min(id) from rowhook.changes) is not null
    or coalesce(rowhook.next_due(listeners) <= clock_timestamp(), false)
    or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp());
end $$;

-- Leases deliveries that are due: for each listener up to `wants`, within its `caps` over all
-- workers. Gives what each could still take, or null if nothing else may run beside the claim.
create function rowhook.claim(
  holder bigint, listeners text[], wants integer[], caps integer[], idle boolean,
  out claimed bigint[], out spare integer[]
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  batch bigint[];
  suspect bigint;
begin
  spare := wants;
  for i in 1..cardinality(listeners) loop
    continue when caps[i] is null or spare[i] = 0;
    spare[i] := greatest(0, least(spare[i], caps[i] - (
      select count(*) from rowhook.deliveries
      where worker = any (array(select id from rowhook.workers where id > 0))
        and listener = listeners[i] and due is not null
    )));
  end loop;

  -- What has seen two workers die runs alone, so that a third death has one possible cause.
  select id into suspect from rowhook.deliveries
  where crashes >= 2 and worker + 0 = 0 and spare[array_position(listeners, listener)] > 0
  order by id limit 1;
  if found then
    update rowhook.deliveries set worker = holder where id = suspect and idle returning array[id] into claimed;
    spare := null;
    return;
  end if;

  for i in 1..cardinality(listeners) loop
    continue when spare[i] = 0;
    with leased as (
      update rowhook.deliveries set worker = holder where ctid = any (array(
        select ctid from rowhook.deliveries
        where worker = 0 and listener = listeners[i] and due <= (select clock_timestamp())
        order by due limit spare[i]
      )) returning id
    )
    select array_agg(id) into batch from leased;
    claimed := claimed || batch;
    spare[i] := spare[i] - coalesce(cardinality(batch), 0);
  end loop;
end $$;

-- A worker's one round trip: it reports results and gets more work.
--
-- `kept`, unless null, lists all that the worker still holds; the rest is released. `at_least` is
-- how many changes to take in, null for none. `silence_ms` of 0 asks the next writer to ring.
-- `chained` says that deliveries waited for others, and `more` that calling again may find more.
-- Only ids come back, since a stalled client that stopped reading would keep the lock.
--
-- The planner's statistics of a queue are always stale, so it is left no choice but the indexes.
create function rowhook.exchange(
  holder bigint, this_turn bigint, listeners text[], wants integer[], caps integer[], idle boolean,
  finished bigint[], failures jsonb, kept bigint[], at_least integer, silence_ms integer,
  out alive boolean, out claimed bigint[], out alone boolean, out taken integer,
  out chained boolean, out more boolean, out due_in_ms double precision
)
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off
set enable_bitmapscan = off set plan_cache_mode = force_generic_plan set work_mem = '32MB' as $$
declare
  queue rowhook.queue;
  hungry text[] := '{}';
  attended text[];
  claim record;
  intake record;
  quota integer;
  woken integer := 0;
begin
  alive := true;
  alone := false;
  taken := 0;
  perform rowhook.silence_bell(silence_ms) where silence_ms is not null;
  select * into queue from rowhook.queue where one;
  for i in 1..cardinality(listeners) loop
    if listeners[i] = any (queue.paused) then
      wants[i] := 0;
    elsif wants[i] > 0 then
      hungry := hungry || listeners[i];
    end if;
  end loop;

  -- An idle poll only reads.
  if finished <> '{}' or failures <> '[]' or kept is not null or rowhook.has_work(hungry)
    or rowhook.attended(coalesce(queue.paused, '{}')) is distinct from queue.attended
  then
    queue := rowhook.lock_queue();
    update rowhook.workers set turn = this_turn, expires_at = clock_timestamp() + lease
    where id = holder and turn < this_turn;
    alive := found;
    if not alive then
      return;
    end if;

    if finished <> '{}' then
      woken := rowhook.finish(finished, holder, false);
    end if;
    if failures <> '[]' then
      woken := woken + rowhook.fail(failures, holder);
    end if;
    if kept is not null then
      perform rowhook.release(holder, kept, false);
    end if;
    perform rowhook.rescue();

    -- The deliveries of a listener that nobody runs are parked in its side lines.
    attended := rowhook.attended(queue.paused);
    if attended <> queue.attended then
      update rowhook.queue set attended = rowhook.attended(paused) where one;
      if not attended @> queue.attended then
        perform rowhook.set_aside(array_agg(lane), array_agg(listener)) from (
          select distinct lane, listener from rowhook.deliveries
          where lane is not null and line = '' and listener <> all (attended)
        ) as parked having count(*) > 0;
      end if;
    end if;

    claim := rowhook.claim(holder, listeners, wants, caps, idle);
    claimed := claim.claimed;
    alone := claim.spare is null;
    if at_least is not null and not alone then
      -- Some are taken in even with nothing to spare, so that retries cannot starve new changes.
      quota := case when 0 < any (claim.spare) or idle and claimed is null
        then greatest(at_least, (select max(n) from unnest(claim.spare) as n)) else 10 end;
      intake := rowhook.intake(holder, listeners, claim.spare, attended, quota);
      claimed := claimed || intake.claimed;
      taken := intake.taken;
      woken := woken + intake.queued;
      more := taken = quota and (idle and claimed is null
        or coalesce(cardinality(intake.claimed), 0) < (select sum(n) from unnest(claim.spare) as n));
    end if;
  end if;

  chained := woken > 0;
  more := coalesce(more, false);
  due_in_ms := 1000 * date_part('epoch', rowhook.next_due(hungry) - clock_timestamp());
end $$;

-- What a worker needs to run these deliveries. Rows of more than `most` bytes are left out.
create function rowhook.load(ids bigint[], most integer) returns table (
  id bigint, change bigint, token uuid, attempts integer, failures integer, listener text, event text,
  model text, layout text, size double precision, actor text[], chain text, memory text, old text, new text
)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select id, change, token, attempts, failures, listener, event, model, layout, size, actor, chain, memory,
    case when size <= most then old end, case when size <= most then new end
  from rowhook.deliveries,
    lateral (select coalesce(octet_length(old), 0)::float8 + coalesce(octet_length(new), 0)) as s (size)
  where id = any (ids) order by id
$$;

-- Ends a worker's lease and gives back what it held.
create function rowhook.retire(holder bigint) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.lock_queue();
  perform rowhook.release(holder, '{}', false);
  delete from rowhook.workers where id = holder;
end $$;
