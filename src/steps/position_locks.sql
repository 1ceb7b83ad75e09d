-- Lets one transaction at a time change a list. `position_list.sql` explains lists and entries.

-- Locks the lists of these entries until commit. All writers take them in the order of their hashes.
create function rowhook.lock_lists(list jsonb, entries jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  hashes bigint[];
begin
  execute format(
    'select array_agg(hash_record_extended(row(%s), %s)) from unnest($1) as given (e)',
    coalesce(rowhook.list_sql(list, 'scope', '%2$s'), '0'), (list ->> 'table')::regclass::oid
  ) into hashes using entries;
  insert into rowhook.list_locks as held select distinct hash from unnest(hashes) as hash order by hash
  on conflict (hash) do update set holder = excluded.holder where held.holder <> excluded.holder;
  perform set_config('rowhook.holds_locks', 'on', true), set_config('rowhook.holds_list', 'on', true);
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
        rowhook.list_sql(list, 'key', 't.%I::text'), list ->> 'table', rowhook.in_list_sql(list, span), list ->> 'column')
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
