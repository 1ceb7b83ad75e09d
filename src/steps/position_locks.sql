-- Lets one transaction at a time change a list. `position_list.sql` explains lists and entries.

-- Locks the lists of these entries until commit. All writers take them in the order of their hashes.
create function rowhook.lock_lists(list jsonb, entries jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  seed bigint := (list ->> 'table')::regclass::oid;
  entry jsonb;
  hashes bigint[];
  unused text;
begin
  if list -> 'isPlain' = 'true' then
    foreach entry in array entries loop
      hashes := array_append(hashes, hashtextextended(entry ->> 'scope', seed));
    end loop;
  else
    execute format('select array_agg(hash_record_extended(row(%s), $2)) from unnest($1) as given (e)',
      rowhook.list_sql(list, 'scope', '%2$s')) into hashes using entries, seed;
  end if;
  insert into rowhook.list_locks as held select distinct hash from unnest(hashes) as hash order by hash
  on conflict (hash) do update set holder = excluded.holder where held.holder <> excluded.holder;
  unused := set_config('rowhook.holds_locks', 'on', true) || set_config('rowhook.holds_list', 'on', true);
end $$;

-- Locks the rows from each entry's position `at` to its `until`, or to the end of its list. It waits
-- for none, and gives an entry with the key of a row that another transaction holds, if there is one.
create function rowhook.try_lock_spans(list jsonb, spans jsonb[]) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  span jsonb;
  busy jsonb;
  unused text := set_config('search_path', rowhook.hook_path(), true);
begin
  foreach span in array spans loop
    continue when span ->> 'at' is null;
    execute format(
      'with locked as (%1$s for no key update of t skip locked)
      select jsonb_build_object(''key'', key) from (%1$s except table locked) as busy',
      format('select array[%s] as key from %s t, (select $1) as given (e) where %s and t.%I between $2 and $3',
        rowhook.list_sql(list, 'key', 't.%I::text'), list ->> 'table', rowhook.in_list_sql(list, span),
        list ->> 'column')
    ) into busy using span, (span ->> 'at')::bigint, coalesce((span ->> 'until')::bigint, 9223372036854775807);
    exit when busy is not null;
  end loop;
  return busy;
end $$;

-- Locks lists, together with the rows in them that are going to shift.
--
-- Postgres locks a row before its trigger runs, so the holder of a row may be waiting for its list.
-- A writer that waited for that row while it held the list would deadlock. So it gives the list
-- back, by rolling back to a savepoint, waits for the row, and tries again. What remains is the
-- deadlock of two writers that must each shift the other's row.
create function rowhook.lock_for_shift(list jsonb, spans jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  busy jsonb;
  unused text;
begin
  -- An append shifts nothing, and a list that was locked earlier cannot be given back.
  if current_setting('rowhook.holds_list', true) = 'on' or not to_jsonb(spans) @? '$[*].at ? (@ != null)' then
    perform rowhook.lock_lists(list, spans);
    return;
  end if;
  unused := set_config('search_path', rowhook.hook_path(), true);
  loop
    begin
      if busy is null then
        perform rowhook.lock_lists(list, spans);
        busy := rowhook.try_lock_spans(list, spans);
        exit when busy is null;
      else
        execute format('select from %s t, (select $1) as given (e) where %s for no key update of t',
          list ->> 'table', rowhook.list_sql(list, 'key', 't.%I = %s', ' and ')) using busy;
        busy := null;
      end if;
      raise sqlstate '40R01';
    exception
      when sqlstate '40R01' then null;
      when deadlock_detected then
        raise 'Cannot reorder %: deadlock with a transaction that holds a row which has to shift', list ->> 'table'
          using errcode = 'deadlock_detected',
            hint = 'Try the transaction again. To avoid this, have each writer lock the parent of the list first.';
    end;
  end loop;
end $$;

-- Whether a row has a position in its list before the write already.
create function rowhook.stays_in_list(was jsonb, entry jsonb) returns boolean
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return was -> 'live' = 'true' and was -> 'scope' = entry -> 'scope' and was ->> 'at' is not null;
end $$;

-- Takes the locks for one row before it is stored. An entry without a position goes to the end.
create function rowhook.lock_for_move(list jsonb, was jsonb, entry jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  old_at bigint := was ->> 'at';
  new_at bigint := entry ->> 'at';
begin
  perform rowhook.check_visible((list ->> 'table')::regclass, 'select', 'update'), rowhook.lock_for_shift(list, case
    when rowhook.stays_in_list(was, entry) then array[entry || jsonb_build_object(
      'at', least(old_at, new_at), 'until', case when new_at is not null then greatest(old_at, new_at) end)]
    when was -> 'live' = 'true' then array[was, entry]
    else array[entry]
  end);
  if list ->> 'defer' is not null then
    execute list ->> 'defer';
  end if;
end $$;
