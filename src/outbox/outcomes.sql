-- How a delivery ends: done, failed, dead or given back.
--
-- Workers name a delivery by its change, event and listener, which is right whether it has a row
-- in `deliveries` or is still a target of its change.
--
-- A queue's statistics are always stale, so the outbox's queries steer the planner. `worker + 0` keeps
-- it from choosing that column's index, and `offset 0` keeps a look-up for each item from becoming a join.

-- Deletes deliveries, as dead letters if `dead`, and makes those behind them due.
create function rowhook.finish(ids bigint[], holder bigint, dead boolean) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  row_queues bigint[];
  listener_queues text[];
  heads bigint[];
begin
  if dead then
    insert into rowhook.dead_letters (id, change, at, lane, token, attempts, listener, event, model,
      layout, old, new, actor, memory, errors)
    select id, change, at, row_queue, token, attempts, listener, event, model, layout, old, new, actor, memory, errors
    from rowhook.deliveries where id = any (ids) and worker + 0 = holder;
    -- A listener's `failed` is a listener of its own, and has no `failed` itself.
    insert into rowhook.changes (model, targets, layout, old, new, actor, chain, token, memory)
    select model, array[event || ' ' || listener || '/failed'], layout, old, new, actor, chain, gen_random_uuid(),
      jsonb_build_object('error', errors -> -1 ->> 'error')
    from rowhook.deliveries, rowhook.queue
    where id = any (ids) and worker + 0 = holder and options -> listener ? 'failed' order by id;
  end if;
  with removed as (
    delete from rowhook.deliveries where id = any (ids) and worker + 0 = holder
    returning id, row_queue, listener_queue, due
  )
  select array_agg(row_queue), array_agg(listener_queue), array_agg(case when due is not null then id else 0 end)
  into row_queues, listener_queues, heads from removed where row_queue is not null;
  perform rowhook.advance_queues(row_queues, listener_queues, heads) where row_queues is not null;
end $$;

-- Removes a target from changes that a worker holds, deletes those that have none left, and counts both.
create function rowhook.remove_target(ids bigint[], target text) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  removed integer;
  more integer;
begin
  delete from rowhook.changes where id = any (ids) and targets <@ array[target] and targets <> '{}';
  get diagnostics removed = row_count;
  if removed < cardinality(ids) then
    update rowhook.changes set targets = array_remove(targets, target) where id = any (ids) and target = any (targets);
    get diagnostics more = row_count;
    -- Another listener's commit may have removed its own target in between.
    delete from rowhook.changes where id = any (ids) and targets = '{}' and more > 0;
    removed := removed + more;
  end if;
  return removed;
end $$;

-- The ids of a worker's deliveries of these changes. Each is looked up by itself, since for a list
-- the planner may choose to read all that the worker has ever held.
create function rowhook.deliveries_of(holder bigint, changes bigint[], heard text, name text) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return array(
    select id from unnest(changes) as wanted, lateral (
      select id from rowhook.deliveries
      where worker = holder and worker <> 0 and change = wanted and listener = name and event = heard offset 0
    ) as held
  );
end $$;

-- Records, inside a listener's transaction, that it is done with these changes. If another worker has
-- taken one of them, it fails, so nothing is written twice. It tells whether they must be reported as
-- well, since rows in `deliveries` are only marked here.
create function rowhook.complete_changes(holder bigint, changes bigint[], event text, listener text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_bitmapscan = off
set plan_cache_mode = force_generic_plan as $$
declare
  missing integer := cardinality(changes) - rowhook.remove_target(changes, event || ' ' || listener);
  ids bigint[];
  marked integer;
begin
  if missing = 0 then
    return false;
  end if;
  ids := rowhook.deliveries_of(holder, changes, event, listener);
  update rowhook.deliveries set done = true where id = any (ids) and worker + 0 = holder and not done;
  get diagnostics marked = row_count;
  if marked < missing then
    raise 'A change is no longer leased to worker %', holder using errcode = '55R02';
  end if;
  return true;
end $$;

-- The same for one change, which is how most transactions end. Postgres prepares each expression
-- anew in each transaction, so the usual case comes first: the change has no other listener left.
create function rowhook.complete_one(holder bigint, change bigint, event text, listener text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  delete from rowhook.changes where id = change and targets = array[event || ' ' || listener];
  if found then
    return false;
  end if;
  return rowhook.complete_changes(holder, array[change], event, listener);
end $$;

-- The same for a batch or a shared commit, with its history. `done` is as in `report.ts`.
create function rowhook.complete(holder bigint, done jsonb) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  report jsonb;
  expanded boolean := false;
begin
  -- To lock several changes beside an exchange could deadlock.
  perform rowhook.lock_queue();
  for report in select jsonb_array_elements(done) loop
    if rowhook.complete_changes(holder, (report ->> 'changes')::bigint[], report ->> 'event', report ->> 'listener')
    then
      expanded := true;
    end if;
    perform rowhook.record(report) where report ? 'keys';
  end loop;
  return expanded;
end $$;

-- Ends deliveries that succeeded, given as for `complete`.
create function rowhook.succeed(holder bigint, done jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  report jsonb;
  ids bigint[];
  ended integer;
begin
  for i in 0..jsonb_array_length(done) - 1 loop
    report := done -> i;
    ids := report ->> 'changes';
    ended := rowhook.remove_target(ids, concat(report ->> 'event', ' ', report ->> 'listener'));
    if ended < cardinality(ids) then
      ids := rowhook.deliveries_of(holder, ids, report ->> 'event', report ->> 'listener');
      perform rowhook.finish(ids, holder, dead => false);
      ended := ended + cardinality(ids);
    end if;
    -- A report that is sent again after a broken connection ends nothing.
    perform rowhook.record(report) where ended > 0 and report ? 'keys';
  end loop;
end $$;

-- Keeps the first error, which is often the cause, and the latest nine.
create function rowhook.add_error(errors jsonb, attempt integer, message text) returns jsonb
language sql set search_path = pg_catalog, pg_temp as $$
  select case when jsonb_array_length(errors) >= 10 then errors - 1 else coalesce(errors, '[]') end ||
    jsonb_build_object('attempt', attempt, 'at', clock_timestamp(), 'error', message)
$$;

-- Locks deliveries against a listener's commit that is still on its way, finishes those whose
-- commit did arrive, and gives the rest.
create function rowhook.uncommitted(ids bigint[], holder bigint) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  finished bigint[];
  rest bigint[];
begin
  select array_agg(id) filter (where done), array_agg(id) filter (where not done) into finished, rest
  from (select id, done from rowhook.deliveries where id = any (ids) and worker + 0 = holder for update) as held;
  perform rowhook.finish(finished, holder, dead => false) where finished is not null;
  return coalesce(rest, '{}');
end $$;

-- Records attempts that did not succeed. `Failure` in `delivery.ts` describes their outcomes.
create function rowhook.fail(holder bigint, failures jsonb, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  report jsonb;
  outcome text;
  counts integer;
  failed rowhook.deliveries;
  dead bigint[];
  row_queues bigint[];
  listeners text[];
begin
  perform rowhook.expand_leased(holder, '{}',
    array(select (failure -> 'change')::bigint from jsonb_array_elements(failures) as failure), queue);
  for i in 0..jsonb_array_length(failures) - 1 loop
    report := failures -> i;
    outcome := report ->> 'outcome';
    counts := (outcome in ('retry', 'dead'))::integer;
    select * into failed from rowhook.deliveries
    where worker = holder and worker <> 0 and change = (report -> 'change')::bigint
      and listener = report ->> 'listener' and event = report ->> 'event';
    continue when not found or rowhook.uncommitted(array[failed.id], holder) = '{}';
    -- The report comes a second time, and the worker never saw the answer that gave it the retry.
    if failed.attempts + 1 <> (report -> 'attempt')::integer then
      update rowhook.deliveries set worker = 0 where id = failed.id;
      continue;
    end if;
    update rowhook.deliveries d set attempts = attempts + counts, failures = d.failures + counts, crashes = 0,
      errors = case counts when 1 then rowhook.add_error(errors, attempts + 1, report ->> 'error') else errors end,
      last_error = coalesce(report ->> 'error', last_error), memory = report ->> 'memory',
      largest_batch = coalesce((report -> 'largest_batch')::integer, largest_batch),
      lone_failures = lone_failures + (report ? 'alone')::integer,
      throttled_at = coalesce(throttled_at, case outcome when 'throttled' then now end),
      worker = case outcome when 'dead' then holder else 0 end,
      due = case when due is not null then coalesce(now + (report ->> 'retry_ms')::float8 * interval '1 ms', due) end
    where id = failed.id;
    perform rowhook.record(report) where report ? 'keys';
    if outcome = 'dead' then
      dead := dead || failed.id;
    elsif outcome <> 'again' and failed.listener_queue = '' and failed.row_queue is not null then
      row_queues := row_queues || failed.row_queue;
      listeners := listeners || (failed.listener collate "default");
    end if;
  end loop;
  perform rowhook.finish(dead, holder, dead => true) where dead is not null;
  perform rowhook.set_aside(row_queues, listeners) where row_queues is not null;
end $$;

-- Takes back all that a worker holds, except `kept`, whose entries are "<change> <event> <listener>".
-- After a crash, it counts against each delivery that may have been running.
create function rowhook.give_back(holder bigint, kept text[], crashed boolean, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  perform rowhook.expand_leased(holder, '{}', array(
    select id from rowhook.changes_in((rowhook.lease_of(holder)).ids), unnest(targets) as target
    where concat(id, ' ', target) not in (select unnest(kept))
  ), queue);
  ids := rowhook.uncommitted(array(
    select id from rowhook.deliveries
    where worker = holder and worker <> 0 and concat_ws(' ', change, event, listener) not in (select unnest(kept))
  ), holder);
  if crashed then
    update rowhook.deliveries set attempts = attempts + 1, crashes = crashes + 1,
      errors = rowhook.add_error(errors, attempts + 1, 'The worker died or stalled while it held this change')
    where id = any (ids) and due is not null;
    -- From the second crash on a delivery runs alone, so by the fourth it is the cause.
    perform rowhook.finish(array(select id from rowhook.deliveries where id = any (ids) and crashes + 0 >= 4),
      holder, dead => true);
  end if;
  update rowhook.deliveries set worker = 0 where id = any (ids);
end $$;
