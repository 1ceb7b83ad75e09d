-- Hands out the numbers of a series.

-- The SQL of a series' name. It has the table's name, since a restored table has another oid.
create function rowhook.series_sql(target regclass, number_column text, scope jsonb, prefix text, suffix text)
returns text
language sql immutable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  select format('jsonb_build_array(%L, %L, %s, %s, %s)::text', target, number_column,
    rowhook.scope_key_sql(target, scope), prefix, suffix)
$$;

-- Locks a series until commit and gives its next number. Null if there is no such series.
create function rowhook.lock_and_increment(name text, first bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_sort = off
set jit = off as $$
declare
  place tid;
  counted bigint;
  unused text;
begin
  perform set_config('rowhook.holds_locks', 'on', true) from rowhook.counters
  where series = name and number = -1 for update;
  update rowhook.counters set number = greatest(number + 1, first)
  where series = name and found
    and number = (select number from rowhook.counters where series = name order by number desc limit 1)
  returning ctid, number into place, counted;
  unused := set_config('rowhook.counter', concat(place), true);
  return counted;
end $$;

-- The same, but faster for the counter that this transaction has written last, which is locked already.
-- Its caller turns sequential scans off. `concat` keeps the index out of the plan.
create function rowhook.increment_counter(name text, first bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  place tid := nullif(current_setting('rowhook.counter', true), '');
  counted bigint;
  unused text;
begin
  if place is not null then
    update rowhook.counters set number = greatest(number + 1, first)
    where ctid = place and xmin = pg_current_xact_id()::xid and concat(series) = name and sign(number) >= 0
    returning ctid, number into place, counted;
  end if;
  if counted is null then
    return rowhook.lock_and_increment(name, first);
  end if;
  unused := set_config('rowhook.counter', place::text, true);
  return counted;
end $$;

create function rowhook.format_number(prefix text, number bigint, digits integer, suffix text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return prefix || repeat('0', digits - length(number::text)) || number::text || suffix;
end $$;

-- PL/pgSQL that sets `_number` to the next of a series, if that has begun and no row has the number.
create function rowhook.sequence_shortcut_sql(
  target regclass, number_column text, scope text[], digits integer, first bigint
) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.shortcut_sql(array[target], number_column, scope, null, format(
    $code$_number := rowhook.format_number(_prefix, rowhook.increment_counter(%s, %s), %s, _suffix);
      if %s then
        _number := null;
      end if;$code$,
    rowhook.series_sql(target, number_column, rowhook.new_row_scope(scope), '_prefix', '_suffix'), first, digits,
    rowhook.taken_sql(target, number_column, '_number', rowhook.new_row_scope(scope))))
$$;

-- The next number of a series that no row has yet, between `prefix` and `suffix`.
create function rowhook.next_number(
  target regclass, number_column text, scope jsonb, prefix text, suffix text, digits integer, first bigint
) returns text
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  values_sql jsonb := rowhook.quote_scope(scope);
  is_taken text := 'select ' || rowhook.taken_sql(target, number_column, '$1', values_sql);
  -- Version 12 named a series by the scope's texts as they came.
  former_name text := jsonb_build_array(target::text, number_column, scope, prefix, suffix);
  name text;
  highest bigint;
  result text;
  taken boolean := true;
begin
  perform rowhook.check_visible(target), set_config('search_path', rowhook.hook_path(), true);
  execute 'select ' || rowhook.series_sql(target, number_column, values_sql, '$1', '$2') into name using prefix, suffix;

  -- A series starts after the numbers that the table has, so it is never restarted by accident.
  insert into rowhook.counters values (name, -1) on conflict do nothing;
  if found then
    execute format($query$
      select max(digits::bigint) from (select t.%I::text collate "C" from %s t where %s) as stored (number),
        substr(number, length($1) + 1, greatest(0, length(number) - length($1) - length($2))) as digits
      where number = $1 || digits || $2 and digits ~ '^[0-9]{1,18}$'$query$,
      number_column, target, rowhook.in_scope_sql(target, values_sql)
    ) into highest using prefix, suffix;
    insert into rowhook.counters
    select name, greatest(0, highest, max(number)) from rowhook.counters where series = former_name;
  end if;

  while taken loop
    result := rowhook.format_number(prefix, rowhook.lock_and_increment(name, first), digits, suffix);
    execute is_taken into taken using result;
  end loop;
  return result;
end $$;

-- A series goes on under the new names of its table, its column and its scope; see `renames.sql`.
create function rowhook.rename_in_counters(note jsonb, target regclass, renames jsonb) returns void
language sql set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  -- A table that once had this name may have left some behind.
  delete from rowhook.counters where series::jsonb ->> 0 = target::text and target::text <> note ->> 'table';
  update rowhook.counters set series = jsonb_build_array(
    target::text, rowhook.new_name(renames, 'column', series::jsonb ->> 1),
    (select coalesce(jsonb_object_agg(name, case jsonb_typeof(value)
        when 'string' then to_jsonb(rowhook.new_name(renames, 'value', value #>> '{}', name)) else value end), '{}')
      from jsonb_each(series::jsonb -> 2), rowhook.new_name(renames, 'column', key) as name),
    series::jsonb -> 3, series::jsonb -> 4
  )::text
  where series::jsonb ->> 0 = note ->> 'table'
$$;
