-- Stops hooks and listeners that set each other off without end.

-- The listeners that led to this transaction, one a line. Stops a loop across transactions.
create function rowhook.chain() returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  chain text := nullif(current_setting('rowhook.chain', true), '');
begin
  -- Only a worker's session is believed, or a writer could make its listeners hit the limit.
  if chain is null or not pg_has_role(session_user, current_user, 'member') then
    return null;
  end if;
  if cardinality(string_to_array(chain, E'\n')) > 16 then
    perform rowhook.stop_loop('16 listeners in a row', chain);
  end if;
  return chain;
end $$;

create function rowhook.stop_loop(reached text, chain text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  hooks text := btrim(concat_ws(E'\n', chain, current_setting('rowhook.stack', true)), E'\n');
  callers text;
  prefix text;
begin
  -- Steps that run in the trigger are in neither setting, so their model is named.
  if hooks = '' then
    get diagnostics callers = pg_context;
    prefix := substring(callers from 'rowhook_triggers[.](on_[a-z0-9_]+_[0-9a-f]{8})');
    hooks := 'the steps of ' || (rowhook.description_of(prefix) ->> 'model');
  end if;
  raise 'Rowhook stopped a loop after %: %', reached, replace(hooks, E'\n', ' > ')
    using errcode = '54R01',
      hint = 'Give one of these hooks a condition such as "changed", or write with withoutEvents.';
end $$;

-- No role can reset the trigger depth. The settings are only for the message.
create function rowhook.check_depth() returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  if pg_trigger_depth() > 50 then
    perform rowhook.stop_loop('50 nested triggers', current_setting('rowhook.chain', true));
  end if;
end $$;
