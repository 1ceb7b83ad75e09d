-- Who is writing.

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

-- What application code needs to know to run hooks itself.
create function rowhook.writer(target regclass, out actor text[], out quiet boolean)
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.actor(), rowhook.is_quiet(target)
$$;
