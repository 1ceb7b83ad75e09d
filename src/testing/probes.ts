/**
 * The SQL that a test's database has on top of production's. It keeps no state: each statement
 * asks the test what is faked, and each commit tells it what happened. So a fake takes effect at
 * once, for any client, and what a write did is known by the time that the write returns.
 */

import type { Registry } from "../model/registry.ts";
import { modelProbes } from "./model_probes.ts";

const PINNED = "set search_path = pg_catalog, pg_temp";

const SHARED = `
create schema rowhook_testing;
grant usage on schema rowhook_testing to public;

-- The test answers as the before-hook of a model that has no table.
create function rowhook_testing.ask_test(message text) returns jsonb
language sql security definer ${PINNED} as $$
  select (rowhook.call('rowhook_testing.messages', 'before', '["text message"]',
    array[json_build_array(null, row(message)::text, false)::text], false) -> 'set' ->> '0')::jsonb
$$;

create function rowhook_testing.state() returns jsonb
language plpgsql security definer ${PINNED} as $$
declare
  now text := date_part('epoch', statement_timestamp());
  state jsonb;
begin
  if current_setting('rowhook_testing.asked', true) = now then
    return current_setting('rowhook_testing.state');
  end if;
  state := rowhook_testing.ask_test('[]');
  if state -> 'dry' = 'true' and current_setting('rowhook_testing.dry', true) is distinct from 'on' then
    raise 'Cannot write through another connection during a dry run, as that would be stored'
      using hint = 'Use t.db or t.as().';
  end if;
  perform set_config('rowhook_testing.asked', now, true), set_config('rowhook_testing.state', state::text, true);
  return state;
end $$;

create function rowhook_testing.watching() returns boolean language plpgsql ${PINNED} as $$
begin
  return rowhook_testing.state() -> 'watching';
end $$;

-- What the transaction has done so far. It rolls back with the writer, and is sent to the test at commit.
create unlogged table rowhook_testing.entries (
  id bigint generated always as identity,
  xact xid8 not null default pg_current_xact_id(),
  ready boolean not null default false,
  entry text not null
);

create function rowhook_testing.record(type text, data json, at_once boolean default false) returns void
language plpgsql security definer ${PINNED} as $$
declare
  entry text := json_build_object('type', type, 'epoch', rowhook_testing.state() -> 'epoch', 'data', data,
    -- A serializable transaction can still fail after its last trigger.
    'xact', case when not at_once and current_setting('transaction_isolation') = 'serializable'
      then pg_current_xact_id()::text end);
begin
  if at_once then
    perform rowhook_testing.ask_test('[' || entry || ']');
  else
    insert into rowhook_testing.entries (entry) values (entry);
  end if;
end $$;

-- An entry is deferred twice, which puts it after the application's own deferred constraints.
create function rowhook_testing.commit() returns trigger
language plpgsql security definer ${PINNED} as $$
declare
  last bigint;
  batch text;
begin
  if not NEW.ready then
    set constraints rowhook_testing.second deferred;
    insert into rowhook_testing.entries (ready, entry) values (true, NEW.entry) returning id into last;
    perform set_config('rowhook_testing.last', last::text, true);
    return null;
  end if;
  batch := concat_ws(',', nullif(current_setting('rowhook_testing.batch', true), ''), NEW.entry);
  if octet_length(batch) > 30000 or NEW.id::text = current_setting('rowhook_testing.last') then
    perform rowhook_testing.ask_test('[' || batch || ']');
    batch := '';
  end if;
  perform set_config('rowhook_testing.batch', batch, true);
  return null;
end $$;
create constraint trigger first after insert on rowhook_testing.entries deferrable initially deferred
for each row when (not NEW.ready) execute function rowhook_testing.commit();
create constraint trigger second after insert on rowhook_testing.entries deferrable initially deferred
for each row when (NEW.ready) execute function rowhook_testing.commit();

-- Faked listeners are dropped as they are queued, so that they cannot run after the fake ends.
create function rowhook_testing.queue() returns trigger
language plpgsql security definer ${PINNED} as $$
declare
  faked jsonb := rowhook_testing.state() -> 'faked';
  delay float8 := coalesce(nullif(current_setting('rowhook_testing.delay', true), ''), '0');
  kept text[] := array(
    select target from unnest(NEW.targets) with ordinality as t (target, position)
    where not faked ? concat(NEW.model, ' ', target) order by position
  );
begin
  perform rowhook_testing.record('queued', json_build_object(
    'model', NEW.model, 'targets', NEW.targets, 'delay', delay, 'due', kept <> '{}' and delay = 0));
  NEW.targets := kept;
  NEW.at := rowhook.now() + delay * interval '1 ms';
  return NEW;
end $$;
create trigger testing before insert on rowhook.changes
for each row when (NEW.targets <> '{}') execute function rowhook_testing.queue();

-- Delays, retries, rate limits and debouncing go by a clock that only \`advance\` moves.
create table rowhook_testing.clock as select date_trunc('second', now()) as at;
create or replace function rowhook.now() returns timestamptz language sql ${PINNED} as $$
  select at from rowhook_testing.clock
$$;

create function rowhook_testing.advance(milliseconds float8) returns void language sql ${PINNED} as $$
  update rowhook_testing.clock set at = at + milliseconds * interval '1 ms' where true
$$;

-- Makes a function with the arguments and settings of \`source\`. A null body keeps that too.
create function rowhook_testing.copy(source regproc, name text, body text) returns void
language plpgsql ${PINNED} as $$
declare
  definition text := pg_get_functiondef(source);
begin
  execute format('create or replace function %s%s as %L', name,
    substring(left(definition, strpos(definition, E'\\nAS $')) from '[(].*'),
    coalesce(body, (select prosrc from pg_proc where oid = source)));
end $$;

-- An event that has no listeners leaves no trace in the outbox.
select rowhook_testing.copy('rowhook.publish', 'rowhook_testing.publish', null);
revoke all on function rowhook_testing.publish, rowhook_testing.copy from public;
select rowhook_testing.copy('rowhook.publish', 'rowhook.publish', $$
begin
  perform rowhook_testing.record('emitted', json_build_object(
    'event', event, 'payload', payload, 'delay', delay_ms, 'actor', coalesce(writer, rowhook.actor())));
  perform set_config('rowhook_testing.delay', delay_ms::text, true);
  perform rowhook_testing.publish(event, payload, delay_ms, listeners, writer);
  perform set_config('rowhook_testing.delay', '', true);
end $$);
`;

export function probesSql(registry: Registry): string {
  return SHARED + [...registry.models.values()].map(modelProbes).join("");
}
