-- The lock of each list that `position` keeps, by hash. Locks are rows because a bulk write would
-- fill the lock table. Each holder writes its row once, so that a transaction with an older
-- snapshot gets a serialization failure and does not number a list that it sees out of date.
create unlogged table rowhook.list_locks (
  hash bigint primary key,
  holder xid8 not null default pg_current_xact_id()
);
