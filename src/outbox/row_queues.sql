-- Turns changes into deliveries, each in the line of its row.

-- The clock of all that is scheduled. The testing kit replaces it.
create function rowhook.now() returns timestamptz
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return clock_timestamp();
end $$;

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

-- Makes the heads of these lines due, forgets aliases of emptied row_queues, and counts the heads.
-- `former` has the ids of the lines' last heads, where known, past which the search can start.
create function rowhook.advance_queues(row_queues bigint[], listener_queues text[], former bigint[] default '{}') returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  joined bigint[] := '{}';
  woken integer;
begin
  -- A line that was joined from two can have two heads.
  if exists (select from rowhook.aliases where key is not null) then
    joined := array(
      select touched from unnest(row_queues) as touched
      where (select true from rowhook.aliases where row_queue = touched limit 1)
    );
  end if;
  update rowhook.deliveries set due = greatest(now, rested_at)
  where due is null and id = any (array(
    select head.id from unnest(row_queues, listener_queues, former) as touched (row_queue, listener_queue, former), lateral (
      select id from rowhook.deliveries d
      where d.row_queue = touched.row_queue and d.listener_queue = touched.listener_queue
        and d.id > case when touched.row_queue = any (joined) then 0 else coalesce(touched.former, 0) end
      order by id limit 1
    ) as head
  ));
  get diagnostics woken = row_count;
  if joined <> '{}' then
    delete from rowhook.aliases where row_queue = any (array(
      select touched from unnest(joined) as touched
      where (select true from rowhook.deliveries where row_queue = touched limit 1) is null
    ));
  end if;
  return woken;
end $$;

-- Moves each listener's deliveries in the matching row_queue to its side line.
create function rowhook.set_aside(row_queues bigint[], listeners text[]) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.deliveries set listener_queue = listener where id = any (array(
    select moved.id from (select distinct * from unnest(row_queues, listeners)) as pair (row_queue, listener), lateral (
      select id from rowhook.deliveries d
      where d.row_queue = pair.row_queue and d.listener_queue = '' and d.listener = pair.listener offset 0
    ) as moved
  ));
  return rowhook.advance_queues(row_queues || row_queues, listeners || array_fill(''::text, array[cardinality(row_queues)]));
end $$;

-- How many deliveries and aliases a row_queue has, counting no further than `most` of each.
create function rowhook.row_queue_size(target bigint, most bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return (select count(*) from (select from rowhook.deliveries where row_queue = target limit most) as some_of)
    + (select count(*) from (select from rowhook.aliases where row_queue = target limit most) as some_of);
end $$;

-- Joins the row_queues of each old and new key, and gives those that remain. Joining too much only
-- costs parallelism, so this is also right when keys are swapped or used again.
create function rowhook.join_row_queues(old_keys bigint[], new_keys bigint[]) returns bigint[]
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
      coalesce((select row_queue from rowhook.aliases where key = old_keys[i]), old_keys[i]),
      coalesce((select row_queue from rowhook.aliases where key = new_keys[i]), new_keys[i])
    ];
    continue when pair[1] = pair[2];
    -- The smaller row_queue moves, or shifting a run of keys by one would move all of them each time.
    most := 1;
    loop
      sizes := array[rowhook.row_queue_size(pair[1], most), rowhook.row_queue_size(pair[2], most)];
      exit when least(sizes[1], sizes[2]) < most;
      most := most * 8;
    end loop;
    if sizes[1] < sizes[2] then
      pair := array[pair[2], pair[1]];
    end if;
    if least(sizes[1], sizes[2]) > 0 then
      update rowhook.aliases set row_queue = pair[1] where row_queue = pair[2];
      update rowhook.deliveries set row_queue = pair[1] where row_queue = pair[2];
      mixed := mixed || pair[1];
    end if;
    insert into rowhook.aliases values (pair[2], pair[1]);
    joined := joined || pair[1];
  end loop;

  -- A listener with a side line in one of two row_queues has all of its deliveries there in both.
  perform rowhook.set_aside(array_agg(touched), array_agg(listener_queue))
  from (select distinct unnest(mixed)) as row_queues (touched),
    lateral (select distinct listener_queue from rowhook.deliveries where row_queue = touched and listener_queue > '') as aside
  having count(*) > 0;
  return array(select distinct unnest(joined));
end $$;

-- Moves changes to the ends of their rows' lines, as one delivery for each listener. They are
-- leased to `holder`, unless that is 0.
create function rowhook.expand(ids bigint[], holder bigint, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  id_seed text := coalesce((select w.id_seed from rowhook.workers w where id = holder), gen_random_uuid());
  aliased boolean := exists (select from rowhook.aliases where key is not null);
  bursts bigint[];
  earlier_keys bigint[];
begin
  with removed as (
    delete from rowhook.changes where id = any (ids) returning *
  ), kinds as materialized (
    -- A worker makes the same token for a change that it holds.
    select target, split_part(target, ' ', 1) as event, listener,
      overlay(overlay(left(encode(sha256(convert_to(id_seed || target, 'UTF8')), 'hex'), 20)
        placing '4' from 13) placing '8' from 17) as prefix,
      (queue.options -> listener ->> 'debounce')::integer * interval '1 ms' as debounce
    from (select distinct unnest(targets) from removed) as t (target),
      lateral (select substr(target, strpos(target, ' ') + 1) collate "C") as l (listener)
  ), fanned as materialized (
    select c.*, position, event, listener, prefix, row_queue,
      case when holder = 0 and c.token is null and event not in ('deleted', 'forceDeleted', 'trashed', 'restored')
        then debounce end as debounce,
      (select true from rowhook.deliveries d where d.row_queue = found.row_queue limit 1) is not null as in_use
    from removed c, unnest(targets) with ordinality as t (target, position) join kinds using (target), lateral (
      select coalesce(case when aliased then (select row_queue from rowhook.aliases a where a.key = c.key) end, c.key) as row_queue
      offset 0
    ) as found
  ), lined as (
    select *, case when listener <> all (queue.ordered) or in_use and (
      select true from rowhook.deliveries d where d.row_queue = f.row_queue and d.listener_queue = f.listener limit 1
    ) then listener else '' end as listener_queue
    from fanned f
  ), headed as (
    select *, row_queue is null or row_number() over (partition by row_queue, listener_queue order by id, position) = 1
      and not (in_use and (
        select true from rowhook.deliveries d where d.row_queue = l.row_queue and d.listener_queue = l.listener_queue limit 1
      ) is not null) as head
    from lined l
  ), added as (
    insert into rowhook.deliveries (change, at, due, rested_at, key, row_queue, worker, token, listener_queue, listener, event,
      model, layout, old, new, actor, chain, memory)
    select id, at, case when head then coalesce(at + debounce, at) end, at + debounce, key, row_queue, holder,
      coalesce(token, (prefix || lpad(to_hex(id), 12, '0'))::uuid),
      listener_queue, listener, event, model, layout, old, new, actor, chain, memory
    from headed order by id, position
    returning id, change, due, rested_at
  )
  select array_agg(a.id order by a.id), array_agg(coalesce(c.old_key, c.key) order by a.id) into bursts, earlier_keys
  from added a join removed c on c.id = a.change where a.rested_at is not null and a.due is null;
  perform rowhook.merge_bursts(bursts, earlier_keys) where bursts is not null;
end $$;
