-- Works on rows whose type is known only when a trigger runs.

-- A trigger's code names every declared column, and would fail once one is dropped. So it then
-- works on a copy of the row that has the `missing` columns as nulls. A copy has no system columns,
-- so it gets those as ordinary ones.
create function rowhook.pad(stored record, missing text[], place tid, part oid) returns record
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  padded record;
begin
  execute format('select ($1).*, $2 as ctid, $3 as tableoid, %s',
    (select string_agg(format('null::text as %I', name), ', ') from unnest(missing) as name))
  into padded using stored, coalesce(place, '(0,0)'), coalesce(part, 0);
  return padded;
end $$;

-- The text of a padded row, without what `pad` added.
create function rowhook.unpad(padded text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select regexp_replace(padded, ',"[(][0-9]+,[0-9]+[)]",[0-9]+,+[)]$', ')')
$$;

-- The row of the table `part` that has this text.
create function rowhook.parse_row(whole text, part oid) returns record
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return record_in(textout(whole), (select reltype from pg_class where oid = part), -1);
end $$;

-- A row as JSON whose escapes are defused, since Postgres cannot take \u0000 apart again.
create function rowhook.safe_json(value record) returns json
language plpgsql stable set search_path = pg_catalog, pg_temp set extra_float_digits = 3 as $$
begin
  return replace(to_json(value)::text, E'\\u', E'\\nu');
end $$;

-- Whether an update changes one of these columns.
create function rowhook.columns_differ(columns text[], old_row record, new_row record) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    select from json_each(rowhook.safe_json(old_row)) as was
    join json_each(rowhook.safe_json(new_row)) as now using (key)
    where key = any (columns) and was.value::text <> now.value::text
  );
end $$;

-- The text of each of a row's fields, by name.
create function rowhook.texts_of(value record) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select jsonb_object_agg(name, case when field like '"%'
      then replace(replace(substr(field, 2, length(field) - 2), '""', '"'), E'\\\\', E'\\')
      else nullif(field, '') end)
    from rows from (
      json_object_keys(rowhook.safe_json(value)), unnest(rowhook.fields_of(value::text))
    ) as fields (name, field)
  );
end $$;
