-- The signed round trip to the runtime, over http or link.

create function rowhook.unreachable(cause text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  raise 'Rowhook cannot run the hooks of this write: %', cause
    using errcode = '53R01', hint = 'Check that the runtime is up, or run "rowhook doctor".';
end $$;

-- Names a transport's error in our own words, since its words can hold the address.
create function rowhook.cause(error text, timeout_ms integer) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case
    when error ~* 'timed out|timeout' then format('the runtime did not answer within %s ms', timeout_ms)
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
$$;

create function rowhook.send_http(
  endpoint rowhook.settings, id text, stamp text, signatures text, body text
) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  response record;
  diverting text;
  usual_timeout text;
begin
  perform set_config('search_path', endpoint.search_path, true);
  -- Any role can set these for its session, and could then see the call.
  select curlopt into diverting from http_list_curlopt() where value <> ''::text and (
    curlopt ~ 'PROXY|DNS_SERVERS'::text or curlopt ~ 'SSL_VERIFY'::text and value !~ '^[12]$'::text
  );
  if found then
    raise 'Rowhook will not send a call while this session has set %', diverting
      using errcode = 'insufficient_privilege', hint = 'Run http_reset_curlopt() before the write.';
  end if;
  begin
    usual_timeout := current_setting('http.timeout_msec', true);
    perform set_config('http.timeout_msec', endpoint.timeout_ms::text, true),
      set_config('http.keepalive', '1', true);
    select status, content into response from http((
      'POST', endpoint.address || '/call'::text,
      array[
        ('webhook-id', id), ('webhook-timestamp', stamp), ('webhook-signature', signatures),
        -- Stops curl from waiting for "100 Continue" before a large body.
        ('Expect', '')
      ]::http_header[],
      'application/json', body
    )::http_request);
    perform set_config('http.timeout_msec', nullif(usual_timeout, ''), true);
  exception when others then
    -- The extension reports a cancelled statement like a network fault.
    if sqlerrm ~* 'cancel' then
      raise query_canceled using message = 'canceling statement while Rowhook waited for its hooks';
    end if;
    perform rowhook.unreachable(rowhook.cause(sqlerrm, endpoint.timeout_ms));
  end;
  if response.status <> 200 then
    perform rowhook.unreachable('the runtime answered HTTP '::text || response.status::text ||
      case response.status
        when 401 then ' (another secret, a wrong clock, or verify_jwt is on)'
        when 404 then ' (the URL is wrong)'
        else ''
      end);
  end if;
  return response.content;
end $$;

-- Opens this session's link to "host:port", or to "tls://host:port?root=file".
create function rowhook.open_link(endpoint rowhook.settings) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parts text[] := regexp_match(endpoint.address, '^(tls://)?([^?]*):([0-9]+)(?:[?]root=(.*))?$');
  target text := format(
    'host=%L port=%s user=rowhook dbname=rowhook gssencmode=disable connect_timeout=%s tcp_user_timeout=%s ',
    btrim(parts[2], '[]'), parts[3], ceil(endpoint.timeout_ms / 1000.0), endpoint.timeout_ms);
  password text := format('password=%L ', array_to_string(rowhook.sign(endpoint.keys, 'link'), ' '));
  -- Since Postgres 16 dblink ignores connect_timeout, and the kernel accepts connections for a
  -- frozen runtime. A greeting too large for its buffer lets tcp_user_timeout end the wait.
  padding text := case when current_setting('server_version_num')::integer >= 160000
    then 'options=' || repeat('-', 400000) end;
  root text := regexp_replace(coalesce(parts[4], 'system'), E'[\\\\\' ]', E'\\\\\\&', 'g');
  detail text;
begin
  perform set_config('search_path', endpoint.search_path, true);
  if parts[1] is null then
    perform dblink_connect(endpoint.link_name, concat(target, password, 'sslmode=disable ', padding));
    return;
  end if;
  -- The request for TLS cannot be padded. So a greeting with no secret goes first, and a runtime
  -- that is alive refuses it.
  if padding is not null then
    begin
      perform dblink_connect(endpoint.link_name, concat(target, 'password=- sslmode=disable ', padding));
      perform dblink_disconnect(endpoint.link_name);
    exception when others then
      get stacked diagnostics detail = pg_exception_detail;
      if detail ~* 'timed out'::text then
        raise;
      end if;
    end;
  end if;
  -- With a file that is not there, libpq looks for no client certificate in the server's home.
  perform dblink_connect(endpoint.link_name,
    concat(target, password, 'sslmode=verify-full sslcert=rowhook_none sslrootcert=', root));
end $$;

create function rowhook.send_link(endpoint rowhook.settings, message text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  link text := endpoint.link_name;
  started timestamptz := clock_timestamp();
  deadline timestamptz := started + make_interval(secs => endpoint.timeout_ms / 1000.0);
  reused boolean;
  answer text;
begin
  perform set_config('search_path', endpoint.search_path, true);
  loop
    begin
      reused := coalesce(link = any (dblink_get_connections()), false);
      if not reused then
        perform rowhook.open_link(endpoint);
      end if;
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
        -- A kept connection may date from before the runtime restarted, so it gets a second try.
        if not reused or clock_timestamp() > deadline then
          perform rowhook.unreachable(rowhook.cause(sqlerrm || detail, endpoint.timeout_ms));
        end if;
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
    raise 'Rowhook cannot run the hooks of this write: no runtime is connected'
      using errcode = '53R01',
        hint = 'Run "rowhook connect" or "rowhook dev". A seed can write after "select rowhook.quiet()".';
  end if;
  if octet_length(body) > 67108864 then
    raise 'Rowhook cannot send % bytes to the hooks: the limit is 64 MiB', octet_length(body)
      using errcode = '54R02', hint = 'Hide large columns from the model, or select less in the hook.';
  end if;
  signatures := array_to_string(rowhook.sign(endpoint.keys, id || '.' || stamp || '.' || body), ' ');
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
