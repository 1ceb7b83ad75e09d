-- Postgres moves a row between partitions by an UPDATE that turns into a DELETE and an INSERT,
-- each with its own before-triggers. A note tells the last two that they are part of a move.

-- Whether the table is part of a tree of partitions or of inheritance. It is declared immutable for
-- the reason in `drift.sql`.
create function rowhook.has_relatives(target regclass) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select exists (select from pg_inherits where target in (inhrelid, inhparent))
$$;

-- Takes note if the row that is being updated at `place` no longer belongs in the partition `part`.
create function rowhook.note_move(model text, part regclass, place tid, new_row record) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.pinned('text', 'sql'));
  stays boolean;
begin
  execute format('select %s from (select ($1).*) as t', coalesce(pg_get_partition_constraintdef(part), 'true'))
  into stays using new_row;
  if not stays then
    perform rowhook.set_note(rowhook.topic('move', model), concat(part::oid, place));
  end if;
  perform rowhook.apply_settings(earlier);
end $$;

-- Whether the DELETE of this row is the first half of a move.
create function rowhook.move_leaves(model text, part regclass, place tid) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  topic text := rowhook.topic('move', model);
  moving boolean := rowhook.note(topic) is not distinct from concat(part::oid, place);
begin
  perform rowhook.set_note(topic, case when moving then 'under way' end);
  return moving;
end $$;

-- Whether a move was under way, which is now over. It is asked of each INSERT.
create function rowhook.move_arrives(model text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  topic text := rowhook.topic('move', model);
begin
  if rowhook.note(topic) is distinct from 'under way' then
    return false;
  end if;
  perform rowhook.set_note(topic, null);
  return true;
end $$;

-- For the SQL of a `deleting` hook: whether its row is only moving.
create function rowhook.may_move(model text, target regclass) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.has_relatives(target) and rowhook.note(rowhook.topic('move', model)) is not null;
end $$;
