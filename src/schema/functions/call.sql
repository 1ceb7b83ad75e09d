-- Calls the synchronous hooks, and applies their verdict.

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
  -- The version is that of the protocol, not of the schema.
  heading text := format(
    '{"version":12,"id":"%s","model":%s,"phase":"%s","layout":%s,"actor":%s,"timeout":%s,"trace":%s',
    gen_random_uuid(), to_json(model), phase, to_json(layout),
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
