-- Turns what was stored into the JSON of an audit log.

-- jsonb refuses U+0000 and halves of surrogate pairs, which json and settings may hold. They become U+FFFD.
create function rowhook.lenient_jsonb(document text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  if strpos(document, E'\\u') > 0 then
    document := regexp_replace(regexp_replace(document,
      E'(\\\\ud[89ab]..\\\\ud[c-f]..|\\\\[^u])|\\\\u(0000|d[89a-f]..)', E'\\1\001\\2\001', 'gi'),
      E'\001\001|\001[^\001]{4}(\001)', E'\\1', 'g');
    document := replace(document, E'\001', E'\ufffd');
  end if;
  return document::jsonb;
end $$;

-- `kind` is what the column's values are in JavaScript: 'number', 'boolean', 'json', 'date' or
-- 'string', a 'tuple' of numbers, or a 'point' or 'line' as an object. Nothing is rounded.
create function rowhook.audit_value(value text, kind text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return case
    when kind = 'number' and value ~ '^-?[0-9]+([.][0-9]+)?(e[+-][0-9]+)?$' then value::jsonb
    when kind = 'boolean' then to_jsonb(value ^@ 't')
    when kind = 'json' then rowhook.lenient_jsonb(value)
    when kind = 'tuple' and value ~ '^[[({][^a-df-zA-Z]*$' then translate(value, '(){}', '[][]')::jsonb
    when kind = 'point' and value ~ '^[(][^a-df-zA-Z]*$'
      then format('{"x":%s,"y":%s}', variadic string_to_array(btrim(value, '()'), ','))::jsonb
    when kind = 'line' and value ~ '^[{][^a-df-zA-Z]*$'
      then format('{"a":%s,"b":%s,"c":%s}', variadic string_to_array(btrim(value, '{}'), ','))::jsonb
    -- As a Date is written, with three more digits where the time has them.
    when kind = 'date' and value ~ '^[0-9]{4}-[^B]*$' then to_jsonb(regexp_replace(
      to_char(value::timestamp, 'YYYY-MM-DD"T"HH24:MI:SS.US'), '000$', '') || 'Z')
    else to_jsonb(value)
  end;
end $$;

-- The same for each item of an array of texts, given as JSON.
create function rowhook.audit_items(items jsonb, kind text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select coalesce(jsonb_agg(case when jsonb_typeof(item) = 'array' then rowhook.audit_items(item, kind)
      else rowhook.audit_value(item #>> '{}', kind) end order by position), '[]')
    from jsonb_array_elements(items) with ordinality as listed (item, position)
  );
end $$;

-- Any role can put anything into its claims or context, and that must not break its writes.
create function rowhook.audit_object(document text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return case when document ~ '^\s*[{]' then rowhook.lenient_jsonb(document) end;
exception when data_exception or program_limit_exceeded then
  return null;
end $$;

create function rowhook.audit_actor(actor text[]) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return jsonb_build_object(
    'role', actor[1], 'claims', rowhook.audit_object(actor[2]), 'context', rowhook.audit_object(actor[3]));
end $$;

-- Each change is a column's key, its old value and its new one. `side` is 1 for the old and 2 for the new.
create function rowhook.audit_side(changes jsonb[], side integer) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  change jsonb;
  result jsonb := '{}';
begin
  foreach change in array changes loop
    result := result || jsonb_build_object(change ->> 0, change -> side);
  end loop;
  return result;
end $$;

-- Those of a model's `keys`, one for each declared column, whose column has been dropped. It is
-- declared immutable, so Postgres reads the catalog only when it plans the call.
create function rowhook.dropped_keys(model text, target regclass, keys text[]) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array(
    select key from unnest(keys, rowhook.to_array(rowhook.description(model) -> 'columns')) as declared (key, name)
    where not exists (select from pg_attribute where attrelid = target and attname = name)
  )
$$;
