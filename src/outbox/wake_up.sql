-- Wakes delivery when there is work.

-- Keeps writers from ringing for this long. With 0, the next commit rings.
create function rowhook.silence_bell(milliseconds integer) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if milliseconds > 0 then
    perform setval('rowhook.bell', (date_part('epoch', clock_timestamp()) * 1000)::bigint + milliseconds);
  elsif pg_sequence_last_value('rowhook.bell') <> 0 then
    perform setval('rowhook.bell', 0);
  end if;
end $$;

-- Wakes delivery once this transaction commits.
create function rowhook.ring() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wake text := coalesce((select wake from rowhook.settings), 'notify');
  endpoint rowhook.settings;
  id text;
  stamp text;
begin
  perform rowhook.silence_bell(1000);
  if wake = 'notify' then
    perform pg_notify('rowhook', '');
  elsif wake = 'http' then
    begin
      endpoint := rowhook.endpoint();
      id := 'drain_' || gen_random_uuid();
      stamp := date_part('epoch', clock_timestamp())::bigint;
      -- Every role can read pg_net's queue, so it gets a signature that is good for this alone.
      perform net.http_post(
        url => rowhook.route(endpoint.address, 'drain'), body => '{}'::jsonb,
        headers => jsonb_build_object(
          'Content-Type', 'application/json', 'webhook-id', id, 'webhook-timestamp', stamp,
          'webhook-signature',
          array_to_string(rowhook.sign(endpoint.keys, id || '.' || stamp || '.{}'), ' ')
        )
      );
    exception when others then
      raise warning 'Rowhook cannot ring /drain through pg_net (SQLSTATE %), so delivery is late', sqlstate
        using errcode = '01R01', hint = 'Run "rowhook doctor".';
    end;
  end if;
end $$;

create function rowhook.ring_at_commit() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if date_part('epoch', clock_timestamp()) * 1000 >= coalesce(pg_sequence_last_value('rowhook.bell'), 0) then
    if pg_sequence_last_value('rowhook.ringer') is distinct from pg_current_xact_id()::text::bigint then
      perform setval('rowhook.ringer', pg_current_xact_id()::text::bigint), rowhook.ring();
    end if;
  end if;
  return null;
end $$;

-- Deferred, so that a transaction that fails has not silenced the others. A WHEN clause would be
-- compiled for each insert, which costs more than the call.
drop trigger if exists ring on rowhook.changes;
create constraint trigger ring after insert on rowhook.changes
deferrable initially deferred for each row execute function rowhook.ring_at_commit();

-- Whether to ring for parked work, as only a drain can tell that its listener has arrived. The
-- pause is a tenth of the work's age, from half a minute to an hour.
create function rowhook.ask_for_parked() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.queue set asked_at = now()
  where one and asked_at < now() - interval '30 s' and exists (
    select from rowhook.deliveries
    where worker = 0 and due <= now() and listener <> all (attended || paused)
      and asked_at < now() - least((now() - due) / 10, interval '1 hour')
  );
  return found;
end $$;

create function rowhook.has_work() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return exists (select from rowhook.changes_in('{[0,)}' - rowhook.held(), 1))
    or exists (
      select from rowhook.queue, unnest(attended) as name
      where rowhook.next_due(name) <= clock_timestamp()
        and coalesce((throttled ->> name)::timestamptz <= clock_timestamp(), true)
    )
    or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp());
end $$;

-- For pg_cron: rings if anything is due, which covers retries, delays and lost rings.
create function rowhook.sweep() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.prune_history();
  if date_part('epoch', clock_timestamp()) * 1000 < pg_sequence_last_value('rowhook.bell')
    or not rowhook.has_work() and not rowhook.ask_for_parked()
  then
    return false;
  end if;
  perform rowhook.ring();
  return true;
end $$;
