-- Tells `rowhook explain` what a step did in the trigger. The runtime reports on its own hooks.

-- A trace shows values and queries, so only the installing role's sessions get one.
create function rowhook.is_tracing() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(current_setting('rowhook.trace', true) = 'on', false)
    and pg_has_role(session_user, current_user, 'member');
end $$;

-- `earlier` and `later` have the texts of the columns that it may assign.
create function rowhook.trace(hook text, outcome text, earlier jsonb default '{}', later jsonb default '{}')
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.is_tracing() then
    raise notice '%', json_build_array(json_build_object(
      'hook', hook, 'row', 0, 'outcome', outcome, 'queries', '[]'::json, 'ms', 0, 'inTrigger', true,
      'set', (select coalesce(jsonb_object_agg(key, value), '{}') from jsonb_each(later) where value <> earlier -> key)
    )) using errcode = '00R01';
  end if;
end $$;
