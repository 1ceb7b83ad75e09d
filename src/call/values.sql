-- What the runtime must know to read values from their text.

-- How a driver would parse a type: number, boolean, json, bytes or text, with [] for arrays. A char is
-- text whose padding does not count.
create function rowhook.kind(type oid) returns text
language plpgsql stable strict set search_path = pg_catalog, pg_temp as $$
declare
  found_type record;
begin
  case
    when type in (21, 23, 26, 700, 701) then return 'number';
    when type = 16 then return 'boolean';
    when type in (114, 3802) then return 'json';
    when type = 17 then return 'bytes';
    when type = 1042 then return 'char';
    -- Its items are parted by semicolons.
    when type = 1020 then return 'box[]';
    -- Common scalars, then the arrays of dates and numerics, which Drizzle parses itself.
    when type in (20, 25, 1043, 1114, 1184, 2950, 1115, 1182, 1185, 1231) then return 'text';
    else select typbasetype, typelem, typinput into found_type from pg_type where oid = type;
  end case;
  if found_type.typbasetype <> 0 then
    return rowhook.kind(found_type.typbasetype);
  elsif found_type.typinput = 'array_in'::regproc then
    return replace(rowhook.kind(found_type.typelem), '[]', '') || '[]';
  end if;
  return 'text';
end $$;

-- The JSON list that names the fields of a row's text, as in ["number id", "text title"]. It fails if
-- the table lacks a column, unless that is among the `dropped` ones.
create function rowhook.layout(target regclass, columns text[], hidden text[], dropped text[] default '{}') returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  layout text;
  missing text;
  virtual text;
begin
  select json_agg(
      case when name = any (dropped) then '@dropped'
        when name = any (hidden) then 'hidden' else rowhook.kind(atttypid) end ||
      case when attgenerated <> '' then '* ' else ' ' end || name order by position
    ),
    string_agg(format('"%s"', name), ', ') filter (where attname is null and name <> all (dropped)),
    string_agg(format('"%s"', name), ', ') filter (where attgenerated = 'v')
  into layout, missing, virtual
  from unnest(columns) with ordinality as wanted (name, position)
  left join pg_attribute on attrelid = target and attname = name and attnum > 0;
  if missing is not null then
    raise 'The table % has no column %, which its Drizzle table declares', target, missing
      using errcode = '55R01',
        hint = 'Apply your migrations, or correct the Drizzle table or the "casing" option.';
  elsif virtual is not null then
    raise 'Triggers cannot read the virtual column % of %', virtual, target using errcode = '55R01',
      hint = 'Make it STORED, or leave it out of the model''s Drizzle table.';
  end if;
  return layout;
end $$;

-- The column names and kinds of a query's result, as JSON members, from one of its rows.
create function rowhook.describe(sample record, named boolean) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  names text[];
  kinds text[] := '{}';
  bytes bytea;
  at integer := 5;
begin
  if named then
    names := array(select json_object_keys(rowhook.safe_json(sample)));
  end if;
  -- The binary form is the only place where a record shows the types of its fields.
  begin
    bytes := record_send(sample);
  exception when undefined_function or untranslatable_character then
    bytes := record_send(json_populate_record(sample, (
      select json_object_agg(name, null::text) from json_object_keys(rowhook.safe_json(sample)) as name
    )));
  end;
  while at < length(bytes) loop
    kinds := kinds || rowhook.kind(('x' || encode(substr(bytes, at, 4), 'hex'))::bit(32)::bigint::oid);
    at := at + 8 + greatest(('x' || encode(substr(bytes, at + 4, 4), 'hex'))::bit(32)::integer, 0);
  end loop;
  return format('"names":%s,"kinds":%s', coalesce(to_json(names), '[]'), to_json(kinds));
end $$;
