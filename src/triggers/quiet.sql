-- Writes that fire no events.

-- Turns events off for these tables, or for all, until unquiet() or the end of the transaction.
create function rowhook.quiet(variadic tables regclass[] default '{}') returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.check_caller('write quietly');
  -- Rows of other transactions are visible only once they are spent. At stricter isolation
  -- levels, deleting them could cause a serialization failure.
  if current_setting('transaction_isolation') = 'read committed' then
    delete from rowhook.quiet_scopes where (xact, id) in (
      select xact, id from rowhook.quiet_scopes where xact <> pg_current_xact_id()
      for update skip locked
    );
  end if;
  insert into rowhook.quiet_scopes (tables) values (tables);
end $$;

-- Undoes the latest quiet() of this transaction.
create function rowhook.unquiet() returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.check_caller('end a quiet write');
  delete from rowhook.quiet_scopes where xact = pg_current_xact_id() and id = (
    select max(id) from rowhook.quiet_scopes where xact = pg_current_xact_id()
  )
$$;

create function rowhook.is_quiet(target regclass) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    select from rowhook.quiet_scopes
    where xact = pg_current_xact_id_if_assigned() and started = now() and (
      tables = '{}' or target = any (tables)
      or tables && array(select relid from pg_partition_ancestors(target))
    )
  );
end $$;
