-- What the catalog says about a table that `position` numbers, and the SQL that follows from it.
--
-- A list is the live rows that agree in the scope's columns, where null equals null. An entry is one
-- version of a row, as JSON: the texts of its `key` and `scope`, its position `at`, and whether it is
-- `live`. In generated SQL, `t` is a row of the table and `given.e` is an entry.

create function rowhook.list_entry(key text[], scope text[], at bigint, live boolean) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return jsonb_build_object('key', key, 'scope', scope, 'at', at, 'live', live);
end $$;

-- The unique indexes and exclusion constraints that two rows in one position can violate.
create function rowhook.position_constraints(target regclass, position_column text, key text[])
returns table (home regclass, index regclass, name text, can_defer boolean, is_deferred boolean, is_partial boolean)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select indrelid, indexrelid, conname, coalesce(condeferrable, false), condeferred, indpred is not null
  from pg_index
    left join pg_constraint on conindid = indexrelid and contype in ('p', 'u', 'x'),
    lateral (
      select array_agg(attname::text) from pg_attribute
      where attrelid = indrelid and attnum = any (indkey[0:indnkeyatts - 1])
    ) as indexed (columns)
  where (indrelid = target or indrelid in (select relid from pg_partition_tree(target)))
    and (indisunique or indisexclusion)
    and (position_column = any (columns)
      or indexrelid in (select index from rowhook.unique_parts(indrelid, position_column)))
    and not coalesce(columns @> key, false)
$$;

-- Describes the table's lists. `marker` is its soft-delete column. The result has:
--   key, scope   each column's `name`, and the SQL of its typed `value` in the entry
--   live         the condition that a row is not soft-deleted
--   defer        the statement that defers the constraints which a shift violates for a moment
--   isPlain      whether equal scopes have equal texts
--   clears       whether a soft-deleted row must give up its position, since a constraint counts it
-- It is immutable so that Postgres reads the catalog only when it plans the call.
create function rowhook.ordered_list(
  target regclass, position_column text, start integer, scope text[], key text[], marker text
) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select part, coalesce((
      select jsonb_agg(jsonb_build_object(
        'name', name, 'value', rowhook.as_column(target, name, format('given.e -> %L ->> %s', part, number - 1))
      ) order by number)
      from unnest(names) with ordinality as listed (name, number)
    ), '[]') as described
    from (values ('key', key), ('scope', scope)) as parts (part, names)
  )
  select (select jsonb_object_agg(part, described) from columns) || jsonb_build_object(
    'table', target, 'column', position_column, 'start', start, 'marker', marker,
    'live', case when marker is null then 'true' else format('t.%I is null', marker) end,
    'defer', 'set constraints ' || string_agg(relnamespace::regnamespace || '.' || quote_ident(name), ', ')
      filter (where can_defer and not is_deferred) || ' deferred',
    'isPlain', not exists (
      select from pg_attribute left join pg_collation c on c.oid = attcollation
      where attrelid = target and attname = any (scope)
        and (atttypid <> all ('{int2,int4,int8,text,varchar,uuid}'::regtype[]) or not collisdeterministic)
    ),
    'clears', marker is not null and coalesce(bool_or(not is_partial), false)
  )
  from rowhook.position_constraints(target, position_column, key) join pg_class on oid = home
$$;

-- Joins `template` over the 'key' or 'scope' columns. It gets a column's name and its value in the entry.
create function rowhook.list_sql(list jsonb, part text, template text, separator text default ', ')
returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  terms text[];
begin
  for i in 0..jsonb_array_length(list -> part) - 1 loop
    terms[i] := format(template, list -> part -> i ->> 'name', list -> part -> i ->> 'value');
  end loop;
  return array_to_string(terms, separator);
end $$;

-- The condition that `t` is in the list of `given.e`, which has nulls where `entry` has. An index cannot
-- serve IS NOT DISTINCT FROM, so the SQL differs for those.
create function rowhook.in_list_sql(list jsonb, entry jsonb) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  condition text := list ->> 'live';
begin
  for i in 0..jsonb_array_length(list -> 'scope') - 1 loop
    condition := condition || format(' and t.%I ', list -> 'scope' -> i ->> 'name') ||
      case when entry -> 'scope' ->> i is null then 'is null' else '= ' || (list -> 'scope' -> i ->> 'value') end;
  end loop;
  return condition;
end $$;

-- Refuses a table whose constraints would make a shift fail. It gives an empty text otherwise.
create function rowhook.check_list(list jsonb) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  target regclass := list ->> 'table';
  column_name text := list ->> 'column';
  obstacle record;
  columns text := concat_ws(', ', rowhook.list_sql(list, 'scope', '%I'), quote_ident(column_name));
  replacement text := case when list ->> 'marker' is null then format('unique (%s)', columns)
    else format('exclude (%s%I with =) where (%I is null)',
      rowhook.list_sql(list, 'scope', '%I with =, ', ''), column_name, list ->> 'marker') end;
begin
  select * into obstacle
  from rowhook.position_constraints(target, column_name,
    array(select jsonb_array_elements(list -> 'key') ->> 'name'))
  where not can_defer or list ->> 'marker' is not null and not is_partial
    and (select attnotnull from pg_attribute where attrelid = target and attname = column_name)
  order by home <> target, index::text limit 1;
  if found then
    raise 'Cannot keep %.% in order: %', target, quote_ident(column_name), format(case
        when obstacle.can_defer then 'the constraint %s counts soft-deleted rows, which keep their position'
        else 'the unique constraint %s is not deferrable, and rows share a position while they shift'
      end, obstacle.index)
      using errcode = '55R01', hint = format('Run: %s; alter table %s add %s deferrable initially deferred',
        case when obstacle.name is null then format('drop index %s', obstacle.index)
          else format('alter table %s drop constraint %I', obstacle.home, obstacle.name) end,
        obstacle.home, replacement);
  end if;
  return '';
end $$;

create function rowhook.list_advice(list jsonb) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('position() reads a whole list of %s for each row that it appends. Run: create index on %1$s (%s)',
    list ->> 'table', concat_ws(', ', rowhook.list_sql(list, 'scope', '%I'), quote_ident(list ->> 'column')))
  where not exists (
    select from pg_index join pg_attribute on attrelid = indrelid and attnum = any (indkey)
    where indrelid = (list ->> 'table')::regclass and attname = list ->> 'column'
  )
$$;
