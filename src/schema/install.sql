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

-- The schema's functions, without an extension's or a model's. `digest` is that of the text which
-- defined one, and null once it was edited by hand.
create function rowhook.functions() returns table (id regprocedure, name text, digest text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select oid, proname,
    substring(obj_description(oid, 'pg_proc') from '^(\S+) ' || rowhook.source_hash(oid) || '$')
  from pg_proc p
  where pronamespace = 'rowhook'::regnamespace and proname !~ '^on_.*_[0-9a-f]{8}'
    and proname not in ('version', 'oldest_runtime', 'listeners')
    and not exists (select from pg_depend where classid = p.tableoid and objid = p.oid and deptype = 'e')
$$;

create function rowhook.source_hash(id oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select md5(concat(prosrc, prosecdef, proconfig)) from pg_proc where oid = id
$$;

-- Makes `definition` the only function of its name. It keeps the grants of the one that it replaces.
create function rowhook.define(wanted text, digest text, definition text) returns void
language plpgsql set search_path = pg_catalog, pg_temp set check_function_bodies = off
set client_min_messages = warning as $$
declare
  earlier regprocedure;
  grants aclitem[];
  defined regprocedure;
  granted record;
begin
  select oid, coalesce(proacl, acldefault('f', proowner)) into earlier, grants
  from pg_proc where pronamespace = 'rowhook'::regnamespace and proname = wanted;
  begin
    execute definition;
  exception when invalid_function_definition then
    -- Its result or the names of its arguments differ.
    if earlier is null then
      raise;
    end if;
    execute format('drop function %s', earlier);
    execute definition;
  end;
  select oid into defined from pg_proc
  where pronamespace = 'rowhook'::regnamespace and proname = wanted order by oid = earlier limit 1;

  if defined is distinct from earlier then
    if exists (select from pg_proc where oid = earlier) then
      execute format('drop function %s', earlier);
    end if;
    perform rowhook.restrict(array[defined::oid]);
    for granted in select * from aclexplode(grants) loop
      execute format('grant execute on function %s to %s %s', defined, rowhook.role_name(granted.grantee),
        case when granted.is_grantable then 'with grant option' end);
    end loop;
  end if;
  execute format('comment on function %s is %L', defined, digest || ' ' || rowhook.source_hash(defined));
end $$;

-- Drops the functions that are not listed.
create function rowhook.retain_functions(names text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  gone regprocedure;
begin
  for gone in select id from rowhook.functions() where name <> all (names) loop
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
    select distinct format('revoke all on %s from %s', object, rowhook.role_name(grantee))
    from (
      select 'function ' || oid::regprocedure, proowner, coalesce(proacl, acldefault('f', proowner))
      from pg_proc where oid = any (objects) and pronamespace::regnamespace::text in ('rowhook', 'rowhook_triggers')
      union all
      select oid::regclass::text, relowner, relacl
      from pg_class where oid = any (objects) and relnamespace = 'rowhook'::regnamespace
    ) as found (object, owner, acl), aclexplode(acl)
    where grantee <> owner and pg_has_role(owner, 'usage')
  loop
    execute command;
  end loop;
end $$;

create function rowhook.role_name(grantee oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select case grantee when 0 then 'public' else grantee::regrole::text end
$$;
