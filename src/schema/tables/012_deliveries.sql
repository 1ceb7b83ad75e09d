-- Delivery: one row for each change and listener, from its intake until it is done or dead.
--
-- A row's deliveries share a `lane`. They stand in its main line ('') until one fails; from then
-- on that listener's stand in a side line of its name, where they hold up no other listener.
-- Only the head of a line has a `due` time, and only what is due can be claimed.

create table rowhook.deliveries (
  id bigint generated always as identity primary key,
  change bigint not null,
  at timestamptz not null,
  due timestamptz,
  -- Null for a named event, which waits for nothing.
  lane bigint,
  -- The lease holder, or 0.
  worker bigint not null default 0,
  -- The `id` that the listener sees.
  token uuid not null,
  attempts integer not null default 0,
  failures integer not null default 0,
  -- How often in a row its worker died.
  crashes integer not null default 0,
  -- Set in the listener's own transaction, so that its writes happen once.
  done boolean not null default false,
  line text collate "C" not null,
  listener text collate "C" not null,
  event text not null,
  model text,
  layout text,
  old text,
  new text,
  actor text[] not null,
  chain text,
  -- What `once` remembered.
  memory text,
  errors jsonb
) with (
  fillfactor = 80, autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000,
  autovacuum_vacuum_cost_delay = 0
);
create index deliveries_lines on rowhook.deliveries (lane, line, id) where lane is not null;
create index deliveries_due on rowhook.deliveries (worker, listener, due) where due is not null;
create index deliveries_suspects on rowhook.deliveries (id) where crashes >= 2;

create table rowhook.dead_letters (
  id bigint primary key,
  change bigint not null,
  at timestamptz not null,
  failed_at timestamptz not null default clock_timestamp(),
  lane bigint,
  token uuid not null,
  attempts integer not null,
  listener text not null,
  event text not null,
  model text,
  layout text,
  old text,
  new text,
  actor text[] not null,
  memory text,
  errors jsonb not null
);

-- Sends a changed key to the lane of the old one, for as long as that lane is in use.
create table rowhook.aliases (key bigint primary key, lane bigint not null);
create index aliases_lane on rowhook.aliases (lane);

-- A lease covers all that a worker holds. Its id is the fence: an expired one never comes back.
create table rowhook.workers (
  id bigint generated always as identity primary key,
  listeners text[] not null,
  lease interval not null,
  expires_at timestamptz not null,
  -- The number of its last exchange, so that one which a broken connection delayed is refused.
  turn bigint not null default 0
);

create table rowhook.queue (
  one boolean primary key default true check (one),
  -- The listeners that a live worker has and that are not paused, as of the last exchange.
  attended text[] not null default '{}',
  paused text[] not null default '{}',
  -- When the sweep last rang to learn whether a parked listener has been deployed.
  asked_at timestamptz not null default '-infinity'
);
