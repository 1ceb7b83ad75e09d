-- Leases changes in batches, where they are. All but the reading functions need the queue's lock.
--
-- A row's changes are either with one worker or in `deliveries`, never both. A change that a
-- worker held goes to no other while it is in `changes`, so its being there proves the lease.

-- The ids of the changes that a worker holds. The lease of 0 has those that are unclaimed.
create function rowhook.lease_of(owner bigint) returns rowhook.leases
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  latest rowhook.leases;
begin
  select * into latest from rowhook.leases where holder = owner order by version desc limit 1;
  latest.holder := owner;
  latest.ids := coalesce(latest.ids, case owner when 0 then '{[0,)}' else '{}' end::int8multirange);
  return latest;
end $$;

create function rowhook.store_lease(changed rowhook.leases) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  delete from rowhook.leases where holder = changed.holder and version = changed.version;
  insert into rowhook.leases (holder, ids, drawn, xact)
  select changed.holder, changed.ids, changed.drawn, changed.xact where changed.ids <> '{}';
end $$;

-- The ids that workers hold, without those of `apart_from`.
create function rowhook.leased_ids(apart_from bigint default 0) returns int8multirange
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select coalesce(range_agg((rowhook.lease_of(id)).ids), '{}') from rowhook.workers where id > 0 and id <> apart_from
  );
end $$;

-- The first changes whose ids are among `ids`.
create function rowhook.changes_in(ids int8multirange, most integer default null)
returns table (id bigint, at timestamptz, key bigint, targets text[])
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return query select c.* from unnest(ids) as span, lateral (
    select c.id, c.at, c.key, c.targets from rowhook.changes c
    where c.id >= lower(span) and c.id < coalesce(upper(span), 9223372036854775807) order by c.id limit most
  ) as c limit most;
end $$;

-- These ids, which are in order, as ranges.
create function rowhook.spans(ids bigint[]) returns int8multirange
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  if ids[cardinality(ids)] - ids[1] + 1 = cardinality(ids) then
    return int8multirange(int8range(ids[1], ids[cardinality(ids)], '[]'));
  end if;
  return (select coalesce(range_agg(int8range(id, id + 1)), '{}') from unnest(ids) as id);
end $$;

-- Finds changes that the search for new ones would pass over, as after a restore that reset ids.
create function rowhook.find_missed_changes() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  unclaimed rowhook.leases := rowhook.lease_of(0);
  missed bigint[] := array(select id from rowhook.changes_in('{[0,)}' - unclaimed.ids - rowhook.leased_ids()));
begin
  if missed <> '{}' then
    unclaimed.ids := unclaimed.ids + rowhook.spans(missed);
    perform rowhook.store_lease(unclaimed);
  end if;
end $$;

-- Expands what `owner` holds of these rows, and these changes, into deliveries. They stay leased to
-- it, so it need not know.
create function rowhook.expand_leased(owner bigint, keys bigint[], ids bigint[], queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  held int8multirange := (rowhook.lease_of(owner)).ids;
begin
  if held = '{}' then
    return;
  end if;
  keys := keys || array(select key from rowhook.changes where id = any (ids) and key is not null);
  perform rowhook.expand(array_agg(id), owner, queue) from rowhook.changes_in(held)
  where key in (select unnest(keys)) or id in (select unnest(ids)) having count(*) > 0;
end $$;

-- Removes ids from the unclaimed ones. Ids that rolled back, or whose transaction is still open, remain
-- as gaps until they are `settled`. `last_id` is the last one that was drawn before this transaction
-- got its own id, if that is known.
create function rowhook.shrink_unclaimed(
  unclaimed rowhook.leases, taken int8multirange, settled boolean, last_id bigint
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  first_kept bigint;
begin
  unclaimed.ids := unclaimed.ids - taken;
  if settled then
    unclaimed.ids := unclaimed.ids - int8multirange(int8range(0, least(unclaimed.drawn, upper(taken) - 1), '[]'));
  end if;
  if settled is not false or unclaimed.xact > pg_current_xact_id() and last_id is not null then
    unclaimed.drawn := last_id;
    unclaimed.xact := case when last_id is not null then pg_current_xact_id() end;
  end if;
  -- While a long transaction keeps gaps from being settled, the oldest are searched as one.
  select upper(span) into first_kept from unnest(unclaimed.ids) as span order by span desc offset 500 limit 1;
  if found then
    unclaimed.ids := unclaimed.ids + int8multirange(int8range(lower(unclaimed.ids), first_kept))
      - taken - rowhook.leased_ids();
  end if;
  perform rowhook.store_lease(unclaimed);
end $$;

-- Takes the oldest changes. `taker` leases those that it can run at once: their targets are all among
-- `bulk_targets`, and nobody else is busy with their row. The rest are expanded into deliveries.
-- `still_held` is what it has left of earlier batches.
create function rowhook.take(
  taker bigint, quota integer, bulk_targets jsonb, still_held int8multirange, last_id bigint,
  queue rowhook.queue, out taken integer, out leased int8multirange, out waiting_since timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  unclaimed rowhook.leases := rowhook.lease_of(0);
  own rowhook.leases := rowhook.lease_of(taker);
  -- Read ahead of the search, which then sees all that those transactions wrote.
  settled boolean := pg_snapshot_xmin(pg_current_snapshot()) > unclaimed.xact;
  aliased boolean := exists (select from rowhook.aliases where key is not null);
  others int8multirange := rowhook.leased_ids(taker);
  now timestamptz := rowhook.now();
  stopped text[] := rowhook.stopped_listeners(queue);
  bulk text[] := array(
    select target from jsonb_each(bulk_targets) as listener (name, targets),
      jsonb_array_elements_text(targets) as target
    where name <> all (stopped) and not queue.throttled ? name
  );
  ids bigint[];
  keys bigint[];
  waiting bigint[];
  busy_keys bigint[];
  old_keys bigint[];
  new_keys bigint[];
  joined bigint[];
begin
  select array_agg(id), array_agg(key), array_agg(id) filter (where waits),
    array_agg(key) filter (where waits and (targets <> '{}' or old_key is not null)),
    array_agg(old_key) filter (where old_key is not null), array_agg(key) filter (where old_key is not null), min(at)
  into ids, keys, waiting, busy_keys, old_keys, new_keys, waiting_since
  from (
    select id, at, key, old_key, targets,
      -- A change waits if some listener cannot take it in bulk, or none hears it,
      not targets <@ bulk or targets = '{}'
      -- if it is a retried dead letter, a change of key or a delayed event,
      or token is not null or old_key is not null or key is null and at > now
      -- or if its row has deliveries already, under this key or under an earlier one.
      or (select true from rowhook.deliveries d where d.row_queue = c.key limit 1) is not null
      or aliased and (select true from rowhook.aliases a where a.key = c.key) is not null as waits
    from unnest(unclaimed.ids) as span, lateral (
      select id, at, key, old_key, targets, token from rowhook.changes
      where id >= lower(span) and id < coalesce(upper(span), 9223372036854775807) order by id limit quota
    ) as c limit quota
  ) as oldest;
  taken := coalesce(cardinality(ids), 0);
  leased := rowhook.spans(ids);
  if taken = 0 then
    return;
  end if;
  perform rowhook.shrink_unclaimed(unclaimed, leased, settled, last_id);

  if others <> '{}' then
    busy_keys := busy_keys || array(select key from rowhook.changes_in(others) intersect select unnest(keys));
  end if;
  -- Once one change of a row must wait, all of that row's changes become deliveries, whoever holds them.
  if waiting is not null or busy_keys <> '{}' then
    busy_keys := busy_keys || old_keys;
    perform rowhook.expand_leased(id, busy_keys, '{}', queue) from rowhook.workers where id > 0;
    waiting := array(
      select id from unnest(ids, keys) as c (id, key)
      where id in (select unnest(waiting)) or key in (select unnest(busy_keys))
    );
    leased := leased - rowhook.spans(waiting);
    if old_keys is not null then
      joined := rowhook.join_row_queues(old_keys, new_keys);
    end if;
    perform rowhook.expand(waiting, 0, queue);
    perform rowhook.forget_aliases(joined) where joined is not null;
  end if;
  own.ids := own.ids * still_held + leased;
  perform rowhook.store_lease(own);
end $$;

-- What a worker needs to run these changes. What many have in common comes once, and the rest as
-- lists, which are far cheaper to read than rows. Rows of over `most` bytes are left out.
create function rowhook.load_changes(ids int8multirange, most integer) returns table (
  model text, layout text, targets text[], actor text[], chain text,
  changes text, keys text, times text, large_sizes json, olds json, news json
)
language plpgsql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off
set enable_bitmapscan = off set enable_sort = off set plan_cache_mode = force_generic_plan as $$
begin
  return query select c.model, c.layout, c.targets, c.actor, c.chain, array_agg(id)::text, array_agg(key)::text,
    array_agg((date_part('epoch', at) * 1000)::bigint)::text, json_object_agg(id, size) filter (where size > most),
    to_json(array_agg(case when size <= most then c.old end)), to_json(array_agg(case when size <= most then c.new end))
  from unnest(ids) as span, lateral (
    select *, coalesce(octet_length(c.old), 0)::bigint + coalesce(octet_length(c.new), 0) as size
    from rowhook.changes c where id >= lower(span) and id < upper(span) offset 0
  ) as c
  group by c.model, c.layout, c.targets, c.actor, c.chain;
end $$;

-- The same for claimed deliveries, each as a `Delivery` of `delivery.ts`.
create function rowhook.load_deliveries(ids bigint[], most integer) returns table (
  id bigint, change double precision, queue text, token uuid, attempts integer, failures integer,
  "loneFailures" integer, probe boolean, listener text, event text, model text, layout text, actor text[], chain text,
  memory text, at double precision, "throttledMs" double precision, "largestBatch" integer, call bigint,
  size double precision, loaded boolean, old text, new text
)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select id, change,
    -- Only a batch listener claims more than the head of a queue.
    case when call is not null and row_queue is not null then concat('@', row_queue, ' ', listener)
      else token::text end,
    token, attempts, failures, lone_failures, probe, listener, event, model, layout, actor, chain, memory,
    date_part('epoch', at) * 1000, date_part('epoch', (select rowhook.now()) - throttled_at) * 1000,
    largest_batch, call, size, size <= most, case when size <= most then old end, case when size <= most then new end
  from rowhook.deliveries,
    lateral (select coalesce(octet_length(old), 0)::float8 + coalesce(octet_length(new), 0)) as s (size)
  where id = any (ids) order by id
$$;

-- The rows of a change that was too large to be loaded with the others.
create function rowhook.load_rows(holder bigint, wanted bigint, name text, heard text)
returns table (old text, new text)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select old, new from rowhook.changes where id = wanted
  union all
  select old, new from rowhook.deliveries
  where worker = holder and worker <> 0 and change = wanted and listener = name and event = heard
$$;
