-- What a model's triggers must know of their table; see `rowhook.state_of`.
create type rowhook.table_state as (
  table_name text,
  target oid,
  -- A hash of all that the other fields were worked out from.
  signature text,
  -- Whether the table or the database is no longer the one that the triggers were made for.
  altered boolean,
  -- Why the triggers cannot work with the table, if they cannot.
  problem text,
  layout text,
  call_layout text,
  -- The names and values of the settings on which the text of the columns depends.
  settings text[],
  -- The declared columns that the table lacks, and its columns that are not declared. Null for none.
  missing text[],
  undeclared text[],
  -- What keys are hashed with, and whether their values are hashed in place of their text.
  key_seed text,
  key_by_value boolean,
  has_deferrable_key boolean,
  has_relatives boolean
);

alter table rowhook.shapes rename handler to prefix;
alter table rowhook.shapes add state rowhook.table_state;

-- True while a change waits to get a new id at commit; see `rowhook.renumber`.
alter table rowhook.changes add renumber boolean;
drop table rowhook.renumberings;
