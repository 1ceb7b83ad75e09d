-- Keeps a renamed or removed value of an enum from turning a condition off unnoticed.

-- What is left of a type without its domains and arrays.
create function rowhook.innermost_type(type oid) returns oid
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce((
    select rowhook.innermost_type(coalesce(nullif(typbasetype, 0), typelem)) from pg_type
    where oid = type and (typbasetype <> 0 or typinput = 'array_in'::regproc)
  ), type);
end $$;

-- The values that a column's enum had when the triggers were made or, after a schema-only restore,
-- those that the model names.
create function rowhook.labels_in(description jsonb, name text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array(
    select jsonb_path_query(description, case when description ? 'shape'
      then '$.shape.columns[*] ? (@.name == $name).values[*].name'::jsonpath
      else '$.values.keyvalue() ? (@.key == $name).value[*]' end, jsonb_build_object('name', name)) #>> '{}'
  )
$$;

-- Declared immutable, so that Postgres looks once, when it plans the call.
create function rowhook.labels(model text, name text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.labels_in(rowhook.description(model), name)
$$;

-- Renaming an enum's value makes no plan stale, so these statements look at each row: a value that is
-- new may be one that the conditions know by another name.
create function rowhook.enum_checks_sql(description jsonb, target regclass, row_name text) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(format(
    'if %1$s is not null and not array[%1$s]::text[] <@ rowhook.labels(%3$L, %2$L) '
    'then perform rowhook.check_labels(%3$L, TG_RELID, %2$L); end if;',
    row_name || '.' || rowhook.quote_field(item ->> 'name'), item ->> 'name', description ->> 'model'), E'\n'), '')
  from jsonb_array_elements(rowhook.shape(target) -> 'columns') as item
  where item ? 'values' and description -> 'columns' ? (item ->> 'name')
$$;

create function rowhook.check_labels(model text, target regclass, name text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.raise_drift(model, format('the enum of "%s" no longer has the value %L', name, label))
  from pg_attribute join pg_type base on base.oid = rowhook.innermost_type(atttypid) and base.typtype = 'e',
    unnest(rowhook.labels(model, name)) as label
  where attrelid = target and attname = check_labels.name::name
    and not exists (select from pg_enum where enumtypid = base.oid and enumlabel = label::name);
end $$;

-- Those of the `known` values, listed by column, that the column's enum lacks.
create function rowhook.missing_values(target regclass, known jsonb) returns table (name text, value text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select item ->> 'name', label
  from jsonb_array_elements(rowhook.shape(target) -> 'columns') as item,
    jsonb_array_elements_text(known -> (item ->> 'name')) as label
  where not item -> 'values' @> jsonb_build_array(jsonb_build_object('name', label))
$$;
