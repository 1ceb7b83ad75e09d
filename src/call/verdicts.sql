-- Applies what hooks have decided.

-- Raises the veto or the failure in a reply.
create function rowhook.refuse(reply jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  error jsonb := reply -> 'error';
begin
  if error ->> 'code' = '53R01' then
    perform rowhook.raise_outage(error ->> 'message', 'Make the hook quicker, or raise --timeout.');
  elsif error ->> 'code' like 'PT%' then
    perform rowhook.raise_veto(error ->> 'code', error ->> 'message', error ->> 'column', error ->> 'detail');
  elsif error ? 'hint' then
    raise using errcode = error ->> 'code', message = error ->> 'message', hint = error ->> 'hint';
  end if;
  raise using errcode = error ->> 'code', message = error ->> 'message';
end $$;

-- The veto of a step that runs in the trigger. Its message is made one line, as the runtime's are.
create function rowhook.veto(hook text, message text, status integer, field text, detail text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.trace(hook, 'veto');
  message := regexp_replace(left(coalesce(message, 'The write was refused'), 2000), '[[:cntrl:]]+', ' ', 'g');
  perform rowhook.raise_veto('PT' || status, message, field, detail);
end $$;

-- Fails the write with a veto. `vetoOf` knows one by its hint, so that text must never change.
--
-- PostgREST copies the message of a PTxyz error into the HTTP status line, where only ASCII is safe.
-- Any other message goes in a PGRST error, which gives the same status and body. That is left out
-- inside an exception block, whose handler expects PTxyz.
create function rowhook.raise_veto(code text, message text, field text, detail text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  hint constant text := 'A Rowhook hook vetoed this write.';
begin
  if message collate "C" ~ '[^ -~]' and rowhook.is_rest_request() and not rowhook.in_subtransaction() then
    raise using errcode = 'PGRST',
      message = json_build_object('code', code, 'message', message, 'details', detail, 'hint', hint),
      detail = json_build_object('status', substr(code, 3)::integer, 'headers', json_build_object());
  elsif detail is not null then
    raise using errcode = code, message = message, hint = hint, detail = detail, column = coalesce(field, '');
  end if;
  raise using errcode = code, message = message, hint = hint;
end $$;

-- Whether a savepoint or an exception block is open. A subtransaction that has written holds a lock
-- on its own id, beside that of the transaction, so this writes first.
create function rowhook.in_subtransaction() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.set_note('subtransaction', gen_random_uuid()::text);
  return (select count(*) > 1 from pg_locks where pid = pg_backend_pid() and locktype = 'transactionid');
end $$;

-- The statement with which a foreign key's action is writing the row in hand, if one is. Those
-- spell out their operators.
create function rowhook.foreign_key_action() returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  callers text;
begin
  get diagnostics callers = pg_context;
  -- A model's state function appears in the text of statements, and is never one of the callers.
  callers := regexp_replace(callers, 'rowhook_triggers[.]on_\w*_state[(]', '', 'g');
  return substring(
    substring(callers from '(?:rowhook_triggers[.]on_[^\n]*\n[^\n]*)?rowhook_triggers[.]on_[^\n]*\n([^\n]*)')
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
