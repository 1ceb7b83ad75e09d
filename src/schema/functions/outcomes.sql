-- How a delivery ends: done, failed, dead or given back.

-- Deletes deliveries, as dead letters if `dead`, and wakes those behind them.
create function rowhook.finish(ids bigint[], holder bigint, dead boolean) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  lanes bigint[];
  lines text[];
begin
  if dead then
    insert into rowhook.dead_letters (id, change, at, lane, token, attempts, listener, event, model,
      layout, old, new, actor, memory, errors)
    select id, change, at, lane, token, attempts, listener, event, model, layout, old, new, actor, memory, errors
    from rowhook.deliveries where id = any (ids) and worker = holder;
  end if;
  with removed as (
    delete from rowhook.deliveries where id = any (ids) and worker = holder returning lane, line
  )
  select array_agg(lane), array_agg(line) into lanes, lines from removed where lane is not null;
  return case when lanes is null then 0 else rowhook.wake(lanes, lines) end;
end $$;

-- Keeps the first error, which is often the cause, and the latest nine.
create function rowhook.add_error(errors jsonb, attempt integer, message text) returns jsonb
language sql set search_path = pg_catalog, pg_temp as $$
  select case when jsonb_array_length(errors) >= 10 then errors - 1 else coalesce(errors, '[]') end ||
    jsonb_build_object('attempt', attempt, 'at', clock_timestamp(), 'error', message)
$$;

-- Locks deliveries against a listener's commit that is still on its way, finishes those whose
-- commit did arrive, and gives the rest.
create function rowhook.undone(ids bigint[], holder bigint) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  finished bigint[];
  rest bigint[];
begin
  select array_agg(id) filter (where done), array_agg(id) filter (where not done) into finished, rest
  from (select id, done from rowhook.deliveries where id = any (ids) and worker = holder for update) as held;
  perform rowhook.finish(finished, holder, false) where finished is not null;
  return coalesce(rest, '{}');
end $$;

-- Records failed attempts: [{id, error, retry_ms, memory}]. Without `retry_ms` it was the last.
create function rowhook.fail(reports jsonb, holder bigint) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[] := rowhook.undone(array(select (r ->> 'id')::bigint from jsonb_array_elements(reports) r), holder);
  dead bigint[];
  lanes bigint[];
  listeners text[];
begin
  with failed as (
    update rowhook.deliveries d set attempts = attempts + 1, failures = failures + 1, crashes = 0,
      errors = rowhook.add_error(errors, attempts + 1, r.error), memory = r.memory,
      worker = case when retry_ms is null then holder else 0 end,
      due = clock_timestamp() + make_interval(secs => coalesce(retry_ms, 0) / 1000)
    from jsonb_to_recordset(reports) as r (id bigint, error text, retry_ms double precision, memory text)
    where d.id = r.id and r.id in (select unnest(ids))
    returning d.id, lane, listener, retry_ms is not null and line = '' and lane is not null as moves, retry_ms
  )
  select array_agg(id) filter (where retry_ms is null), array_agg(lane) filter (where moves),
    array_agg(listener) filter (where moves)
  into dead, lanes, listeners from failed;
  return case when dead is null then 0 else rowhook.finish(dead, holder, true) end +
    case when lanes is null then 0 else rowhook.set_aside(lanes, listeners) end;
end $$;

-- Takes back all that a worker holds, except `kept`. After a crash, it counts against each.
create function rowhook.release(holder bigint, kept bigint[], crashed boolean) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[] := rowhook.undone(array(
    select id from rowhook.deliveries where worker = holder and due is not null except select unnest(kept)
  ), holder);
begin
  if crashed then
    update rowhook.deliveries set attempts = attempts + 1, crashes = crashes + 1,
      errors = rowhook.add_error(errors, attempts + 1, 'The worker died or stalled while it held this change')
    where id = any (ids);
    -- From the second crash on a delivery runs alone, so by the fourth it is the cause.
    perform rowhook.finish(array(select id from rowhook.deliveries where id = any (ids) and crashes >= 4), holder, true);
  end if;
  update rowhook.deliveries set worker = 0 where id = any (ids);
end $$;
