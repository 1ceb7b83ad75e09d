-- Keeps lists numbered without gaps. `position_list.sql` explains lists and entries.
--
-- Before a row is stored, `take_position` locks its list and finds the end for a row that appends.
-- Once it is stored, `list_changes` says what it did to which lists. When the statement ends,
-- `arrange_lists` shifts the other rows, so that it sees all of a new order at once.

-- The setting that tells `list_changes` that a row's position is only the end of its list, and not a
-- place that it asked for. A writer that forges it can only misplace its own row.
create function rowhook.append_setting(list jsonb, depth integer) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return 'rowhook.appends_' || to_hex(hashtextextended((list ->> 'table') || (list ->> 'column'), 0)) || '_'
    || depth::text;
end $$;

-- The setting with the entry that the running statement has appended last, if it has changed no list
-- since. It spares a bulk insert or restore its queries. `arrange_lists` checks the result in any case.
create function rowhook.list_end_setting(list jsonb) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.append_setting(list, 0) || '_end';
end $$;

-- An INSERT may end with an append that was never stored. A later statement that asks for the same
-- position must not pass for its upsert.
create function rowhook.forget_append(list jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform set_config(rowhook.append_setting(list, pg_trigger_depth() - 1), '', true);
end $$;

-- Whether an update leaves a row where it is, or is the shift that `arrange_lists` makes.
create function rowhook.keeps_order(list jsonb, was jsonb, entry jsonb, depth integer) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if (was -> 'scope' = entry -> 'scope' and was -> 'live' = entry -> 'live') is not true then
    return false;
  elsif was ->> 'at' = entry ->> 'at' then
    return true;
  end if;
  return rowhook.is_step_write((list ->> 'table')::regclass, list ->> 'column', depth);
end $$;

-- The position to store a row with. `was` is null in an insert. It is called from a BEFORE trigger.
create function rowhook.take_position(list jsonb, was jsonb, entry jsonb) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  depth integer := pg_trigger_depth() - 1;
  setting text := rowhook.append_setting(list, depth);
  last_append jsonb := nullif(current_setting(setting, true), '');
  wanted bigint := entry ->> 'at';
  old_at bigint := was ->> 'at';
  is_restore boolean := was -> 'live' = 'false' and wanted = old_at;
  -- An upsert's update takes the end of the list that its insert was given.
  is_upsert boolean := was is not null and last_append -> 'scope' = entry -> 'scope'
    and last_append -> 'at' = entry -> 'at';
  unused text;
begin
  if entry -> 'live' = 'false' then
    return case when list -> 'clears' = 'false' then coalesce(wanted, old_at, (list ->> 'start')::bigint) end;
  elsif was is not null and rowhook.keeps_order(list, was, entry, depth) then
    return wanted;
  elsif wanted is null or is_restore or is_upsert then
    wanted := rowhook.end_of_list(list, was, entry || '{"at": null}');
    unused := set_config(setting,
      (entry || jsonb_build_object('at', wanted, 'from', case when is_upsert is not true then old_at end))::text, true);
    return wanted;
  end if;
  perform rowhook.lock_for_move(list, was, entry);
  -- The same key comes again when the row moves to another partition.
  if last_append -> 'key' <> entry -> 'key' then
    unused := set_config(setting, '', true);
  end if;
  return wanted;
end $$;

-- Locks the entry's list, and gives the position that the row has once it is the last.
--
-- Postgres would sort a list that it takes for short. It reads the index backwards for a null scope
-- only if the order names that column too.
create function rowhook.end_of_list(list jsonb, was jsonb, entry jsonb) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set enable_sort = off set enable_incremental_sort = off
set jit = off as $$
declare
  known jsonb := nullif(current_setting(rowhook.list_end_setting(list), true), '');
  last bigint;
  unused text;
begin
  if was -> 'live' is distinct from 'true' and known -> 'scope' = entry -> 'scope' then
    return (known ->> 'at')::bigint + 1;
  end if;
  perform rowhook.lock_for_move(list, was, entry);
  unused := set_config('search_path', rowhook.hook_path(), true);
  execute format(
    'select t.%I from %s t, (select $1) as given (e) where %s and t.%1$I is not null order by %4$s t.%1$I desc limit 1',
    list ->> 'column', list ->> 'table', rowhook.in_list_sql(list, entry),
    rowhook.list_sql(list, 'scope', 't.%I desc, ', '')
  ) into last using entry;
  return greatest(last + case when rowhook.stays_in_list(was, entry) then 0 else 1 end, (list ->> 'start')::bigint);
end $$;

-- The entries of a stored row for `arrange_lists`, or null if no list has changed. The one that the
-- row has now is marked `arrives`, and has its position `from` before and whether it `appends`.
create function rowhook.list_changes(list jsonb, was jsonb, entry jsonb, depth integer) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  setting text := rowhook.append_setting(list, depth);
  last_append jsonb := nullif(current_setting(setting, true), '');
  -- A later hook may have set the row's scope or its key.
  appends boolean := coalesce(last_append -> 'at' = entry -> 'at'
    and (last_append -> 'scope' = entry -> 'scope' or last_append -> 'key' = entry -> 'key'), false);
  changes jsonb := '[]';
  unused text;
begin
  if last_append is not null and entry is not null then
    unused := set_config(setting, '', true);
  end if;
  if not appends and rowhook.keeps_order(list, was, entry, depth) then
    return null;
  end if;
  unused := set_config(rowhook.list_end_setting(list),
    case when appends and was -> 'live' is distinct from 'true' then entry::text else '' end, true);
  if was -> 'live' = 'true' then
    changes := changes || was;
  end if;
  if entry -> 'live' = 'true' or list -> 'clears' = 'true' and entry ->> 'at' is not null then
    changes := changes || (entry || jsonb_build_object('arrives', true, 'appends', appends,
      'from', case when appends then last_append -> 'from' else was -> 'at' end));
    -- A later hook may have moved a row that `take_position` let by.
    if list ->> 'defer' is not null then
      execute list ->> 'defer';
    end if;
  end if;
  return nullif(changes, '[]');
end $$;

-- Whether a list has no gap or duplicate from just ahead of the span's position `at` to its end. So
-- an append reads two rows, however long the list is.
create function rowhook.is_consecutive(list jsonb, span jsonb) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  ahead bigint := (span ->> 'at')::bigint - 1;
  consecutive boolean;
  unused text := set_config('search_path', rowhook.hook_path(), true);
begin
  execute format($query$
    select coalesce(bool_and(at = $3 + number - 1), true) from (
      select t.%I, row_number() over (order by t.%1$I) from %s t, (select $1) as given (e) where %s and t.%1$I >= $2
    ) as tail (at, number)$query$,
    list ->> 'column', list ->> 'table', rowhook.in_list_sql(list, span)
  ) into consecutive using span, ahead, greatest(ahead, (list ->> 'start')::bigint);
  return consecutive;
end $$;

-- The rows of one list that are not where they belong, as entries with their right positions.
--
-- A row that arrives with a position is pinned there. The others fill the remaining places in their
-- order, with those that append last. A row that a nested statement has moved since is not pinned.
--
-- A statement that gives every row a different position has stored a whole order, also if some row's
-- number stays and so it does not arrive. Rows that one statement wrote have the same xmin and cmin.
--
-- Without statistics a long list passes for a short one, and a nested loop would compare each pair of its rows.
create function rowhook.list_moves(list jsonb, entries jsonb[]) returns setof jsonb
language plpgsql set search_path = pg_catalog, pg_temp set enable_nestloop = off set jit = off as $$
declare
  unused text := set_config('search_path', rowhook.hook_path(), true);
begin
  return query execute format($query$
    with arrivals as (
      select distinct on (e -> 'key') e, number from unnest($1) with ordinality as listed (e, number)
      where e ? 'arrives' order by e -> 'key', number desc
    ), members as (
      select array[%3$s] as key, t.%1$I as at, concat(t.xmin, ' ', t.cmin) as writer, kind.*, row_number() over (
        partition by kind.pinned
        order by kind.appends, case when not kind.appends then t.%1$I end,
          (given.e ->> 'from')::bigint, given.number, %4$s
      ) as rank
      from (select t.*, t.xmin, t.cmin from %2$s t, (select $1[1]) as given (e) where %6$s and %7$s) as t
        left join arrivals as given on %5$s and t.%1$I = (given.e ->> 'at')::bigint,
        lateral (
          select given.e -> 'appends' = 'true' is true, given.e -> 'appends' = 'false' is true
        ) as kind (appends, pinned)
    ), placed as (
      -- A pinned row comes behind as many of the others as its position leaves room for.
      select *, case when pinned then max(at - $2 + 1 - rank) over (partition by pinned order by rank)
        else rank end as behind
      from members
    ), whole as (
      select min(writer) = max(writer) and count(distinct at) = count(*) and not bool_or(appends) from members
    ), numbered as (
      select key, at,
        $2 - 1 + row_number() over (order by case when (table whole) then at end, behind, pinned, rank) as place
      from placed
    )
    select jsonb_build_object('key', key, 'at', place) from numbered where at is distinct from place$query$,
    list ->> 'column', list ->> 'table', rowhook.list_sql(list, 'key', 't.%I::text'),
    rowhook.list_sql(list, 'key', 't.%I'), rowhook.list_sql(list, 'key', 't.%I = %s', ' and '),
    rowhook.in_list_sql(list, entries[1]),
    -- Postgres would refuse to delete a row that its own cascade had shifted.
    case when pg_trigger_depth() > 1 then format('not rowhook.is_doomed(%L, t.ctid, t.tableoid)', list ->> 'table')
      else 'true' end
  ) using entries, (list ->> 'start')::bigint;
end $$;

-- Puts the lists in order that a statement has changed. Each item is a result of `list_changes`.
create function rowhook.arrange_lists(list jsonb, items jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  target regclass := list ->> 'table';
  entries jsonb[] := array(select jsonb_array_elements(item) from unnest(items) as item);
  moves jsonb[] := array(select e || '{"at": null}' from unnest(entries) as e where e -> 'live' = 'false');
  spans jsonb[];
  span jsonb;
  move jsonb;
begin
  perform rowhook.check_visible(target, 'select', 'update'), set_config('search_path', rowhook.hook_path(), true);
  perform set_config(rowhook.list_end_setting(list), '', true);
  -- One span for each list, from its first changed position. Rows that append from several
  -- positions got the end in the order in which they were stored, and are to keep their old order.
  execute format($query$
    select array_agg(span) from (
      select jsonb_build_object('scope', (array_agg(e))[1] -> 'scope', 'entries', jsonb_agg(e order by number),
        'at', min((e ->> 'at')::bigint),
        'sorts', bool_or(e ->> 'at' is null)
          or count(e ->> 'from') filter (where e -> 'appends' = 'true') > 0 and count(e -> 'arrives') > 1)
      from unnest($1) with ordinality as given (e, number) where e -> 'live' = 'true' group by %s
    ) as lists (span)$query$,
    coalesce(rowhook.list_sql(list, 'scope', '%2$s'), 'e -> ''live''')
  ) into spans using entries;

  if spans is not null then
    perform rowhook.lock_for_shift(list, spans);
  end if;
  foreach span in array coalesce(spans, '{}') loop
    continue when span -> 'sorts' = 'false' and rowhook.is_consecutive(list, span);
    for move in select rowhook.list_moves(list, array(select jsonb_array_elements(span -> 'entries'))) loop
      moves := array_append(moves, move);
    end loop;
  end loop;
  if moves <> '{}' then
    perform rowhook.shift_rows(list, moves);
  end if;
end $$;

-- Gives each row the position of its entry, in one update that fires the table's hooks.
create function rowhook.shift_rows(list jsonb, moves jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  shifted bigint := rowhook.write_column((list ->> 'table')::regclass, list ->> 'column', format($query$
    with shifted as (
      update %2$s t set %1$I = (given.e ->> 'at')::bigint from unnest($1) as given (e) where %3$s
      returning t.%1$I is not distinct from (given.e ->> 'at')::bigint as is_placed
    ) select from shifted where is_placed$query$,
    list ->> 'column', list ->> 'table', rowhook.list_sql(list, 'key', 't.%I = %s', ' and ')), moves);
begin
  if shifted < (select count(distinct e -> 'key') from unnest(moves) as e) then
    raise 'Cannot keep %.% in order: a hook or trigger skipped or changed the shift of a row',
      list ->> 'table', quote_ident(list ->> 'column')
      using errcode = '38R01', hint = 'Let an update of that column through, or veto it.';
  end if;
end $$;
