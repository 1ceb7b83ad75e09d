-- Keeps a writer's settings from showing a secret, or from changing what a hook's SQL means.

-- The one list of such settings, with the value that each gets. `protects` is 'secrets', 'text' for
-- those that shape a value's text, or 'sql' for those that only change the meaning of a query.
create function rowhook.pins() returns table (name text, value text, protects text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select pin.* from rowhook.usual_settings() as usual, lateral (values
    -- Plans hold the keys as constants, and the http extension names its URL in a debug message.
    ('debug_print_parse', 'off', 'secrets'),
    ('debug_print_rewritten', 'off', 'secrets'),
    ('debug_print_plan', 'off', 'secrets'),
    ('client_min_messages', 'notice', 'secrets'),
    -- It would show a transport's own error, which holds the address, before we can catch that.
    ('exit_on_error', 'off', 'secrets'),

    ('DateStyle', 'ISO, ' || coalesce(substring(upper(usual ->> 'datestyle') from '[DMY]{3}'), 'MDY'), 'text'),
    ('TimeZone', 'UTC', 'text'),
    ('IntervalStyle', 'postgres', 'text'),
    ('bytea_output', 'hex', 'text'),
    ('extra_float_digits', '1', 'text'),
    ('lc_monetary', usual ->> 'lc_monetary', 'text'),
    ('array_nulls', 'on', 'text'),
    ('xmloption', 'content', 'text'),
    ('quote_all_identifiers', 'off', 'text'),

    ('standard_conforming_strings', 'on', 'sql'),
    ('backslash_quote', 'safe_encoding', 'sql'),
    ('transform_null_equals', 'off', 'sql'),
    ('row_security', 'on', 'sql'),
    ('xmlbinary', 'base64', 'sql'),
    ('gin_fuzzy_search_limit', '0', 'sql'),
    ('lc_numeric', usual ->> 'lc_numeric', 'sql'),
    ('lc_time', usual ->> 'lc_time', 'sql'),
    ('default_text_search_config', usual ->> 'default_text_search_config', 'sql'),
    ('timezone_abbreviations', usual ->> 'timezone_abbreviations', 'sql'),
    ('pg_trgm.similarity_threshold', coalesce(usual ->> 'pg_trgm.similarity_threshold', '0.3'), 'sql'),
    ('pg_trgm.word_similarity_threshold', coalesce(usual ->> 'pg_trgm.word_similarity_threshold', '0.6'), 'sql'),
    ('pg_trgm.strict_word_similarity_threshold',
      coalesce(usual ->> 'pg_trgm.strict_word_similarity_threshold', '0.5'), 'sql')
  ) as pin
$$;

-- Settings as a new session of the installing role has them, by their names in lower case: what
-- ALTER ROLE or ALTER DATABASE gave them, or else their values at install.
--
-- Declared immutable, so that a session looks once, when it plans the call. Postgres itself reads
-- these defaults once a session.
create function rowhook.usual_settings() returns jsonb
language plpgsql immutable set search_path = pg_catalog, pg_temp
set TimeZone from current set DateStyle from current set timezone_abbreviations from current
set lc_monetary from current set lc_numeric from current set lc_time from current
set default_text_search_config from current as $$
begin
  return (
    select jsonb_object_agg(name, current_setting(name))
    from unnest(array['timezone', 'datestyle', 'timezone_abbreviations', 'lc_monetary', 'lc_numeric', 'lc_time',
      'default_text_search_config']) as name
  ) || coalesce((
    -- Of two values for one name, the later one counts.
    select jsonb_object_agg(lower(split_part(entry, '=', 1)), substr(entry, strpos(entry, '=') + 1)
      order by setrole <> 0, setdatabase <> 0)
    from pg_db_role_setting, unnest(setconfig) as entry
    where setdatabase in (0, (select oid from pg_database where datname = current_database()))
      and setrole in (0, (select nspowner from pg_namespace where nspname = 'rowhook'))
  ), '{}');
end $$;

create function rowhook.usual(setting text, fallback text default null) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(rowhook.usual_settings() ->> lower(setting), fallback)
$$;

-- Where the SQL of hooks and steps finds names, and so do the triggers that it fires.
create function rowhook.hook_path() returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.usual('search_path', 'public') || ', public, extensions, pg_temp'
$$;

-- Pairs of a name and a value. Immutable for the same reason as `usual`.
create function rowhook.pinned(variadic kinds text[]) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, value]) from rowhook.pins() where protects = any (kinds)
$$;

-- Changes the settings that differ, and gives their earlier values, which undo that.
create function rowhook.apply_settings(pairs text[]) returns text[]
language plpgsql strict set search_path = pg_catalog, pg_temp as $$
declare
  pair text[];
  earlier text[];
  -- Here and elsewhere, an assignment stands for a PERFORM, which would start a whole query.
  unused text;
begin
  foreach pair slice 1 in array pairs loop
    if current_setting(pair[1], true) <> pair[2] then
      earlier := earlier || array[[pair[1], current_setting(pair[1])]];
      unused := set_config(pair[1], pair[2], true);
    end if;
  end loop;
  return earlier;
end $$;

-- The settings of a hook's SQL.
create function rowhook.hook_settings(time_zone text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, case name when 'TimeZone' then time_zone else value end])
  from rowhook.pins() where protects <> 'secrets'
$$;

-- The settings on which the text of these columns depends. A type that is not listed needs all.
create function rowhook.settings_for(target regclass, columns text[]) returns text[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, value]) from rowhook.pins() where protects = 'text' and exists (
    select from pg_attribute join pg_type t on t.oid = atttypid
    where attrelid = target and attname::text = any (columns) and case
      when typtype = 'e' then false
      when typnamespace <> 'pg_catalog'::regnamespace then true
      when typname in ('bool', 'int2', 'int4', 'int8', 'numeric', 'text', 'varchar', 'bpchar',
        'uuid', 'json', 'jsonb') then false
      when typname in ('date', 'timestamp', 'timestamptz') then name in ('DateStyle', 'TimeZone')
      when typname in ('float4', 'float8') then name = 'extra_float_digits'
      else true
    end
  )
$$;

-- The condition that the session's settings would give a value another text than these pairs do.
create function rowhook.settings_differ_sql(pairs text[]) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(case pairs[i][1]
    when 'TimeZone' then $sql$current_setting('TimeZone') not in ('UTC', 'Etc/UTC', 'GMT')$sql$
    else format('current_setting(%L) <> %L', pairs[i][1], pairs[i][2]) end, ' or '), 'false')
  from generate_subscripts(pairs, 1) as i
$$;
