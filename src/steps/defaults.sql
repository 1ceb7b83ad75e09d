-- The values that `defaults` can fill in without a call.

-- A value's text from the writer's claims or context, by the rules of `fromActor`.
create function rowhook.actor_value(document text, path text[]) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
declare
  value jsonb;
  step text;
begin
  -- jsonb refuses U+0000 and halves of surrogate pairs.
  if strpos(document, E'\\u') > 0 then
    document := regexp_replace(document,
      E'(\\\\ud[89ab]..\\\\ud[c-f]..|\\\\[^u])|\\\\u(?:0000|d[89a-f]..)', E'\\1', 'gi');
  end if;
  value := document::jsonb;
  foreach step in array path loop
    value := value -> step;
  end loop;
  if jsonb_typeof(value) in ('string', 'boolean') then
    return value #>> '{}';
  elsif jsonb_typeof(value) = 'number' then
    return case when value::float8 = trunc(value::float8) and abs(value::float8) < 2 ^ 53
      then value::float8::bigint::text end;
  end if;
  return null;
exception when data_exception or program_limit_exceeded then
  return null;
end $$;

-- gen_random_uuid is the only strong random source that needs no extension.
create function rowhook.random_code(size integer, alphabet text) returns text
language plpgsql strict set search_path = pg_catalog, pg_temp as $$
declare
  letters integer := length(alphabet);
  code text := '';
  bytes bytea;
begin
  while length(code) < size loop
    -- The four bytes in the middle hold the version and the variant.
    bytes := overlay(uuid_send(gen_random_uuid()) placing '' from 7 for 4);
    for at in 0..least(12, size - length(code)) - 1 loop
      -- The last, incomplete run of the alphabet would favour its first letters, so it is left out.
      if get_byte(bytes, at) < 256 - 256 % letters then
        code := code || substr(alphabet, get_byte(bytes, at) % letters + 1, 1);
      end if;
    end loop;
  end loop;
  return code;
end $$;
