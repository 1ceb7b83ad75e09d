-- What an upgrade itself is made of. These functions are defined ahead of all others.

-- Locks tables without ever making a writer the victim of a deadlock. A waiting writer looks for
-- one after `deadlock_timeout`, so an attempt that holds some tables stops waiting for the rest
-- well before then, lets go of all, and starts again with the table that it could not get.
create function rowhook.lock_tables(tables regclass[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = '2s' as $$
declare
  give_up timestamptz := clock_timestamp() + interval '15 s';
  patience interval := '10 ms';
  stop_waiting timestamptz;
  target regclass;
  holding boolean;
begin
  loop
    stop_waiting := clock_timestamp() + patience;
    holding := false;
    begin
      foreach target in array array_remove(tables, null) loop
        -- Creating a trigger takes no more right than TRIGGER, which is too little for LOCK.
        continue when not has_table_privilege(target, 'update, delete, truncate')
          or (select relkind not in ('r', 'p') from pg_class where oid = target);
        if holding then
          perform set_config('lock_timeout',
            greatest(1, 1000 * date_part('epoch', stop_waiting - clock_timestamp()))::integer::text, true);
        end if;
        -- Readers are held up only where something is dropped or altered.
        execute format('lock table %s in %s mode', target, case
          when target = any (rowhook.own_tables() || rowhook.hooked_tables()) then 'access exclusive'
          else 'share row exclusive' end);
        holding := true;
      end loop;
      exit;
    exception when lock_not_available then
      if not holding or clock_timestamp() >= give_up then
        raise;
      end if;
      tables := target || array_remove(tables, target);
      patience := least(patience * 1.2, current_setting('deadlock_timeout')::interval / 2);
      -- Lets the writers that were held up finish.
      perform pg_sleep(random() / 20);
    end;
  end loop;
  perform set_config('lock_timeout', '2s', true);
end $$;

create function rowhook.own_tables() returns regclass[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array(select oid::regclass from pg_class where relnamespace = 'rowhook'::regnamespace and relkind = 'r')
$$;

create function rowhook.hooked_tables() returns regclass[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array(
    select distinct tgrelid::regclass from pg_trigger join pg_proc p on p.oid = tgfoid
    where pronamespace::regnamespace::text in ('rowhook', 'rowhook_triggers') and tgparentid = 0
      and tgrelid <> all (rowhook.own_tables())
  )
$$;

-- The functions of the library, which are those of the schema without an extension's or a model's.
create function rowhook.library_functions() returns setof pg_proc
language sql stable set search_path = pg_catalog, pg_temp as $$
  select * from pg_proc p
  where pronamespace = 'rowhook'::regnamespace and proname <> 'listeners'
    and not (proname like 'on\_%' and proname ~ '_[0-9a-f]{8}')
    and oid not in (select objid from pg_depend where classid = 'pg_proc'::regclass and deptype = 'e')
$$;

-- A hash of the library's functions as they are now.
create function rowhook.library_fingerprint() returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select md5(string_agg(concat(proname, prosrc, prosecdef, proconfig), ' ' order by proname, prosrc collate "C"))
  from rowhook.library_functions()
$$;

create function rowhook.source_hash(id oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select md5(concat(prosrc, prosecdef, proconfig)) from pg_proc where oid = id
$$;

-- Creates or replaces each function in `library`. Where Postgres cannot replace one, because its
-- arguments or its result have changed, the earlier one is dropped and its grants are given again.
create function rowhook.define_functions(library text) returns void
language plpgsql set search_path = pg_catalog, pg_temp set check_function_bodies = off
set client_min_messages = warning as $$
declare
  earlier jsonb := (
    select coalesce(jsonb_object_agg(proname,
      jsonb_build_object('id', oid, 'grants', coalesce(proacl, acldefault('f', proowner))::text)), '{}')
    from rowhook.library_functions()
  );
  definition text;
  added record;
  granted record;
begin
  foreach definition in array (string_to_array(library, E'\ncreate function rowhook.'))[2:] loop
    begin
      execute 'create or replace function rowhook.' || definition;
    exception when invalid_function_definition then
      execute format('drop function rowhook.%I', split_part(definition, '(', 1));
      execute 'create function rowhook.' || definition;
    end;
  end loop;

  perform rowhook.restrict(array(
    select oid from rowhook.library_functions() where oid is distinct from (earlier -> proname ->> 'id')::oid
  ));
  for added in
    select oid::regprocedure as id, (earlier -> proname ->> 'id')::oid as replaced,
      earlier -> proname ->> 'grants' as grants
    from rowhook.library_functions() where oid <> (earlier -> proname ->> 'id')::oid
  loop
    if exists (select from pg_proc where oid = added.replaced) then
      execute format('drop function %s', added.replaced::regprocedure);
    end if;
    for granted in select * from aclexplode(added.grants::aclitem[]) loop
      execute format('grant execute on function %s to %s %s', added.id, rowhook.role_name(granted.grantee),
        case when granted.is_grantable then 'with grant option' end);
    end loop;
  end loop;
end $$;

-- Drops the functions that `library` does not define.
create function rowhook.drop_other_functions(library text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  names name[] := array(select split_part(string_to_table(library, E'\ncreate function rowhook.'), '(', 1));
  gone regprocedure;
begin
  for gone in select oid from rowhook.library_functions() where proname <> all (names) loop
    execute format('drop function %s', gone);
  end loop;
end $$;

-- Takes back what default privileges handed out on new objects.
create function rowhook.restrict(objects oid[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  command text;
begin
  for command in
    select format('revoke all on %s %s from %s', kind, string_agg(distinct name, ', '), rowhook.role_name(grantee))
    from (
      select 'function', oid::regprocedure::text, proowner, coalesce(proacl, acldefault('f', proowner))
      from pg_proc where oid = any (objects) and pronamespace::regnamespace::text in ('rowhook', 'rowhook_triggers')
      union all
      select 'table', oid::regclass::text, relowner, relacl
      from pg_class where oid = any (objects) and relnamespace = 'rowhook'::regnamespace
    ) as found (kind, name, owner, acl), aclexplode(acl)
    where grantee <> owner and pg_has_role(owner, 'usage')
    group by kind, grantee
  loop
    execute command;
  end loop;
end $$;

create function rowhook.role_name(grantee oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select case grantee when 0 then 'public' else grantee::regrole::text end
$$;
