-- Wakes delivery when there is work.

-- Keeps writers from sending wake-ups for this long. With 0, the next commit sends one.
create function rowhook.suppress_wake_ups(milliseconds integer) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if milliseconds > 0 then
    perform setval('rowhook.next_wake_up', (date_part('epoch', clock_timestamp()) * 1000)::bigint + milliseconds);
  elsif pg_sequence_last_value('rowhook.next_wake_up') <> 0 then
    perform setval('rowhook.next_wake_up', 0);
  end if;
end $$;

create function rowhook.wake_ups_are_suppressed() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return date_part('epoch', clock_timestamp()) * 1000 < coalesce(pg_sequence_last_value('rowhook.next_wake_up'), 0);
end $$;

-- Wakes delivery once this transaction commits.
create function rowhook.wake_up() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wake text := coalesce((select wake from rowhook.settings), 'notify');
  endpoint rowhook.settings;
  id text;
  stamp text;
begin
  perform rowhook.suppress_wake_ups(1000);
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
      raise warning 'Rowhook cannot call /drain through pg_net (SQLSTATE %), so delivery is late', sqlstate
        using errcode = '01R01', hint = 'Run "rowhook doctor".';
    end;
  end if;
end $$;

create function rowhook.wake_up_at_commit() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if NEW.renumber then
    perform rowhook.renumber(NEW.ctid, first_time => true);
  end if;
  if date_part('epoch', clock_timestamp()) * 1000 >= coalesce(pg_sequence_last_value('rowhook.next_wake_up'), 0) then
    -- This sequence has the last transaction that sent a wake-up, so that each sends only one.
    if pg_sequence_last_value('rowhook.ringer') is distinct from pg_current_xact_id()::text::bigint then
      perform setval('rowhook.ringer', pg_current_xact_id()::text::bigint), rowhook.wake_up();
    end if;
  end if;
  return null;
end $$;

-- The trigger is deferred, so that a transaction that fails suppresses no other's wake-up. A WHEN clause
-- would be compiled for each insert, which costs more than the call.
drop trigger if exists wake_up on rowhook.changes;
create constraint trigger wake_up after insert on rowhook.changes
deferrable initially deferred for each row execute function rowhook.wake_up_at_commit();
