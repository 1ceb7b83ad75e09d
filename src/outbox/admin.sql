-- Looking at the outbox, and repairing it.

-- For each listener: its state, what waits for it, and how long the oldest of that has been due.
create function rowhook.status() returns table (
  listener text, state text, pending bigint, running bigint, retrying bigint, dead bigint,
  lag_seconds double precision
)
language sql stable set search_path = pg_catalog, pg_temp as $$
  with queue as (
    select coalesce(max(active), '{}') as active, coalesce(max(paused), '{}') as paused from rowhook.queue
  ), items (listener, kind, count, at) as (
    select listener, kind, count, at from (
      select targets, case when id <@ (select rowhook.leased_ids()) then 'running' else 'pending' end as kind,
        count(*), min(at) as at
      from rowhook.changes group by 1, 2
    ) as alike, unnest(targets) as target, rowhook.split_target(target)
    where not rowhook.is_marker(event)
    union all
    select listener collate "default",
      case when worker <> 0 then 'running' when last_error is not null then 'retrying' else 'pending' end, 1, at
    from rowhook.deliveries where not done
    union all
    select listener, 'dead', 1, null from rowhook.dead_letters
    union all
    select unnest(active || paused), 'none', 0, null from queue
  )
  select listener,
    case when listener = any (paused) then 'paused' when listener = any (active) then 'active' else 'parked' end,
    sum(count * (kind = 'pending')::integer)::bigint,
    sum(count * (kind = 'running')::integer)::bigint,
    sum(count * (kind = 'retrying')::integer)::bigint,
    sum(count * (kind = 'dead')::integer)::bigint,
    greatest(0, date_part('epoch', rowhook.now() - min(at)))
  from items, queue group by listener, active, paused order by listener
$$;

-- Keeps a listener's changes waiting, without holding up other listeners.
create function rowhook.pause(listener text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.lock_queue();
  update rowhook.queue set paused = array_remove(paused, listener) || listener where one;
$$;

create function rowhook.resume(listener text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  update rowhook.queue set paused = array_remove(paused, listener),
    active = array_remove(active, listener) || listener
  where listener = any (paused);
  select rowhook.wake_up();
$$;

-- Makes the retries that wait for their time due at once, and ends a pause that a service asked for.
-- Null matches every listener. Each row's changes keep their order, since only its first is ever due.
create function rowhook.retry_now(listener text default null) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue := rowhook.lock_queue();
  now timestamptz := rowhook.now();
  hurried bigint;
begin
  update rowhook.deliveries d set due = now
  where worker = 0 and last_error is not null and d.listener = coalesce(retry_now.listener, d.listener)
    and due is not null and greatest(due, (queue.throttled ->> d.listener)::timestamptz) > now;
  get diagnostics hurried = row_count;
  update rowhook.queue set throttled = throttled || coalesce((
    select jsonb_object_agg(key, least(value::timestamptz, now)) from jsonb_each_text(throttled)
    where key = coalesce(listener, key)
  ), '{}') where one;
  perform rowhook.wake_up();
  return hurried;
end $$;

-- Queues dead letters again, oldest first, behind their rows' pending changes. Null matches all.
create function rowhook.retry_dead(ids bigint[] default null, listener text default null) returns bigint
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.lock_queue();
  with revived as (
    delete from rowhook.dead_letters d
    where (ids is null or id = any (ids)) and (retry_dead.listener is null or d.listener = retry_dead.listener)
    returning *
  ), queued as (
    insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, token, memory)
    select lane, lane, model, array[event || ' ' || revived.listener], layout, old, new, actor, token, memory
    from revived order by id
    returning id, key
  ), kept as (
    -- The row's key may change before a worker takes the change, so its aliases must last until then.
    insert into rowhook.aliases (key, row_queue, retried)
    select key, key, max(id) from queued where key is not null group by key
    on conflict (key) do update set retried = excluded.retried
  )
  select count(*) from queued
$$;

create function rowhook.discard_dead(ids bigint[] default null, listener text default null) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  row_queues bigint[];
begin
  perform rowhook.lock_queue();
  with discarded as (
    delete from rowhook.dead_letters d
    where (ids is null or id = any (ids)) and (discard_dead.listener is null or d.listener = discard_dead.listener)
    returning lane
  )
  select coalesce(array_agg(lane), '{}') into row_queues from discarded;
  perform rowhook.forget_aliases(row_queues);
  return cardinality(row_queues);
end $$;

-- Deletes what is parked for a listener that is paused, or gone for good.
create function rowhook.discard_parked(name text) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue := rowhook.lock_queue();
  ids bigint[];
  waiting bigint;
begin
  if name = any (queue.active) and name <> all (queue.paused) then
    raise 'Cannot discard the changes of "%": the listener is active', name
      using errcode = 'object_in_use', hint = 'Remove or pause the listener first.';
  end if;
  ids := array(select id from rowhook.deliveries where listener = name and worker + 0 = 0);
  perform rowhook.finish(ids, 0, false);
  -- Also what no worker has taken in yet.
  with matching as (
    select id, array_agg(target) as gone from rowhook.changes, unnest(targets) as target, rowhook.split_target(target)
    where listener = name and not id <@ (select rowhook.leased_ids()) group by id
  ), updated as (
    update rowhook.changes c set targets = array(select t from unnest(targets) as t where t <> all (gone))
    from matching m where c.id = m.id returning cardinality(gone) as count
  )
  select coalesce(sum(count), 0) into waiting from updated;
  return cardinality(ids) + waiting;
end $$;
