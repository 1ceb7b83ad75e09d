-- Calls the synchronous hooks.

-- Runs one phase of hooks for `items`, each the JSON of a `CallRow`, and gives the last reply.
-- The runtime keeps no state: it names the rows that are done, and `memo` says where it stopped.
-- `cause` is the hook that made the call necessary, and `ran` lists those that ran in the trigger.
-- With `same_release`, the runtime is told which release answered the command's first call for the model.
create function rowhook.call(
  model text, phase text, layout text, items text[], fail_open boolean, cause text default null,
  ran text[] default '{}', same_release boolean default false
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
    '{"version":12,"schema":%s,"id":"%s","model":%s,"phase":"%s","layout":%s,"actor":%s,"timeout":%s,"trace":%s,"ran":%s%s',
    rowhook.version(), gen_random_uuid(), to_json(model), phase, to_json(layout),
    to_json(rowhook.actor()), rowhook.time_to_wait(endpoint.timeout_ms), tracing::text, to_json(ran),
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
      reply := rowhook.send_or_allow(model, cause, endpoint, body);
      if reply is null then
        return null;
      end if;
    else
      reply := rowhook.send_for(cause, endpoint, body);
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
      for statement, index in select value, ordinality - 1 from jsonb_array_elements(reply -> 'run') with ordinality loop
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
create function rowhook.send_for(cause text, endpoint rowhook.settings, body text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  command text := date_part('epoch', statement_timestamp());
  counted text[] := string_to_array(current_setting('rowhook.calls', true), ' ');
  calls bigint := case when counted[1] = command then counted[2]::bigint else 0 end + 1;
  remedy constant text := 'Give it a condition such as "changed" or "where", use a step that runs in the trigger, '
    'or write fewer rows at once. "rowhook list" shows what each hook costs.';
begin
  command := set_config('rowhook.calls', command || ' ' || calls, true);
  if calls = 100 and cause is not null then
    raise notice 'This statement has called Rowhook''s runtime 100 times, now for the hook %', cause
      using errcode = '01R02', hint = remedy;
  end if;
  if calls < 5 or cause is null then
    return rowhook.send(endpoint, body);
  end if;
  begin
    return rowhook.send(endpoint, body);
  exception when query_canceled then
    raise '%, at call % to Rowhook''s runtime, for the hook %', sqlerrm, calls, cause
      using errcode = 'query_canceled', hint = remedy;
  end;
end $$;

-- Sends the rows that a statement has put on a list, in batches of about a megabyte and of 2,000
-- rows at most.
create function rowhook.call_all(
  list text, model text, phase text, layout text, fail_open boolean, cause text, ran text[] default '{}',
  same_release boolean default false
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  item text;
  items text[] := '{}';
  size bigint := 0;
begin
  for item in select * from rowhook.take_postponed(list) loop
    if size > 0 and size + octet_length(item) > 1048576 then
      perform rowhook.call(model, phase, layout, items, fail_open, cause, ran, same_release);
      items := '{}';
      size := 0;
    end if;
    items := items || item;
    size := size + greatest(octet_length(item), 524);
  end loop;
  if size > 0 then
    perform rowhook.call(model, phase, layout, items, fail_open, cause, ran, same_release);
  end if;
end $$;
