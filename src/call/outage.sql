-- What a write does when the runtime does not answer.

-- Whether PostgREST will turn an error into an HTTP response. Supabase's storage makes the same
-- settings, and its GraphQL shows an error's message itself.
create function rowhook.is_rest_request() returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select coalesce(current_setting('request.method', true), '') <> ''
    and coalesce(current_setting('storage.operation', true), '') = ''
    and current_setting('request.path', true) is distinct from '/rpc/graphql'
$$;

-- Fails the write with 53R01. PostgREST would answer that with a 503, on which it flushes its pool
-- for every table, so there the code goes in the body of a 500.
create function rowhook.raise_outage(message text, hint text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.is_rest_request() then
    raise using errcode = 'PGRST', detail = '{"status":500,"headers":{}}',
      message = json_build_object('code', '53R01', 'message', message, 'hint', hint);
  end if;
  raise using errcode = '53R01', message = message, hint = hint;
end $$;

create function rowhook.unreachable(cause text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.raise_outage('Rowhook cannot run the hooks of this write: ' || cause,
    'Check that the runtime is up, or run "rowhook doctor".');
end $$;

-- Names a transport's error in our own words, since its words can hold the address.
create function rowhook.describe_failure(error text, started timestamptz, timeout_ms integer) returns text
language sql set search_path = pg_catalog, pg_temp as $$
  select case
    when error ~* 'timed out|timeout' then format('the runtime did not answer within %s ms',
      case when waited < timeout_ms * 0.9 then waited else timeout_ms end)
    when error ~* 'password' then 'the runtime has another secret'
    when error ~* 'resolve|translate host' then 'the runtime''s host name was not found'
    when error ~* 'root certificate file' then 'the database has no file of trusted roots at that path'
    when error ~* 'does not match host|no alternative certificate' then 'the runtime''s certificate is for another name'
    when error ~* 'certificate' then 'the database does not trust the runtime''s certificate'
    when error ~* 'ssl|tls' then 'the TLS connection to the runtime failed'
    when error ~* 'refused|(failed to|couldn''t|could not) connect' then 'the runtime is down (connection refused)'
    when error ~* 'closed|reset|empty reply|lost' then 'the runtime closed the connection'
    else 'the runtime''s answer made no sense'
  end
  from floor(date_part('epoch', clock_timestamp() - started) * 1000) as waited
$$;

-- How long a call may wait, so that the statement can still end before its own timeout and that of
-- its transaction. A writer chooses those, so a runtime always gets half a second.
create function rowhook.time_to_wait(timeout_ms integer) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if current_setting('statement_timeout') <> '0' then
    timeout_ms := least(timeout_ms, rowhook.time_left('statement_timeout', statement_timestamp()));
  end if;
  -- Postgres has this setting since version 17.
  if current_setting('transaction_timeout', true) <> '0' then
    timeout_ms := least(timeout_ms, rowhook.time_left('transaction_timeout', transaction_timestamp()));
  end if;
  return timeout_ms;
end $$;

-- The milliseconds that a timeout leaves, less a margin. Null if it was set too late to have begun at `since`.
create function rowhook.time_left(setting text, since timestamptz) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  allowed float8 := date_part('epoch', current_setting(setting)::interval) * 1000;
  remaining float8 := allowed - date_part('epoch', clock_timestamp() - since) * 1000;
begin
  return case when remaining > 0 then greatest(500, remaining - least(500, allowed / 4)) end;
end $$;

-- Pauses before a second try, unless too little time would be left for it.
create function rowhook.pause_to_retry(deadline timestamptz) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if clock_timestamp() + interval '200 ms' > deadline then
    return false;
  end if;
  perform pg_sleep(0.1);
  return true;
end $$;

-- The first reply for a model that lets writes through an outage, or null in one. After one failure
-- the command calls no more for such models. A note holds that failure and the models that were
-- warned of it. The setting only spares other commands a look at the note.
create function rowhook.send_or_allow(model text, cause text, endpoint rowhook.settings, body text)
returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  outage text[];
  reply jsonb;
begin
  if current_setting('rowhook.gave_up', true) = 'on' then
    outage := nullif(rowhook.note('outage'), '');
  end if;
  if outage is null then
    begin
      reply := rowhook.send_for(cause, endpoint, body);
      -- The caller raises any other error, outside this exception block.
      perform rowhook.refuse(reply) where reply #>> '{error,code}' = '53R01';
      return reply;
    exception
      when sqlstate '53R01' then outage := array[sqlerrm];
      when sqlstate 'PGRST' then outage := array[sqlerrm::json ->> 'message'];
    end;
  end if;
  if model <> all (outage[2:]) then
    raise warning '%. The model % lets it through', outage[1], model using errcode = '01R01';
    perform rowhook.set_note('outage', (outage || model)::text), set_config('rowhook.gave_up', 'on', true);
  end if;
  return null;
end $$;
