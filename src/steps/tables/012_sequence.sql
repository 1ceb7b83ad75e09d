-- Each series has a row numbered -1, which is its lock, and a row with its last number. That
-- number is part of the key so that the newest version is found at once: a row updated in place is
-- reached through all its versions of the same transaction, which makes a bulk write quadratic.
create table rowhook.counters (
  series text collate "C" not null,
  number bigint not null,
  primary key (series, number)
);
