-- The rows whose children `cascade` is deleting just now. Postgres refuses to delete a row that its
-- own trigger has updated, so `aggregate` leaves these alone. No row here is ever committed.
create unlogged table rowhook.doomed (
  target oid not null,
  key text not null,
  primary key (target, key)
);
