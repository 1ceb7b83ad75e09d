-- Keeps and bounds the record of deliveries.

-- Records one attempt. `written` is its change's time since the epoch and, like `duration`, in milliseconds.
create function rowhook.record_one(
  model text, event text, listener text, outcome text, attempt integer,
  change bigint, key text, written bigint, duration integer
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  insert into rowhook.history_packs
    (id, hash, count, attempt, model, event, listener, outcome, changes, keys, written, durations)
  values (nextval('rowhook.history_records'), hashtext(coalesce(key, '')), 1, attempt, model, event, listener, outcome,
    array[change], array[key], array[written], array[duration]);
end $$;

-- Records attempts of one listener that ended alike. Lists in `report` are array literals.
create function rowhook.record(report jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  outcome text := coalesce(report ->> 'outcome', 'done');
  changes bigint[] := report ->> 'changes';
  keys text[] := report ->> 'keys';
  written bigint[] := report ->> 'written';
  durations integer[] := report ->> 'durations';
begin
  if cardinality(changes) >= 64 then
    insert into rowhook.history_packs
      (id, hashes, count, attempt, model, event, listener, outcome, changes, keys, written, durations)
    select max(nextval('rowhook.history_records')), array_agg(hashtext(coalesce(key, ''))), count(*),
      (report -> 'attempt')::integer, report ->> 'model', report ->> 'event', report ->> 'listener', outcome,
      changes, keys, written, durations
    from unnest(keys) as key;
  else
    perform rowhook.record_one(report ->> 'model', report ->> 'event', report ->> 'listener', outcome,
      (report -> 'attempt')::integer, it.change, it.key, it.written, it.duration)
    from unnest(changes, keys, written, durations) as it (change, key, written, duration);
  end if;
end $$;

-- The records of one row, oldest first.
create function rowhook.history_of(model text, key text) returns table (
  event text, listener text, outcome text, attempt integer, change bigint,
  written_at timestamptz, ended_at timestamptz, duration interval
)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select event, listener, outcome, attempt, changes[place], to_timestamp(written[place] / 1000.0), at,
    durations[place] * interval '1 ms'
  from (
    select * from rowhook.history_packs p where hash = hashtext(key) and p.model = history_of.model
    union all
    select * from rowhook.history_packs p
    where hash is null and p.model = history_of.model and hashtext(key) = any (hashes)
    offset 0
  ) as packs, unnest(array_positions(keys, key)) as place
  order by at, id, place
$$;

-- Deletes some of what is too old or too much. It waits for nobody.
create function rowhook.prune_history() returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
declare
  queue rowhook.queue;
begin
  select * into queue from rowhook.queue q where one;
  delete from rowhook.history_packs where id = any (array(
    select id from rowhook.history_packs
    where id - count < pg_sequence_last_value('rowhook.history_records') - queue.history_size
      and id <= (select pg_sequence_last_value('rowhook.history_records') - queue.history_size + 10000)
    order by id limit 50000 for update skip locked
  ));
  delete from rowhook.history_packs where id = any (array(
    select id from rowhook.history_packs where at < now() - queue.history_age
    order by at limit 50000 for update skip locked
  ));
end $$;

-- Keeps records for this long, and this many of them. With 0 for either, none are kept.
create function rowhook.set_history(age interval default '7 days', records bigint default 500000) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if (age between '0' and '1000 years' and records >= 0) is not true then
    raise 'Cannot keep % records of history for %: neither may be negative or null, or the age over 1000 years',
      records, age using errcode = 'invalid_parameter_value';
  end if;
  perform rowhook.lock_queue();
  update rowhook.queue set history_age = age, history_size = case when age > '0' then records else 0 end where one;
end $$;
