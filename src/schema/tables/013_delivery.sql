-- breaking: workers lease changes where they are, and report by change and listener.
--
-- A change stays in `changes` while one worker holds it. It gets rows in `deliveries` only when
-- it fails or has to wait, and then so does every other change of its row.

-- The leases of earlier workers end here, at no cost in attempts. What they committed is done.
delete from rowhook.workers;
delete from rowhook.deliveries where done;
update rowhook.deliveries set worker = 0 where worker <> 0;
update rowhook.deliveries set due = now() where due is null and id in (
  select min(id) from rowhook.deliveries where lane is not null group by lane, line
);
delete from rowhook.aliases a where not exists (select from rowhook.deliveries d where d.lane = a.lane);

-- Its random stem and a change's id make the `id` that a listener sees.
alter table rowhook.workers add stem uuid not null;

-- The ids of the changes that a worker holds. Holder 0 has those that are yet to be taken, which
-- lets a search skip what was deleted but cannot be vacuumed while an old snapshot is open.
-- For the same reason a row is replaced, not updated: the newest is the first that a search meets.
create table rowhook.holdings (
  holder bigint not null,
  version bigint generated always as identity,
  ids int8multirange not null,
  -- For holder 0: no id up to `drawn` can still appear once all transactions up to `xact` have ended.
  drawn bigint,
  xact xid8,
  primary key (holder, version)
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

alter table rowhook.deliveries
  -- The hash of its row's key, which `lane` is not once keys have changed.
  add key bigint,
  -- When its burst of changes will have rested, for a listener with `debounce`.
  add rested_at timestamptz,
  -- When a service first asked it to wait.
  add throttled_at timestamptz,
  -- The largest batch that it may join, after one that it was in has failed.
  add largest_batch integer,
  -- Shared by the deliveries that were claimed for one call of a batch listener.
  add call bigint;
drop index rowhook.deliveries_due;
create index deliveries_due on rowhook.deliveries (listener, due, id) where worker = 0 and due is not null;
create index deliveries_held on rowhook.deliveries (worker, change) where worker <> 0;

-- The runs that count against a listener's `rateLimit`. Until a worker has confirmed that it
-- started them, `at` is infinity.
create table rowhook.starts (
  id bigint generated always as identity,
  listener text collate "C" not null,
  at timestamptz not null default 'infinity',
  holder bigint not null,
  count integer not null,
  primary key (listener, at, id)
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

alter table rowhook.queue
  -- The attended listeners that take turns in their rows' main lines, as of the last exchange.
  add in_turn text[],
  -- Each listener's `batch`, `debounce` and limits, as the newest worker that had it defined them.
  add options jsonb not null default '{}',
  -- Until when a service has asked each listener to wait.
  add throttled jsonb not null default '{}';

-- The last transaction that rang, so that it rings once. A setting could be forged.
create sequence rowhook.ringer minvalue 0;
