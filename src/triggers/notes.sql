-- What one trigger of a row tells the next. A setting remembers where each note is, which only
-- saves time: without it, the note is found by its key.

-- The ctid of a topic's note, which is made empty if there is none.
create function rowhook.find_note(wanted text) returns tid
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_indexscan = off
set enable_bitmapscan = off set enable_tidscan = on set jit = off as $$
declare
  place tid := nullif(current_setting('rowhook.' || wanted, true), '');
begin
  if place is null or not exists (
    select from rowhook.row_notes
    where ctid = place and topic = wanted and command = statement_timestamp() and xact = pg_current_xact_id()
  ) then
    set constraints rowhook.discard_note deferred;
    insert into rowhook.row_notes (topic) values (wanted)
    on conflict (xact, command, topic) do update set body = row_notes.body returning ctid into place;
    perform set_config('rowhook.' || wanted, place::text, true);
  end if;
  return place;
end $$;

create function rowhook.note(topic text) returns text
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  place tid := rowhook.find_note(topic);
begin
  return (select body from rowhook.row_notes where ctid = place);
end $$;

create function rowhook.set_note(topic text, new_body text) returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  place tid := rowhook.find_note(topic);
begin
  update rowhook.row_notes set body = new_body where ctid = place and body is distinct from new_body
  returning ctid into place;
  if found then
    perform set_config('rowhook.' || topic, place::text, true);
  end if;
end $$;

create function rowhook.discard_note() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off
set enable_tidscan = on set jit = off as $$
begin
  delete from rowhook.row_notes where ctid = NEW.ctid;
  return null;
end $$;

drop trigger if exists discard_note on rowhook.row_notes;
create constraint trigger discard_note after insert or update on rowhook.row_notes
deferrable initially deferred for each row execute function rowhook.discard_note();

-- A topic of its own for each model and trigger depth, so that a nested write leaves it alone.
create function rowhook.topic(kind text, model text) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return concat(kind, '_', to_hex(hashtextextended(model, 0)), '_', pg_trigger_depth());
end $$;
