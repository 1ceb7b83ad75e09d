-- Applies what hooks have decided.

-- Raises the veto or the failure in a reply.
create function rowhook.refuse(reply jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  error jsonb := reply -> 'error';
begin
  if error ->> 'code' = '53R01' then
    perform rowhook.raise_outage(error ->> 'message', 'Make the hook quicker, or raise --timeout.');
  elsif error ? 'detail' then
    raise using errcode = error ->> 'code', message = error ->> 'message',
      detail = error ->> 'detail', column = coalesce(error ->> 'column', '');
  elsif error ? 'hint' then
    raise using errcode = error ->> 'code', message = error ->> 'message', hint = error ->> 'hint';
  end if;
  raise using errcode = error ->> 'code', message = error ->> 'message';
end $$;

-- The veto of a step that runs in the trigger.
create function rowhook.veto(hook text, message text, status integer, field text, detail text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.trace(hook, 'veto');
  -- PostgREST makes the message the HTTP reason phrase, which must be one line.
  perform rowhook.refuse(jsonb_build_object('error', jsonb_strip_nulls(jsonb_build_object(
    'code', 'PT' || status, 'column', field, 'detail', detail,
    'message', regexp_replace(left(coalesce(message, 'The write was refused'), 2000), '[[:cntrl:]]+', ' ', 'g')
  ))));
end $$;

-- The statement with which a foreign key's action is writing the row in hand, if one is. Those
-- spell out their operators.
create function rowhook.foreign_key_action() returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  callers text;
begin
  get diagnostics callers = pg_context;
  return substring(substring(callers from 'rowhook_triggers[.]on_[^\n]*\n([^\n]*)')
    from '((?:DELETE FROM|UPDATE) (?:ONLY )?".*) WHERE .* OPERATOR[(]');
end $$;

-- Whether the row in hand is following its parent's new key. A writer can spell a statement as a
-- foreign key does, but only a foreign key runs it as the table's owner.
create function rowhook.follows_parent(part regclass, writer name) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(rowhook.foreign_key_action() ~ '^UPDATE .* = [$]\d+$', false) and exists (
    select from pg_class
    where oid in (part, pg_partition_root(part)) and pg_get_userbyid(relowner) = writer
  );
end $$;

-- Refuses a verdict that would leave an orphan or lose a row: a skip, or putting back a column that
-- a foreign key's action is changing.
create function rowhook.check_verdict(model text, operation text, moving boolean, reply jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  action text := rowhook.foreign_key_action();
begin
  if action is not null and reply ? 'skip' then
    raise 'Cannot skip a row of % during a cascade: it would be left without its parent', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  elsif exists (
    select from jsonb_array_elements_text(reply -> 'restored') as name
    where strpos(action, format(' "%s" = ', replace(name, '"', '""'))) > 0
  ) then
    raise 'Cannot keep the foreign key of % during a cascade: it would be left without its parent', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  elsif moving and reply ? 'skip' and operation = 'DELETE' then
    perform rowhook.move_arrives(model);
  elsif moving and reply ? 'skip' then
    raise 'Cannot skip a row of % while it is moving between partitions: it would be lost', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  end if;
end $$;
