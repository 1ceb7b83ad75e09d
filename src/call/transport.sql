-- The signed round trip to the runtime, over http or link.
--
-- Where the extension's schema is on the search path, a function there could fit better than a
-- built-in one. So each call has exact types, or names pg_catalog.

-- The URL of one of the runtime's routes. The address may end in a query, which pins a region.
create function rowhook.route(address text, name text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return split_part(address, '?', 1) || '/' || name || coalesce('?' || nullif(split_part(address, '?', 2), ''), '');
end $$;

create function rowhook.send_http(
  endpoint rowhook.settings, id text, stamp text, signatures text, body text
) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  started timestamptz := clock_timestamp();
  deadline timestamptz := started + make_interval(secs => endpoint.timeout_ms / 1000.0);
  wait_ms integer := endpoint.timeout_ms;
  url text := rowhook.route(endpoint.address, 'call');
  usual_timeout text;
  option record;
  -- The extension allows 1 s for connecting. Of its two options for that, the finer one wins.
  connect_option text := 'CURLOPT_CONNECTTIMEOUT';
  usual_connect text := '1';
  status integer;
  answer text;
  error text;
  failure text;
  unused text := set_config('search_path', endpoint.search_path, true);
begin
  for option in select curlopt, value from http_list_curlopt() where value <> ''::text order by 1 loop
    -- Any role can set these for its session, and could then see the call.
    if option.curlopt ~ 'PROXY|DNS_SERVERS'::text
      or option.curlopt ~ 'SSL_VERIFY'::text and option.value !~ '^[12]$'::text
    then
      raise 'Rowhook will not send a call while this session has set %', option.curlopt
        using errcode = 'insufficient_privilege', hint = 'Run http_reset_curlopt() before the write.';
    elsif option.curlopt ~ 'CONNECTTIMEOUT'::text then
      connect_option := option.curlopt;
      usual_connect := option.value;
    end if;
  end loop;

  for attempt in 1..2 loop
    status := null;
    error := null;
    begin
      usual_timeout := current_setting('http.timeout_msec', true);
      -- In seconds or in milliseconds, this is enough to leave it to the total timeout.
      unused := pg_catalog.concat(http_set_curlopt(connect_option::varchar, least(wait_ms, 2000000)::varchar),
        set_config('http.timeout_msec', wait_ms::text, true), set_config('http.keepalive', '1', true));
      select response.status, response.content into status, answer from http((
        'POST', url,
        array[
          ('webhook-id', id), ('webhook-timestamp', stamp), ('webhook-signature', signatures),
          -- Stops curl from waiting for "100 Continue" before a large body.
          ('Expect', '')
        ]::http_header[],
        'application/json', body
      )::http_request) as response;
      unused := set_config('http.timeout_msec', nullif(usual_timeout, ''), true);
    exception when others or query_canceled then
      error := case sqlstate when '57014' then 'cancelled' else sqlerrm end;
    end;
    -- No rollback would put this back.
    unused := http_set_curlopt(connect_option::varchar, usual_connect::varchar)::text;
    -- The extension may report a cancelled statement like a network fault.
    if error ~* 'cancel'::text then
      raise query_canceled using message = 'canceling statement while Rowhook waited for its hooks';
    elsif status = 200 then
      return answer;
    end if;

    -- The second try has the first one's id, which a runtime that did run it refuses.
    exit when attempt = 2 and status = 401;
    failure := case when error is not null then rowhook.describe_failure(error, started, endpoint.timeout_ms)
      else pg_catalog.concat('the runtime answered HTTP ', status, case status
        when 401 then ' (another secret, a wrong clock, or verify_jwt is on)'
        when 404 then ' (the URL is wrong)'
      end) end;
    -- Only a failed connect, or a gateway that found no runtime, is tried again.
    exit when attempt = 2
      or not coalesce(status in (502, 503),
        error ~* 'resolve|(failed to|n.t|not|ssl)[ _]connect|in connection to'::text);
    exit when not rowhook.pause_to_retry(deadline);
    wait_ms := greatest(1, date_part('epoch'::text, deadline - clock_timestamp()) * 1000::float8);
  end loop;
  perform rowhook.unreachable(failure);
end $$;

-- Opens this session's link to "host:port", or to the same as a tls URL, which may end in "?root=file".
create function rowhook.open_link(endpoint rowhook.settings) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parts text[] := regexp_match(endpoint.address, '^(tls:/{2})?([^?]*):([0-9]+)(?:[?]root=(.*))?$');
  target text := format(
    'host=%L port=%s user=rowhook dbname=rowhook gssencmode=disable connect_timeout=%s tcp_user_timeout=%s ',
    btrim(parts[2], '[]'), parts[3], ceil(endpoint.timeout_ms / 1000.0) + 1, endpoint.timeout_ms);
  password text := format('password=%L ', array_to_string(rowhook.sign(endpoint.keys, 'link'), ' '));
  -- connect_timeout counts whole seconds, and since Postgres 16 dblink ignores it. The kernel accepts
  -- connections for a frozen runtime, so only a greeting too large for its buffer ends the wait.
  padding text := 'options=' || repeat('-', 400000);
  root text := regexp_replace(coalesce(parts[4], 'system'), E'[\\\\\' ]', E'\\\\\\&', 'g');
  detail text;
begin
  perform set_config('search_path', endpoint.search_path, true);
  if parts[1] is null then
    perform dblink_connect(endpoint.link_name, pg_catalog.concat(target, password, 'sslmode=disable ', padding));
    return;
  end if;
  -- The request for TLS cannot be padded. So a greeting with no secret goes first, and a runtime
  -- that is alive refuses it.
  begin
    perform dblink_connect(endpoint.link_name, pg_catalog.concat(target, 'password=- sslmode=disable ', padding));
    perform dblink_disconnect(endpoint.link_name);
  exception when others then
    get stacked diagnostics detail = pg_exception_detail;
    if detail ~* 'timed out|timeout'::text then
      raise;
    end if;
  end;
  -- With a file that is not there, libpq looks for no client certificate in the server's home.
  perform dblink_connect(endpoint.link_name,
    pg_catalog.concat(target, password, 'sslmode=verify-full sslcert=rowhook_none sslrootcert=', root));
end $$;

create function rowhook.send_link(endpoint rowhook.settings, message text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  link text := endpoint.link_name;
  started timestamptz := clock_timestamp();
  deadline timestamptz := started + make_interval(secs => endpoint.timeout_ms / 1000.0);
  timeout_ms integer := endpoint.timeout_ms;
  reused boolean;
  sent boolean;
  retried boolean := false;
  answer text;
  unused text := set_config('search_path', endpoint.search_path, true);
begin
  loop
    begin
      reused := coalesce(link = any (dblink_get_connections()), false);
      sent := false;
      if not reused then
        perform rowhook.open_link(endpoint);
      end if;
      sent := true;
      if dblink_send_query(link, message) <> 1 then
        raise 'connection lost';
      end if;
      -- A blocking dblink() could not be timed out. The first result is the answer, the second
      -- its end. Most answers come sooner than the shortest sleep, so the wait starts by spinning.
      for part in 1..2 loop
        while dblink_is_busy(link) = 1 loop
          if clock_timestamp() > deadline then
            raise 'timed out';
          elsif clock_timestamp() > started + interval '1 ms' then
            perform pg_sleep(0.001::float8);
          end if;
        end loop;
        answer := coalesce((select cell from dblink_get_result(link) as result (cell text)), answer);
      end loop;
      return answer;
    exception when others or query_canceled then
      declare
        detail text;
      begin
        get stacked diagnostics detail = pg_exception_detail;
        -- A late answer must not be taken for the next call's.
        if link = any (dblink_get_connections()) then
          perform dblink_disconnect(link);
        end if;
        if sqlstate = '57014' then
          raise;
        end if;
        -- A kept connection may date from before the runtime restarted, so it is made anew. Failing
        -- to connect gets one more try.
        if not (case when reused then clock_timestamp() < deadline
          when sent or retried then false else rowhook.pause_to_retry(deadline) end)
        then
          perform rowhook.unreachable(rowhook.describe_failure(sqlerrm || detail, started, timeout_ms));
        end if;
        retried := not reused;
        endpoint.timeout_ms := greatest(1, date_part('epoch'::text, deadline - clock_timestamp()) * 1000::float8);
      end;
    end;
  end loop;
end $$;

-- One signed round trip. The reply can hold SQL, so it counts only if it is signed for this call.
create function rowhook.send(endpoint rowhook.settings, body text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  id text := 'call_' || gen_random_uuid();
  stamp text := date_part('epoch', clock_timestamp())::bigint;
  signatures text;
  answer text;
  reply text;
begin
  if endpoint.keys is null then
    perform rowhook.raise_outage('Rowhook cannot run the hooks of this write: no runtime is connected',
      'Run "rowhook connect" or "rowhook dev". A seed can write after "select rowhook.quiet()".');
  end if;
  if octet_length(body) > 67108864 then
    raise 'Rowhook cannot send % bytes to the hooks: the limit is 64 MiB', octet_length(body)
      using errcode = '54R02', hint = 'Hide large columns from the model, or select less in the hook.';
  end if;
  signatures := array_to_string(rowhook.sign(endpoint.keys, id || '.' || stamp || '.' || body), ' ');
  endpoint.timeout_ms := rowhook.time_to_wait(endpoint.timeout_ms);
  if endpoint.transport = 'link' then
    answer := rowhook.send_link(endpoint, concat_ws(E'\n', id, stamp, signatures, body));
  else
    answer := rowhook.send_http(endpoint, id, stamp, signatures, body);
  end if;
  -- A signature is 47 characters, and a space follows it.
  reply := substr(answer, 49);
  if (left(answer, 47) = any (rowhook.sign(endpoint.keys, 'reply_' || id || '.' || stamp || '.' || reply)))
    is not true
  then
    perform rowhook.unreachable(case when answer = 'unauthorized'
      then 'the runtime refused the call (another secret, or a wrong clock)'
      else 'the answer was not signed by the runtime' end);
  end if;
  return reply;
end $$;

-- A test call. The reply tells the runtime's clock, models and listeners.
create function rowhook.ping() returns jsonb
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.send(rowhook.endpoint(), '{"phase":"ping"}')
$$;
