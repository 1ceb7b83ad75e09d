-- What writers add to, in their own transactions. Workers move it on to `deliveries`.

-- A row's next change waits for the lock of the last, so for one row, ids are in commit order.
-- Nothing remembers a last id, so a transaction that commits late is not passed over.
create table rowhook.changes (
  id bigint generated always as identity primary key,
  at timestamptz not null default clock_timestamp(),
  xact xid8 not null default pg_current_xact_id(),
  -- Hashes of the row's key. `old_key` is set when the key changed. Named events have neither.
  key bigint,
  old_key bigint,
  depth integer not null default pg_trigger_depth(),
  -- Null for a named event, whose payload is `new`.
  model text,
  -- Each is "<event> <listener>", in running order.
  targets text[] not null,
  layout text,
  old text,
  new text,
  actor text[] not null,
  chain text,
  -- Set when a dead letter is retried.
  token uuid,
  memory text
) with (
  autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000,
  autovacuum_vacuum_cost_delay = 0
);

-- The time, in epoch milliseconds, before which nobody need ring. It is a sequence because all
-- sessions see one change at once, and none waits for another.
create sequence rowhook.bell minvalue 0;

create function rowhook.hush(milliseconds integer) returns void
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
  perform rowhook.hush(1000);
  if wake = 'notify' then
    perform pg_notify('rowhook', '');
  elsif wake = 'http' then
    begin
      endpoint := rowhook.endpoint();
      id := 'drain_' || gen_random_uuid();
      stamp := date_part('epoch', clock_timestamp())::bigint;
      -- Every role can read pg_net's queue, so it gets a signature that is good for this alone.
      perform net.http_post(
        url => endpoint.address || '/drain', body => '{}'::jsonb,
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
    perform rowhook.ring();
  end if;
  return null;
end $$;

-- Deferred, so that a transaction that fails has not hushed the others. WHEN lets one row through.
create constraint trigger ring after insert on rowhook.changes
deferrable initially deferred for each row
when (case when current_setting('rowhook.rung', true) = 'on' then false
  else set_config('rowhook.rung', 'on', true) is not null end)
execute function rowhook.ring_at_commit();

-- Queues a named event. Its listeners default to those that the last install recorded.
-- A listener passes on the `writer` of its change, which is believed only of a worker's session.
create function rowhook.publish(
  event text, payload text, delay_ms double precision, listeners text[] default null,
  writer text[] default null
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  listeners := coalesce(listeners, rowhook.listeners(event));
  if listeners is null then
    raise 'Cannot emit "%": no such event is installed', event using errcode = '55R01',
      hint = 'List it under "events" in defineHooks(), then run "rowhook install" or "rowhook generate".';
  end if;
  if writer is null or not pg_has_role(session_user, current_user, 'member') then
    writer := rowhook.actor();
  end if;
  insert into rowhook.changes (at, targets, new, actor, chain)
  select clock_timestamp() + make_interval(secs => delay_ms / 1000),
    array(select event || ' ' || listener from unnest(listeners) as listener),
    payload, writer, rowhook.chain()
  where listeners <> '{}';
end $$;

create function rowhook.emit(event text, payload jsonb default 'null', delay interval default '0')
returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.publish(event, coalesce(payload::text, 'null'), coalesce(date_part('epoch', delay), 0) * 1000)
$$;

-- Queues a model's event that no trigger saw. The settings are those of the triggers.
create function rowhook.enqueue(
  model text, layout text, targets text[], old_row record, new_row record, key record
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp
set DateStyle = 'ISO' set IntervalStyle = 'postgres' set TimeZone = 'UTC' set bytea_output = 'hex'
set extra_float_digits = 3 set lc_monetary from current as $$
begin
  insert into rowhook.changes (key, model, targets, layout, old, new, actor, chain)
  values (hashtextextended(model || key::text, 0), model, targets, layout, old_row::text,
    new_row::text, rowhook.actor(), rowhook.chain());
end $$;

-- Queues the change in a stock Database Webhook. `triggered` says that the table has Rowhook's own
-- triggers too, and `attended` that a ring or a running worker will deliver the change.
create function rowhook.receive(
  model text, targets text[], layout text, old_row text, new_row text, actor text[], key text, old_key text,
  out triggered boolean, out attended boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  -- A changed key is stored even when nobody hears it, to keep the row's changes in order.
  if targets <> '{}' or old_key is not null then
    insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor)
    values (hashtextextended(model || key, 0), hashtextextended(model || old_key, 0), model, targets,
      layout, old_row, new_row, actor);
  end if;
  triggered := exists (select from rowhook.triggers_of(model) where tgenabled <> 'D');
  attended := exists (select from rowhook.settings where wake = 'http')
    or exists (select from rowhook.workers where expires_at > clock_timestamp());
end $$;

-- Lets a backfill carry on after the last key that it queued.
create table rowhook.backfills (
  name text primary key,
  last_key text[],
  rows bigint not null default 0,
  finished boolean not null default false
);
