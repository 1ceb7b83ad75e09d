-- The life of a worker's lease.

-- Gives a worker its lease, and records its listeners' options and its models' keys for all to use.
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

-- Housekeeping that workers do now and then. With nothing to do, it only reads.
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

-- Ends the leases that have expired.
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

-- A worker of an earlier release calls this too, to give its work back after an upgrade.
create function rowhook.retire(holder bigint) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.end_lease(holder, false, rowhook.lock_queue());
end $$;
