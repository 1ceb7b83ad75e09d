-- Calls the synchronous hooks.

-- Runs the before-hooks of one row, and gives the reply. See `CallRow` for the row's parts.
--
-- A row whose hooks only veto names a list as its `batch`, and waits there for the statement's end.
-- The statement's first row is checked at once, so that its veto comes ahead of a constraint's error.
create function rowhook.call_before(
  model text, layout text, actor text[], hook text, old_row text default null, new_row text default null,
  undeclared_changed boolean default false, ran text[] default null, moving boolean default false,
  proposal jsonb default null, batch text default null, fail_open boolean default false,
  same_release boolean default false
) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  item text := json_build_array(old_row, new_row, undeclared_changed,
    json_build_object('passed', ran, 'moved', moving, 'proposal', proposal));
  reply jsonb;
begin
  if current_setting(batch || '_begun', true) = pg_trigger_depth()::text then
    perform rowhook.postpone(batch, pg_trigger_depth() - 1, item);
    return null;
  end if;
  reply := rowhook.call(model, 'before', layout, array[item], fail_open, hook, '{}', same_release, actor);
  if reply ? 'skip' or reply ? 'restored' and pg_trigger_depth() > 1 then
    perform rowhook.check_verdict(model, case when new_row is null then 'DELETE' end, moving, reply);
  end if;
  if batch is not null and (reply ? 'perRow') is not true then
    perform set_config(batch || '_begun', pg_trigger_depth()::text, true);
  end if;
  return reply;
end $$;

-- Runs one phase of hooks for `items`, each the JSON of a `CallRow`, and gives the last reply.
-- The runtime keeps no state: it names the rows that are done, and `memo` says where it stopped.
-- `hook` is the hook that made the call necessary, and `ran` lists those that ran in the trigger.
-- With `same_release`, the runtime is told which release answered the command's first call for the model.
create function rowhook.call(
  model text, phase text, layout text, items text[], fail_open boolean, hook text default null,
  ran text[] default '{}', same_release boolean default false, actor text[] default null
) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  endpoint rowhook.settings := rowhook.endpoint();
  stack text := coalesce(current_setting('rowhook.stack', true), '');
  tracing boolean := rowhook.is_tracing();
  topic text := case when same_release then 'release_' || to_hex(hashtextextended(model, 0)) end;
  release text := case when same_release then coalesce(rowhook.note(topic), '') end;
  -- The version is that of the protocol, not of the schema.
  heading text := format(
    '{"version":12,"schema":%s,"id":"%s","model":%s,"phase":"%s","layout":%s,'
      '"actor":%s,"timeout":%s,"trace":%s,"ran":%s%s',
    rowhook.version(), gen_random_uuid(), to_json(model), phase, to_json(layout),
    to_json(coalesce(actor, rowhook.actor())), rowhook.time_to_wait(endpoint.timeout_ms), tracing::text, to_json(ran),
    ',"release":' || to_json(release)::text
  );
  done integer := 0;
  span integer := cardinality(items);
  body text;
  reply jsonb;
  statement jsonb;
  index integer;
  traceparent text;
  result text;
  results text[] := '{}';
  earlier text[];
begin
  if pg_trigger_depth() > 1 then
    perform rowhook.check_depth();
  end if;
  loop
    body := format('%s,"offset":%s,"rows":[%s],"memo":%s,"results":[%s]}', heading, done,
      array_to_string(items[done + 1:done + span], ','), coalesce(reply ->> 'memo', 'null'),
      array_to_string(results, ','));
    -- Once a hook has had effects, letting the write through would keep half of its work.
    if fail_open and reply is null then
      reply := rowhook.send_or_allow(model, hook, endpoint, body);
      if reply is null then
        return null;
      end if;
    else
      reply := rowhook.send_for(hook, endpoint, body);
    end if;
    if tracing then
      raise notice '%', reply -> 'trace' using errcode = '00R01';
    end if;
    if reply ? 'error' then
      perform rowhook.refuse(reply);
    end if;

    results := '{}';
    if reply ? 'run' then
      earlier := rowhook.apply_settings(rowhook.pinned('text', 'sql'));
      traceparent := coalesce(current_setting('rowhook.traceparent', true), '');
      for statement, index in
        select value, ordinality - 1 from jsonb_array_elements(reply -> 'run') with ordinality
      loop
        -- A runtime of version 12 does not know `ran`, and does those steps' writes again.
        continue when not reply ? 'schema' and statement ->> 'by' = any (ran);
        perform set_config('rowhook.stack', stack || E'\n' || (statement ->> 'by'), true),
          set_config('rowhook.traceparent', coalesce(statement ->> 'traceparent', traceparent), true);
        if tracing or reply ? 'confirm' then
          result := rowhook.run_watched(endpoint, heading, reply, statement, index);
        else
          result := rowhook.run(statement ->> 'sql', statement ->> 'wanted', reply ->> 'timeZone');
        end if;
        if statement ? 'wanted' then
          results := results || result;
        end if;
      end loop;
      perform set_config('rowhook.stack', stack, true), set_config('rowhook.traceparent', traceparent, true),
        rowhook.apply_settings(earlier);
      if reply ? 'confirm' then
        perform rowhook.confirm(endpoint, heading, reply, null);
      end if;
    end if;

    done := done + (reply -> 'done')::integer;
    exit when done >= cardinality(items);
    -- Hooks that read get through few rows a call, so sending all the rest each time is waste.
    span := greatest(2, 2 * (reply -> 'done')::integer);
  end loop;
  if release = '' then
    perform rowhook.set_note(topic, reply ->> 'release');
  end if;
  return reply;
end $$;

-- Sends one call, and tells a statement that makes many which hook is the cause.
create function rowhook.send_for(hook text, endpoint rowhook.settings, body text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  command text := date_part('epoch', statement_timestamp());
  counted text[] := string_to_array(current_setting('rowhook.calls', true), ' ');
  calls bigint := case when counted[1] = command then counted[2]::bigint else 0 end + 1;
  remedy constant text := 'Give it a condition such as "changed" or "where", use a step that runs in the trigger, '
    'or write fewer rows at once. "rowhook list" shows what each hook costs.';
begin
  command := set_config('rowhook.calls', command || ' ' || calls, true);
  if calls = 100 and hook is not null then
    raise notice 'This statement has called Rowhook''s runtime 100 times, now for the hook %', hook
      using errcode = '01R02', hint = remedy;
  end if;
  if calls < 5 or hook is null then
    return rowhook.send(endpoint, body);
  end if;
  begin
    return rowhook.send(endpoint, body);
  exception when query_canceled then
    raise '%, at call % to Rowhook''s runtime, for the hook %', sqlerrm, calls, hook
      using errcode = 'query_canceled', hint = remedy;
  end;
end $$;

-- Sends the rows that a statement has put on a list, in batches of about a megabyte and of 2,000
-- rows at most.
create function rowhook.call_all(
  model text, layout text, actor text[], list text, phase text, hook text, ran text[] default '{}',
  fail_open boolean default false, same_release boolean default false
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  item text;
  items text[] := '{}';
  size bigint := 0;
begin
  for item in select * from rowhook.take_postponed(list) loop
    if size > 0 and size + octet_length(item) > 1048576 then
      perform rowhook.call(model, phase, layout, items, fail_open, hook, ran, same_release, actor);
      items := '{}';
      size := 0;
    end if;
    items := items || item;
    size := size + greatest(octet_length(item), 524);
  end loop;
  if size > 0 then
    perform rowhook.call(model, phase, layout, items, fail_open, hook, ran, same_release, actor);
  end if;
end $$;
