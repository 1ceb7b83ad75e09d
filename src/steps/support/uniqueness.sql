-- Among which rows a slug or a number must be unique, which its indexes decide.
--
-- These functions write SQL. A `scope` has the SQL of each column's value by name, or null for a
-- null. They are declared immutable, so Postgres reads the catalog only when it plans the call.

-- A scope of texts as one of SQL.
create function rowhook.quote_scope(scope jsonb) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_object_agg(key, quote_literal(value)), '{}') from jsonb_each_text(scope)
$$;

-- `value` with the type and collation of a column, but not its length, which would cut it short.
create function rowhook.as_column(target regclass, name text, value text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%s)::%s', coalesce(value, 'null'), format_type(coalesce(nullif(typbasetype, 0), atttypid), -1)) ||
    case when attcollation not in (0, typcollation) then ' collate ' || attcollation::regcollation else '' end
  from pg_attribute join pg_type t on t.oid = atttypid where attrelid = target and attname = name
$$;

-- The parts of each unique index that has the column. `columns` are those that a part is made of.
create function rowhook.unique_parts(target regclass, name text)
returns table (index oid, predicate text, part text, part_collation regcollation, columns text[])
language sql stable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  with parts as (
    select indexrelid, pg_get_expr(indpred, indrelid) as predicate, part,
      nullif(indcollation[number - 1], 0) as used, array(
      select attname::text from pg_attribute where attrelid = target and attnum > 0 and (
        attnum = indkey[number - 1] or indkey[number - 1] = 0 and quote_ident(attname) in (
          select word[1] from regexp_matches(part, $re$'[^']*'|::\w+|\w+[(]|("(?:[^"]|"")+"|\w+)$re$, 'g') as word
        )
      )
    ) as columns
    from pg_index, generate_series(1, indnkeyatts) as number, pg_get_indexdef(indexrelid, number, false) as part
    where indrelid = target and indisunique and indisready
  )
  select indexrelid, predicate, part, used, columns from parts
  where indexrelid in (select indexrelid from parts where name = any (columns))
$$;

-- The condition that the row `t` has the scope's values.
create function rowhook.in_scope_sql(target regclass, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(format('t.%I ', key) ||
    case when value is null then 'is null' else '= ' || rowhook.as_column(target, key, value) end,
      ' and ' order by key), 'true')
  from jsonb_each_text(scope)
$$;

-- The condition that a row has `value` in the column already: as one of its unique indexes sees it,
-- or lacking one, within the scope. Parts of an index that the scope does not have are left out.
create function rowhook.taken_sql(target regclass, name text, value text, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with known as (
    select array_agg(key) as names, jsonb_object_agg(key, pair.value) as given,
      string_agg(format('%s as %I', rowhook.as_column(target, key, pair.value), key), ', ' order by key) as candidate
    from jsonb_each_text(scope || jsonb_build_object(name, taken_sql.value)) as pair
  ), indexes as (
    select concat_ws(' and ', predicate, string_agg(case
      when part <> quote_ident(columns[1]) or cardinality(columns) <> 1
        then format('%1$s%2$s = (select %1$s from (select %3$s) as candidate)', part, ' collate ' || part_collation,
          candidate)
      when scope -> columns[1] = 'null' then part || ' is null'
      else format('t.%s = (%s)%s', part, rowhook.as_column(target, columns[1], given ->> columns[1]),
        ' collate ' || part_collation)
    end, ' and ' order by part)) as condition
    from rowhook.unique_parts(target, name), known where columns <@ names
    group by index, predicate having bool_or(name = any (columns))
  )
  select format('(%s)', string_agg(format('exists (select from %s t where %s offset 0)', target, condition),
    ' or ' order by condition))
  from (
    select condition from indexes union all
    select format('t.%I = %s and %s', name, rowhook.as_column(target, name, value), rowhook.in_scope_sql(target, scope))
    where not exists (select from indexes)
  ) as conditions
$$;

-- A JSON object of the scope that is the same for values which their types take as equal.
create function rowhook.scope_key_sql(target regclass, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce('jsonb_build_object(' || string_agg(format('%L, %s', key, case
    when value is null then 'null'
    when rowhook.equal_beyond_text(target, array[key])
      then format('hash_record_extended(row(%s), 0)', rowhook.as_column(target, key, value))
    else format('concat(%s)', rowhook.as_column(target, key, value))
  end), ', ' order by key) || ')', '''{}''::jsonb')
  from jsonb_each_text(scope)
$$;

-- The scope of the row that a trigger is about to store.
create function rowhook.new_row_scope(columns text[]) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_object_agg(name, 'NEW.' || rowhook.quote_field(name)), '{}') from unnest(columns) as name
$$;

-- PL/pgSQL that runs `statements`, which look these columns up, if `condition` holds.
--
-- Their plans are kept, and one that was made while the table was empty would read all of it for each
-- row of a bulk write, so sequential scans are turned off. The search path of hooks is set only where
-- a type or an index could need it. The look-ups compare with `=` and know no row security, so a null
-- in the scope or a policy leaves the work to the step's slower function.
create function rowhook.shortcut_sql(tables regclass[], name text, scope text[], condition text, statements text)
returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format($code$if %s then
    declare
      _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
      _changed text := set_config('enable_seqscan', 'off', true) || set_config('jit', 'off', true)%s;
    begin
      %s
      _changed := set_config('enable_seqscan', _planner[1], true) || set_config('jit', _planner[2], true)%s;
    end;
  end if;$code$,
    concat_ws(' and ', condition,
      (select string_agg(format('not row_security_active(%L::regclass)', it), ' and ') from unnest(tables) as it),
      (select string_agg(format('NEW.%s is distinct from null', rowhook.quote_field(it)), ' and ')
        from unnest(scope) as it)),
    case when needs_path then $code$ || set_config('search_path', rowhook.hook_path(), true)$code$ end,
    statements,
    case when needs_path then $code$ || set_config('search_path', 'pg_catalog, pg_temp', true)$code$ end)
  from (
    select cardinality(tables) > 1
      or exists (select from pg_index where indrelid = tables[1] and (indexprs is not null or indpred is not null))
      or exists (
        select from pg_attribute join pg_type t on t.oid = atttypid
        where attrelid = tables[1] and attname = any (scope || name) and typnamespace <> 'pg_catalog'::regnamespace
      )
  ) as catalog (needs_path)
$$;
