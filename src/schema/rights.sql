-- What other roles may use.

-- The functions that are meant for other roles. 'public' ones tell or change only what is the
-- caller's own, and `allow` hands out the others.
create function rowhook.rights() returns table (right_name text, function_name name)
language sql immutable set search_path = pg_catalog, pg_temp as $$
  values
    ('public', 'set_context'::name), ('public', 'writer'), ('public', 'layout'), ('public', 'kind'),
    ('quiet', 'quiet'), ('quiet', 'unquiet'),
    ('emit', 'emit'), ('emit', 'publish'),
    ('fire', 'enqueue')
$$;

-- Lets a role write quietly ('quiet'), emit named events ('emit') or queue model events ('fire').
create function rowhook.allow(role name, variadic rights text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted text;
  functions text;
begin
  foreach wanted in array rights loop
    select string_agg(format('rowhook.%I', function_name), ', ') into functions
    from rowhook.rights() where right_name = wanted and wanted <> 'public';
    if functions is null then
      raise 'Cannot allow "%": the rights are quiet, emit and fire', wanted
        using errcode = 'invalid_parameter_value';
    end if;
    execute format('grant execute on function %s to %I', functions, role);
  end loop;
end $$;

-- A restore without privileges opens every function to everyone, and nothing else would open this one.
create function rowhook.rights_are_lost() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return has_function_privilege('public', 'rowhook.endpoint'::regproc, 'execute');
end $$;

-- For the functions that `allow` hands out. Postgres has checked the grant, unless that is lost.
create function rowhook.check_caller(action text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.rights_are_lost() and not pg_has_role((rowhook.actor())[1], current_user, 'usage') then
    raise 'Cannot % as %: the rights on schema rowhook are lost, as after a restore without them',
      action, (rowhook.actor())[1]
      using errcode = 'insufficient_privilege', hint = 'Run "rowhook install", and then rowhook.allow() again.';
  end if;
end $$;

-- The statements that would put right what PUBLIC may use. Grants to named roles are the user's.
create function rowhook.missing_rights() returns setof text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('%s usage on schema %I %s public', action, nspname, word)
  from pg_namespace, lateral (values (nspname = 'rowhook')) as should (be_open),
    lateral (values ('grant', 'to', true), ('revoke', 'from', false)) as remedy (action, word, opens)
  where nspname in ('rowhook', 'rowhook_triggers') and opens = be_open
    and has_schema_privilege('public', oid, 'usage') <> be_open
  union all
  select format('revoke all on table %s from public', oid::regclass) from pg_class
  where relnamespace = 'rowhook'::regnamespace and pg_has_role(relowner, 'usage')
    and exists (select from aclexplode(relacl) where grantee = 0)
  union all
  select format(case when be_open then 'grant execute on function %s to public'
    else 'revoke all on function %s from public' end, p.oid::regprocedure)
  from pg_proc p left join rowhook.rights() on function_name = proname,
    lateral (values (
      pronamespace = 'rowhook_triggers'::regnamespace and prorettype = 'boolean'::regtype
        or right_name is not distinct from 'public'
    )) as should (be_open)
  where pronamespace in ('rowhook'::regnamespace, 'rowhook_triggers'::regnamespace) and pg_has_role(proowner, 'usage')
    and has_function_privilege('public', p.oid, 'execute') <> be_open
    -- `allow` may have opened one to everyone on purpose.
    and (be_open or right_name is null or rowhook.rights_are_lost())
$$;

create function rowhook.repair_rights() returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  commands text[] := array(select rowhook.missing_rights());
  command text;
begin
  foreach command in array commands loop
    execute command;
  end loop;
  return cardinality(commands);
end $$;
