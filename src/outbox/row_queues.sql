-- Expands changes into deliveries, and keeps each row's in order.
--
-- A row's deliveries share a `row_queue`. Within it, those whose `listener_queue` is '' run one after
-- the other, whatever their listener. A listener that fails or may wait for long gets a listener queue
-- of its name, where it holds up no other. Only the head of a queue has a `due` time and can be claimed.

-- A change's target is "<event> <listener>".
create function rowhook.split_target(target text, out event text, out listener text)
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  event := split_part(target, ' ', 1);
  listener := substr(target, length(event) + 2);
end $$;

-- The clock of all that is scheduled. The testing kit replaces it.
create function rowhook.now() returns timestamptz
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return clock_timestamp();
end $$;

-- Queues change under this one lock, each time within a single statement, so no race can leave a
-- queue without a head and no stalled client can keep the lock.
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

-- Forgets the former keys of rows that have nothing left to keep in order.
create function rowhook.forget_aliases(row_queues bigint[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  delete from rowhook.aliases where row_queue = any (array(
    select touched from (select distinct unnest(row_queues)) as queues (touched)
    where coalesce(
      (select true from rowhook.deliveries where row_queue = touched limit 1),
      (select true from rowhook.dead_letters where lane = touched limit 1),
      (select true from rowhook.aliases a where row_queue = touched and retried is not null
        and (select true from rowhook.changes where id = a.retried) limit 1)
    ) is null
  ));
end $$;

-- Makes the heads of these queues due. `former` has the ids of their last heads,
-- where known, past which the search can start.
create function rowhook.advance_queues(row_queues bigint[], listener_queues text[], former bigint[] default '{}')
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  joined bigint[] := '{}';
begin
  -- A queue that was joined from two can have two heads.
  if exists (select from rowhook.aliases where key is not null) then
    joined := array(
      select touched from unnest(row_queues) as touched
      where (select true from rowhook.aliases where row_queue = touched limit 1)
    );
  end if;
  update rowhook.deliveries set due = greatest(now, rested_at)
  where due is null and not unscreened and id = any (array(
    select head.id
    from unnest(row_queues, listener_queues, former) as touched (row_queue, listener_queue, former), lateral (
      select id from rowhook.deliveries d
      where d.row_queue = touched.row_queue and d.listener_queue = touched.listener_queue
        and d.id > case when touched.row_queue = any (joined) then 0 else coalesce(touched.former, 0) end
      order by id limit 1
    ) as head
  ));
  perform rowhook.forget_aliases(joined) where joined <> '{}';
end $$;

-- Moves each listener's deliveries in the matching row queue to a listener queue of its own.
create function rowhook.set_aside(row_queues bigint[], listeners text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.deliveries set listener_queue = listener where id = any (array(
    select moved.id from (select distinct * from unnest(row_queues, listeners)) as pair (row_queue, listener), lateral (
      select id from rowhook.deliveries d
      where d.row_queue = pair.row_queue and d.listener_queue = '' and d.listener = pair.listener offset 0
    ) as moved
  ));
  perform rowhook.advance_queues(row_queues || row_queues,
    listeners || array_fill(''::text, array[cardinality(row_queues)]));
end $$;

-- How many deliveries and aliases a row queue has, counting no further than `most` of each.
create function rowhook.row_queue_size(target bigint, most bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return (select count(*) from (select from rowhook.deliveries where row_queue = target limit most) as some_of)
    + (select count(*) from (select from rowhook.aliases where row_queue = target limit most) as some_of);
end $$;

-- Joins the row queues of each old and new key, and gives those that remain. Joining too much only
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
    joined := joined || pair[1];
    continue when pair[1] = pair[2];
    -- The smaller queue moves, or shifting a run of keys by one would move all of them each time.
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
    update rowhook.dead_letters set lane = pair[1] where lane = pair[2];
    insert into rowhook.aliases values (pair[2], pair[1]) on conflict do nothing;
    joined := joined || pair[1];
  end loop;

  -- A listener that had a queue of its own in one of two row queues gets all of its deliveries there.
  perform rowhook.set_aside(array_agg(touched), array_agg(listener_queue))
  from (select distinct unnest(mixed)) as row_queues (touched), lateral (
    select distinct listener_queue from rowhook.deliveries where row_queue = touched and listener_queue > ''
  ) as aside
  having count(*) > 0;
  return array(select distinct unnest(joined));
end $$;

-- Moves changes to the ends of their rows' queues, as one delivery for each listener. They are
-- leased to `holder`, unless that is 0.
create function rowhook.expand(ids bigint[], holder bigint, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  id_seed text := coalesce((select w.id_seed from rowhook.workers w where id = holder), gen_random_uuid());
  aliased boolean := exists (select from rowhook.aliases where key is not null);
  mergeable bigint[];
begin
  with removed as (
    delete from rowhook.changes where id = any (ids) returning *
  ), parsed as materialized (
    select target, event, listener collate "C" as listener, rowhook.is_marker(event) as marker,
      -- A worker makes the same token for a change that it holds.
      overlay(overlay(left(encode(sha256(convert_to(id_seed || target, 'UTF8')), 'hex'), 20)
        placing '4' from 13) placing '8' from 17) as prefix,
      (queue.options -> listener ->> 'debounce')::integer * interval '1 ms' as debounce,
      coalesce(queue.options -> listener ? 'screened', false) as screened
    from (select distinct unnest(targets) from removed) as t (target), rowhook.split_target(target)
  ), per_listener as materialized (
    select c.*, position, event, listener, prefix, row_queue, screened,
      case when holder = 0 and c.token is null and event not in ('deleted', 'forceDeleted', 'trashed', 'restored')
        then debounce end as debounce,
      (select true from rowhook.deliveries d where d.row_queue = found.row_queue limit 1) is not null as in_use
    from removed c, unnest(targets) with ordinality as t (target, position) join parsed using (target), lateral (
      select coalesce(case when aliased then (select row_queue from rowhook.aliases a where a.key = c.key) end, c.key)
        as row_queue
      offset 0
    ) as found
  ), queued as (
    select *, screened and debounce is not null as unscreened,
      case when listener <> all (queue.ordered) or in_use and (
        select true from rowhook.deliveries d where d.row_queue = p.row_queue and d.listener_queue = p.listener limit 1
      ) then listener else '' end as listener_queue
    from per_listener p
  ), headed as (
    select *, row_queue is null or row_number() over (partition by row_queue, listener_queue order by id, position) = 1
      and not (in_use and (
        select true from rowhook.deliveries d
        where d.row_queue = q.row_queue and d.listener_queue = q.listener_queue limit 1
      ) is not null) as head
    from queued q
  ), added as (
    insert into rowhook.deliveries (change, at, due, rested_at, unscreened, key, old_key, row_queue, listener_queue,
      worker, token, listener, event, model, layout, old, new, actor, chain, memory)
    select id, at, case when head and not unscreened then coalesce(at + debounce, at) end, at + debounce, unscreened,
      key, old_key, row_queue, listener_queue, holder, coalesce(token, (prefix || lpad(to_hex(id), 12, '0'))::uuid),
      listener, event, model, layout, old, new, actor, chain, memory
    from headed order by id, position
    returning id, event, due, rested_at, unscreened
  )
  select array_agg(id order by id) into mergeable from added
  where not unscreened and (rested_at is not null and due is null or event in (select event from parsed where marker));
  perform rowhook.merge_bursts(mergeable) where mergeable is not null;
end $$;
