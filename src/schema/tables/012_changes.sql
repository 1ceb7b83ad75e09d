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

-- Lets a backfill carry on after the last key that it queued.
create table rowhook.backfills (
  name text primary key,
  last_key text[],
  rows bigint not null default 0,
  finished boolean not null default false
);
