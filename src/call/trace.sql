-- Tells `rowhook explain` what a step did in the trigger. The runtime reports on its own hooks.

-- A trace shows values and queries, so only the installing role's sessions get one.
create function rowhook.is_tracing() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(current_setting('rowhook.trace', true) = 'on', false)
    and pg_has_role(session_user, current_user, 'member');
end $$;

-- `assigned` has the texts of the columns that the step has changed.
create function rowhook.trace(hook text, outcome text, assigned jsonb default '{}') returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.is_tracing() then
    raise notice '%', json_build_array(json_build_object(
      'hook', hook, 'row', 0, 'outcome', outcome, 'queries', '[]'::json, 'ms', 0, 'inTrigger', true, 'set', assigned
    )) using errcode = '00R01';
  end if;
end $$;

-- Reports a step that has ended, and gives the row's texts for the next. `earlier` has those from
-- before the step. It is null unless the writer asked for a trace, and then Postgres makes no call.
create function rowhook.trace_step(earlier jsonb, hook text, present record) returns jsonb
language plpgsql strict set search_path = pg_catalog, pg_temp as $$
declare
  later jsonb := rowhook.texts_of(present);
begin
  perform rowhook.trace(hook, 'done', coalesce(jsonb_object_agg(key, value), '{}'))
  from jsonb_each(later) where value <> earlier -> key;
  return later;
end $$;
