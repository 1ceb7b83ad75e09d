-- The synchronous path: call the hooks, and run their queries in the writer's transaction.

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
begin
  raise 'Rowhook stopped a loop after %: %', reached,
    replace(btrim(concat_ws(E'\n', chain, current_setting('rowhook.stack', true)), E'\n'), E'\n', ' > ')
    using errcode = '54R01',
      hint = 'Give one of these hooks a condition such as "changed", or write with withoutEvents.';
end $$;

-- Runs a hook's statement. `wanted` is null, or 'rows' or 'named' to get the result as JSON.
-- The search path is that of the hook's SQL, so this function names its own helpers in full.
create function rowhook.run(statement text, wanted text) returns text
language plpgsql set search_path = public, extensions, pg_temp
set standard_conforming_strings = on set array_nulls = on set lc_monetary from current
set DateStyle = 'ISO' set IntervalStyle = 'postgres' set TimeZone = 'UTC' set bytea_output = 'hex'
set extra_float_digits = 3 as $$
declare
  result refcursor;
  item record;
  line text;
  lines text[] := '{}';
  size bigint := 0;
  heading text := '"names":[],"kinds":[]';
begin
  if wanted is not null then
    -- Opening runs nothing, so this block costs no subtransaction id.
    begin
      open result no scroll for execute statement;
    exception when invalid_cursor_definition then
      result := null;
    end;
  end if;
  if result is null then
    execute statement;
  else
    loop
      fetch result into item;
      exit when not found;
      if size = 0 then
        heading := rowhook.describe(item, wanted = 'named');
      end if;
      line := item::text;
      size := size + pg_catalog.octet_length(line) + 8;
      if size > 16777216 then
        raise 'A hook''s query returned more than 16 MiB'
          using errcode = '54R02', hint = 'Select fewer rows or columns, or aggregate in SQL.';
      end if;
      lines[pg_catalog.cardinality(lines) + 1] := line;
    end loop;
    close result;
  end if;
  return pg_catalog.format('{%s,"rows":%s}', heading, pg_catalog.to_json(lines));
end $$;

-- Raises the veto or the failure in a reply.
create function rowhook.refuse(reply jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  error jsonb := reply -> 'error';
begin
  if error ? 'detail' then
    raise using errcode = error ->> 'code', message = error ->> 'message',
      detail = error ->> 'detail', column = coalesce(error ->> 'column', '');
  elsif error ? 'hint' then
    raise using errcode = error ->> 'code', message = error ->> 'message', hint = error ->> 'hint';
  end if;
  raise using errcode = error ->> 'code', message = error ->> 'message';
end $$;

-- Runs one phase of hooks for `items`, each the JSON [old, new, unseen], and gives the last reply.
-- The runtime keeps no state: it names the rows that are done, and `memo` says where it stopped.
create function rowhook.call(model text, phase text, layout text, items text[], fail_open boolean)
returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  endpoint rowhook.settings := rowhook.endpoint();
  stack text := coalesce(current_setting('rowhook.stack', true), '');
  tracing boolean := coalesce(current_setting('rowhook.trace', true) = 'on'
    and pg_has_role(session_user, current_user, 'member'), false);
  heading text := format(
    '{"version":%s,"id":"%s","model":%s,"phase":"%s","layout":%s,"actor":%s,"timeout":%s,"trace":%s',
    rowhook.version(), gen_random_uuid(), to_json(model), phase, to_json(layout),
    to_json(rowhook.actor()), endpoint.timeout_ms, tracing::text
  );
  done integer := 0;
  span integer := cardinality(items);
  body text;
  reply jsonb;
  statement jsonb;
  result text;
  results text[] := '{}';
begin
  -- No role can reset the trigger depth. The stack is only for the message.
  if pg_trigger_depth() > 50 then
    perform rowhook.stop_loop('50 nested triggers', current_setting('rowhook.chain', true));
  end if;
  loop
    body := format('%s,"offset":%s,"rows":[%s],"memo":%s,"results":[%s]}', heading, done,
      array_to_string(items[done + 1:done + span], ','), coalesce(reply ->> 'memo', 'null'),
      array_to_string(results, ','));
    -- Once a hook has had effects, letting the write through would keep half of its work.
    if fail_open and reply is null then
      begin
        reply := rowhook.send(endpoint, body);
        perform rowhook.refuse(reply) where reply ? 'error';
      exception when sqlstate '53R01' then
        raise warning '%. The model % lets it through', sqlerrm, model using errcode = '01R01';
        return null;
      end;
    else
      reply := rowhook.send(endpoint, body);
    end if;
    if tracing then
      raise notice '%', reply -> 'trace' using errcode = '00R01';
    end if;
    if reply ? 'error' then
      perform rowhook.refuse(reply);
    end if;

    results := '{}';
    if reply ? 'run' then
      for statement in select jsonb_array_elements(reply -> 'run') loop
        perform set_config('rowhook.stack', stack || E'\n' || (statement ->> 'by'), true);
        result := rowhook.run(statement ->> 'sql', statement ->> 'wanted');
        if statement ? 'wanted' then
          results := results || result;
        end if;
      end loop;
      perform set_config('rowhook.stack', stack, true);
    end if;

    done := done + (reply -> 'done')::integer;
    exit when done >= cardinality(items);
    -- Hooks that read get through few rows a call, so sending all the rest each time is waste.
    span := greatest(2, 2 * (reply -> 'done')::integer);
  end loop;
  return reply;
end $$;

-- Sends a statement's rows in batches of about a megabyte, and of 2,000 rows at most.
create function rowhook.call_all(
  model text, phase text, layout text, source refcursor, fail_open boolean
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  item text;
  items text[] := '{}';
  size bigint := 0;
begin
  loop
    fetch source into item;
    if size > 0 and (item is null or size + octet_length(item) > 1048576) then
      perform rowhook.call(model, phase, layout, items, fail_open);
      items := '{}';
      size := 0;
    end if;
    exit when item is null;
    items := items || item;
    size := size + greatest(octet_length(item), 524);
  end loop;
  close source;
end $$;

-- Proof that this transaction's checks passed for `item`, which a writer cannot make up.
create function rowhook.receipt(model text, item text) returns text
language sql set search_path = pg_catalog, pg_temp as $$
  select (rowhook.sign((rowhook.endpoint()).keys,
    concat_ws(' ', 'receipt', pg_current_xact_id(), rowhook.actor(), model, item)))[1]
$$;

-- A model's open statements; see `open_statement`. A writer can forge them, so they may only refuse.
create function rowhook.statements(model text) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(current_setting(
    'rowhook.statements_' || left(encode(sha256(convert_to(model, 'UTF8')), 'hex'), 8), true), '');
end $$;

-- Whether the DELETE or INSERT in hand may be half of an UPDATE that moves a row between partitions.
create function rowhook.may_move(model text, target regclass) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return strpos(rowhook.statements(model), format('UPDATE:%s:', pg_trigger_depth())) > 0
    and (select relispartition from pg_class where oid = target);
end $$;

-- Refuses a verdict that would leave an orphan or lose a row: a skip, or putting back a column that
-- a foreign key's action is changing.
create function rowhook.check_verdict(model text, operation text, target regclass, reply jsonb)
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  callers text;
  action text;
begin
  get diagnostics callers = pg_context;
  -- The statement that fired the trigger. Those of foreign keys spell out their operators.
  action := substring(substring(callers from '[.]on_[^\n]*\n([^\n]*)')
    from '((?:DELETE FROM|UPDATE) (?:ONLY )?".*) WHERE .* OPERATOR[(]');
  if action is not null and reply ? 'skip' then
    raise 'Cannot skip a row of % during a cascade: it would be left without its parent', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  elsif exists (
    select from jsonb_array_elements_text(reply -> 'restored') as name
    where strpos(action, format(' "%s" = ', replace(name, '"', '""'))) > 0
  ) then
    raise 'Cannot keep the foreign key of % during a cascade: it would be left without its parent', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  elsif operation = 'INSERT' and rowhook.may_move(model, target) then
    raise 'Cannot skip a row of % while it may be moving between partitions: it would be lost', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  end if;
end $$;
