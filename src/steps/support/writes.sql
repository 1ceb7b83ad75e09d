-- How steps write to tables, and how triggers tell those writes from a writer's own.

-- The settings under which a step writes to another table, so that its defaults and triggers work
-- as they do for any other write.
create function rowhook.write_settings() returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, case name when 'TimeZone' then rowhook.usual('TimeZone') else value end])
  from rowhook.pins() where protects <> 'secrets'
$$;

-- The topic of the note that is set while a step updates a column, in a statement at this depth.
create function rowhook.step_write_topic(target regclass, name text, depth integer) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return 'step_' || to_hex(hashtextextended(name, target::oid::bigint)) || '_' || depth::text;
end $$;

-- Whether the statement at this trigger depth is a step's own update of the column. The proof is a
-- note, because a writer could forge a setting.
create function rowhook.is_step_write(target regclass, name text, depth integer) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.note(rowhook.step_write_topic(target, name, depth)) is not null;
end $$;

-- Runs a step's update of a column, with `items` as $1, and gives the number of rows.
create function rowhook.write_column(target regclass, name text, statement text, items jsonb[])
returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  topic text := rowhook.step_write_topic(target, name, pg_trigger_depth());
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  written bigint;
begin
  perform rowhook.set_note(topic, 'writing');
  perform set_config('search_path', rowhook.hook_path(), true);
  execute statement using items;
  get diagnostics written = row_count;
  perform rowhook.set_note(topic, null), rowhook.apply_settings(earlier);
  return written;
end $$;
