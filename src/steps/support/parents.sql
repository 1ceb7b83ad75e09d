-- How children refer to their parent, which `aggregate` and `cascade` take from the catalog.

-- A FROM item `k` with these columns of a table, whose values it takes from `given.item -> 'key'`.
create function rowhook.key_sql(target regclass, columns text[]) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('lateral (select %s) as k', string_agg(format('%s as %I',
    rowhook.as_column(target, name, format('given.item -> ''key'' ->> %L', name)), name), ', ' order by position))
  from unnest(columns) with ordinality as listed (name, position)
$$;

-- The link between two tables, as JSON: `child` and `parent`, their `by` and `references` columns,
-- their `key_sql` as `childKey` and `parentKey`, and what an enforced foreign key does `onDelete`.
-- `unique` says that a key names one parent at most. `casts` has '::text' for each of the parent's
-- columns that the child keeps as text, as one does that belongs to parents of several types.
--
-- The foreign key that has the given columns decides, also where it has more. Lacking one, they
-- refer to `referenced`, or else to `primary_key`. It is declared immutable, so Postgres reads the
-- catalog only when it plans the call.
create function rowhook.parent_link(
  child regclass, referring text[], parent regclass, referenced text[], primary_key text[]
) returns jsonb
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  key record;
  casts text[];
begin
  select child_columns, parent_columns, conname as name,
    case when flags -> 'conenforced' is distinct from 'false' then confdeltype::text end as on_delete,
    flags -> 'conperiod' = 'true' is true as is_temporal
  into key
  -- As JSON, because these two flags came with Postgres 18.
  from pg_constraint, to_jsonb(pg_constraint) as flags, lateral (
    select array_agg(c.attname::text order by position), array_agg(p.attname::text order by position)
    from unnest(conkey, confkey) with ordinality as pair (child_number, parent_number, position)
    join pg_attribute c on c.attrelid = conrelid and c.attnum = child_number
    join pg_attribute p on p.attrelid = confrelid and p.attnum = parent_number
  ) as named (child_columns, parent_columns)
  where contype = 'f' and conrelid = child and confrelid = parent and child_columns @> referring and (
    referenced is null
    or referenced = array(select parent_columns[array_position(child_columns, name)] from unnest(referring) as name)
  )
  order by is_temporal, cardinality(conkey), on_delete nulls last, conname limit 1;
  if key.is_temporal then
    raise 'Cannot tell which row of % a row of % belongs to: the temporal foreign key % lets it span several',
      parent, child, quote_ident(key.name)
      using errcode = '55R01',
        hint = 'Link the step to a table that has one row for each parent, or write it as a hook.';
  elsif found then
    referring := key.child_columns;
    referenced := key.parent_columns;
  end if;
  referenced := coalesce(referenced, primary_key);

  casts := array(
    select case when ct.typcategory = 'S' and pt.typcategory <> 'S' then '::text' else '' end
    from unnest(referring, referenced) with ordinality as pair (child_name, parent_name, position)
    join pg_attribute c on c.attrelid = child and c.attname = child_name join pg_type ct on ct.oid = c.atttypid
    join pg_attribute p on p.attrelid = parent and p.attname = parent_name join pg_type pt on pt.oid = p.atttypid
    order by position
  );
  if cardinality(casts) <> cardinality(referring) or cardinality(referenced) <> cardinality(referring) then
    raise 'Cannot tell how (%) of % refers to %', array_to_string(referring, ', '), child, parent
      using errcode = '55R01',
      hint = 'Apply your migrations, add a foreign key, or give the step "references".';
  end if;
  return jsonb_build_object(
    'child', child, 'by', referring, 'childKey', rowhook.key_sql(child, referring),
    'parent', parent, 'references', referenced, 'parentKey', rowhook.key_sql(parent, referenced),
    'casts', casts, 'onDelete', key.on_delete,
    'unique', exists (
      select from pg_index where indrelid = parent and indisunique and indpred is null and indexprs is null
        and referenced @> array(
          select attname::text from pg_attribute where attrelid = parent and attnum = any (indkey[0:indnkeyatts - 1])
        )
    )
  );
end $$;

-- Joins `template` over the columns of a link. It gets the child's column, the parent's and its cast,
-- and then the two columns as `quote_field` writes them.
create function rowhook.link_sql(link jsonb, template text, separator text default ', ') returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select string_agg(
    format(template, child, parent, link -> 'casts' ->> i, rowhook.quote_field(child), rowhook.quote_field(parent)),
    separator order by i)
  from generate_series(0, jsonb_array_length(link -> 'by') - 1) as i,
    lateral (values (link -> 'by' ->> i, link -> 'references' ->> i)) as names (child, parent)
$$;

-- The condition that the row called `child` belongs to the one called `parent`.
create function rowhook.belongs_sql(link jsonb, child text, parent text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.link_sql(link, format('%s.%%5$s%%3$s = %s.%%4$s', parent, child), ' and ')
$$;

create function rowhook.link_advice(link jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%s) is not unique in %s, so a write is refused where rows of %s would have two parents. '
    'Add a foreign key, or give the step the whole key', rowhook.link_sql(link, '%2$I'), link ->> 'parent',
      link ->> 'child')
  where link -> 'unique' = 'false'
$$;

-- Raises or is true, so that it can be part of a condition.
create function rowhook.check_one_parent(link jsonb, several boolean) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if several then
    raise 'Cannot tell which row of % a row of % belongs to: several have its (%)',
      link ->> 'parent', link ->> 'child', rowhook.link_sql(link, '%2$I')
      using errcode = '38R01', hint = 'Add a foreign key, or give the step the whole key.';
  end if;
  return true;
end $$;

-- The condition that raises if the row called `child` has several parents. It names the rows of the
-- join that it is part of, so that Postgres tests it only for those that match.
create function rowhook.one_parent_sql(link jsonb, child text, joined text default 'p') returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when link -> 'unique' = 'true' then 'true' else
    format('rowhook.check_one_parent(%L, (select count(*) > 1 from %s o where %s) and pg_column_size(%s.*) > 0)',
      link, link ->> 'parent', rowhook.belongs_sql(link, child, 'o'), joined) end
$$;

-- `value` as the column would store it, which may be rounded.
create function rowhook.as_stored(target regclass, name text, value text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%s)::%s', value, format_type(atttypid, atttypmod))
  from pg_attribute where attrelid = target and attname = name
$$;

-- Fails if keys were gathered for an earlier link, which had other columns.
create function rowhook.check_keys(link jsonb, side text, item jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not item -> 'key' ?& array(select jsonb_array_elements_text(link -> side)) then
    raise 'A step of % or % does not know the key (%) by which they are linked',
      link ->> 'child', link ->> 'parent', rowhook.link_sql(link, '%1$I')
      using errcode = '55R01', hint = 'Declare those columns in the Drizzle table, '
        'then run "rowhook install" or apply "rowhook generate --all".';
  end if;
end $$;
