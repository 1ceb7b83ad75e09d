-- What became of each delivery. It holds no value of a row but its key.

-- A row has one record, or packs many that ended together: a row and an index entry for each
-- would cost more than delivering them. A look-up reads through all packs.
create table rowhook.history_packs (
  -- Counts records, not rows, so that the distance between two ids is a size.
  id bigint primary key,
  at timestamptz not null default clock_timestamp(),
  -- The hash of a lone record's key, or the hashes of a pack's.
  hash integer,
  hashes integer[],
  count integer not null,
  attempt integer not null,
  model text,
  event text not null,
  listener text not null,
  outcome text not null,
  changes bigint[] not null,
  keys text[] not null,
  -- When each change was written, since the epoch, and how long its attempt took, in milliseconds.
  written bigint[] not null,
  durations integer[] not null
) with (autovacuum_vacuum_scale_factor = 0.05);
alter table rowhook.history_packs
  alter hashes set storage external, alter changes set storage external, alter keys set storage external,
  alter written set storage external, alter durations set storage external;
create index history_hashes on rowhook.history_packs (hash);
create index history_times on rowhook.history_packs (at);
create sequence rowhook.history_records;

create view rowhook.history with (security_invoker) as
select model, key, event, listener, outcome, attempt, change,
  to_timestamp(write / 1000.0) as written_at, at as ended_at, duration * interval '1 ms' as duration
from rowhook.history_packs, unnest(changes, keys, written, durations) as record (change, key, write, duration);

alter table rowhook.queue
  add history_age interval not null default '7 days',
  add history_size bigint not null default 500000,
  -- The names of each model's key columns, as the newest worker defined them.
  add keys jsonb not null default '{}';
