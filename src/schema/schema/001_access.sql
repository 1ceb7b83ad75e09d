-- Who is writing, and what they may do.

create schema if not exists rowhook;
-- Only so that anyone can call set_context. Every object here starts with no grants.
grant usage on schema rowhook to public;

-- Takes back what default privileges handed out on new objects.
create function rowhook.restrict(objects oid[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  command text;
begin
  for command in
    select distinct format('revoke all on %s from %s', object,
      case when grantee = 0 then 'public' else grantee::regrole::text end)
    from (
      select 'function ' || oid::regprocedure, proowner, coalesce(proacl, acldefault('f', proowner))
      from pg_proc where oid = any (objects) and pronamespace = 'rowhook'::regnamespace
      union all
      select oid::regclass::text, relowner, relacl
      from pg_class where oid = any (objects) and relnamespace = 'rowhook'::regnamespace
    ) as found (object, owner, acl), aclexplode(acl)
    where grantee <> owner and pg_has_role(owner, 'usage')
  loop
    execute command;
  end loop;
  -- These tell or change only what is the caller's own.
  for command in
    select format('grant execute on function %s to public', oid::regprocedure) from pg_proc
    where oid = any (objects) and pronamespace = 'rowhook'::regnamespace
      and proname in ('set_context', 'writer', 'layout', 'kind')
  loop
    execute command;
  end loop;
end $$;

-- Lets a role write quietly ('quiet'), emit named events ('emit') or queue model events ('fire').
create function rowhook.allow(role name, variadic rights text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted text;
  functions text;
begin
  foreach wanted in array rights loop
    functions := case wanted
      when 'quiet' then 'rowhook.quiet, rowhook.unquiet'
      when 'emit' then 'rowhook.emit, rowhook.publish'
      when 'fire' then 'rowhook.enqueue'
    end;
    if functions is null then
      raise 'Cannot allow "%": the rights are quiet, emit and fire', wanted
        using errcode = 'invalid_parameter_value';
    end if;
    execute format('grant execute on function %s to %I', functions, role);
  end loop;
end $$;

-- Tells hooks something about the writer, for the rest of the transaction.
create function rowhook.set_context(context jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if jsonb_typeof(context) <> 'object' then
    raise 'Cannot set the context to a JSON %: pass an object', jsonb_typeof(context)
      using errcode = 'invalid_parameter_value';
  end if;
  perform set_config('rowhook.context', coalesce(context::text, ''), true);
end $$;

-- Role, claims and context. Inside SECURITY DEFINER, `role` still names the writer.
create function rowhook.actor() returns text[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return array[
    coalesce(nullif(current_setting('role'), 'none'), session_user::text),
    nullif(current_setting('request.jwt.claims', true), ''),
    nullif(current_setting('rowhook.context', true), '')
  ];
end $$;

-- Anyone can set a setting, so the proof of being quiet is a row that only quiet() can write.
-- The setting `rowhook.quiet` merely spares other writers the look-up.
create unlogged table rowhook.quiet_scopes (
  xact xid8 not null default pg_current_xact_id(),
  id bigint generated always as identity,
  started timestamptz not null default now(),
  tables regclass[] not null,
  primary key (xact, id)
);

-- Turns events off for these tables, or for all, until unquiet() or the end of the transaction.
create function rowhook.quiet(variadic tables regclass[] default '{}') returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  -- Rows of other transactions are visible only once they are spent. At stricter isolation
  -- levels, deleting them could cause a serialization failure.
  if current_setting('transaction_isolation') = 'read committed' then
    delete from rowhook.quiet_scopes where (xact, id) in (
      select xact, id from rowhook.quiet_scopes where xact <> pg_current_xact_id()
      for update skip locked
    );
  end if;
  insert into rowhook.quiet_scopes (tables) values (tables);
  perform set_config('rowhook.quiet', 'on', true);
end $$;

-- Undoes the latest quiet() of this transaction.
create function rowhook.unquiet() returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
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

-- What application code needs to know to run hooks itself.
create function rowhook.writer(target regclass, out actor text[], out quiet boolean)
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.actor(), rowhook.is_quiet(target)
$$;
