-- What a writer's transaction must remember between one trigger and the next. A writer can change
-- any setting, so this is kept in tables, and no row of them is ever committed.
--
-- Their rows are reached by ctid, never through a scan, which at SERIALIZABLE would make all
-- writers conflict.

-- Each model's generated functions. A writer runs some of them, from a trigger's WHEN, but must not
-- be able to call one by name, so nobody has USAGE here.
create schema if not exists rowhook_triggers;

-- Lists of work that is put off until its statement ends.
create unlogged table rowhook.postponed (
  list text not null,
  previous tid,
  place bigint not null,
  -- The trigger depth of the statement.
  depth integer not null,
  item text not null,
  -- Only for Supabase's advisors, which would warn of a table without a key.
  id bigint generated always as identity (cache 100) primary key
);

-- One text for each topic, for as long as the client's command lasts.
create unlogged table rowhook.row_notes (
  xact xid8 not null default pg_current_xact_id(),
  command timestamptz not null default statement_timestamp(),
  topic text collate "C" not null,
  body text,
  primary key (xact, command, topic)
);

-- Transactions whose changes get new ids when they commit.
create unlogged table rowhook.renumberings (
  xact xid8 primary key default pg_current_xact_id(),
  after_id bigint not null,
  requeued boolean not null default false
);

-- What a model's table was like when its triggers were made, and what was renamed until then. It
-- differs between two databases of one schema, so it is data and stays out of a schema's diff. A
-- data-only restore may add a second row for a model, of which the later counts.
create table rowhook.shapes (
  id uuid primary key default gen_random_uuid(),
  at timestamptz not null default clock_timestamp(),
  handler text not null,
  record jsonb not null
);

alter table rowhook.changes drop column depth;
