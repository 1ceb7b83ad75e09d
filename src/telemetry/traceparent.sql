-- Finds the trace that a write belongs to, for `tracing: true`.

-- The W3C traceparent of the write in hand, or null. It never fails. Every row asks for it, so the
-- answer is kept until the statement or one of the settings that it came from changes.
create function rowhook.traceparent() returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  -- Rowhook sets this around the queries of a hook or a listener.
  own text := current_setting('rowhook.traceparent', true);
  context text := current_setting('rowhook.context', true);
  headers text := current_setting('request.headers', true);
  cache_key text := concat(date_part('epoch', statement_timestamp()), ' ', own, ' ',
    hashtextextended(context, 0), ' ', hashtextextended(headers, 0), ' ');
  cached text := current_setting('rowhook.cached_traceparent', true);
  traceparent text;
begin
  if starts_with(cached, cache_key) then
    return nullif(substr(cached, length(cache_key) + 1, 55), '');
  end if;
  traceparent := coalesce(
    rowhook.valid_traceparent(own),
    rowhook.traceparent_in_json(context),
    rowhook.traceparent_in_json(headers),
    rowhook.statement_traceparent()
  );
  cached := set_config('rowhook.cached_traceparent', concat(cache_key, traceparent), true);
  return traceparent;
end $$;

-- The traceparent in the statement's comment. It has a cache of its own, because a hook that writes
-- replaces the one above for each row, and the search takes longer the longer the statement is.
create function rowhook.statement_traceparent() returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  cache_key text := concat(date_part('epoch', statement_timestamp()), ' ');
  cached text := current_setting('rowhook.statement_traceparent', true);
begin
  if starts_with(cached, cache_key) is not true then
    cached := set_config('rowhook.statement_traceparent',
      concat(cache_key, rowhook.traceparent_in_comment(current_query())), true);
  end if;
  return nullif(substr(cached, length(cache_key) + 1, 55), '');
end $$;

-- The actor of an event that no trigger saw, with its traceparent if there is one.
create function rowhook.traced_actor() returns text[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.actor() || array_remove(array[rowhook.traceparent()], null);
end $$;

-- The value in the form of version 00, or null if it is malformed. A later version may add fields.
create function rowhook.valid_traceparent(value text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
declare
  fields text[] := string_to_array(left(value, 56), '-');
begin
  -- Postgres is slow at counted repeats such as {32}, so the lengths are tested apart.
  if left(value, 55) collate "C" ~ '^[0-9a-f]+-[0-9a-f]+-[0-9a-f]+-[0-9a-f]+$'
    and array[length(fields[1]), length(fields[2]), length(fields[3]), length(fields[4])] = '{2,32,16,2}'
    and fields[1] <> 'ff' and (fields[1] <> '00' or cardinality(fields) = 4)
    and fields[2] <> repeat('0', 32) and fields[3] <> repeat('0', 16)
  then
    return '00' || substr(value, 3, 53);
  end if;
  return null;
end $$;

-- The member "traceparent" of a JSON object. A writer can put any text into a setting.
create function rowhook.traceparent_in_json(document text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  if strpos(document, '"traceparent"') = 0 then
    return null;
  end if;
  begin
    return rowhook.valid_traceparent(document::json ->> 'traceparent');
  exception when data_exception or program_limit_exceeded then
    return null;
  end;
end $$;

-- The traceparent in a sqlcommenter comment, as in /*action='save',traceparent='00-…'*/. Statements
-- that are sent as one text cannot be told apart, so it gives null if their comments disagree.
create function rowhook.traceparent_in_comment(query text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
declare
  pieces text[] := string_to_array(query, 'traceparent=''');
  candidate text;
  result text;
begin
  -- Inside a string literal the quote is doubled, which leaves an empty value.
  for i in 2..cardinality(pieces) loop
    continue when rtrim(right(pieces[i - 1], 20), E' \t\r\n') not like all (array['%/*', '%,'])
      or strpos(left(pieces[i], 2000), '*/') = 0;
    candidate := rowhook.valid_traceparent(split_part(left(pieces[i], 200), '''', 1));
    if candidate <> result then
      return null;
    end if;
    result := coalesce(candidate, result);
  end loop;
  return result;
end $$;
