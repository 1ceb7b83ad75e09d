-- Locks on slugs, by hash. They are rows because a bulk write would fill the lock table, and they
-- stay so that a transaction with an older snapshot learns that a slug has gone to another.
create unlogged table rowhook.slug_claims (hash bigint primary key);
