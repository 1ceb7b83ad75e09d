-- Anyone can set a setting, so the proof of being quiet is a row that only quiet() can write.
create unlogged table rowhook.quiet_scopes (
  xact xid8 not null default pg_current_xact_id(),
  id bigint generated always as identity,
  started timestamptz not null default now(),
  tables regclass[] not null,
  primary key (xact, id)
);
