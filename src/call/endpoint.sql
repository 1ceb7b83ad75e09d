-- Where the runtime is, and the keys that sign for it.

-- Stores the endpoint. Calls are signed with every secret, so one can be replaced without a gap.
create function rowhook.connect(
  transport text, address text, secrets text[], timeout_ms integer default 3000
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  extension text := case transport when 'link' then 'dblink' else 'http' end;
  home name;
  keys bytea[];
  hidden text;
  vault_id uuid;
begin
  select nspname into home from pg_proc join pg_namespace n on n.oid = pronamespace
  where proname = case transport when 'link' then 'dblink_is_busy' else 'http_list_curlopt' end
    -- A look-alike that an ordinary role made would run with our rights.
    and (pg_has_role(proowner, current_user, 'member'));
  if home is null then
    raise 'Cannot use the % transport: the extension "%" is not installed', transport, extension
      using errcode = '55R01', hint = format('Run: create extension %s', extension);
  end if;

  select array_agg(
    substr(bit_send(padded # ('x' || repeat('36', 64))::bit(512)), 5) ||
    substr(bit_send(padded # ('x' || repeat('5c', 64))::bit(512)), 5)
  ) into keys
  from unnest(secrets) as secret,
    lateral (select decode(substr(secret, 7), 'base64') as key) as decoded,
    lateral (select ('x' || encode(key, 'hex'))::bit(512) as padded) as block
  where secret like 'whsec\_%' and length(key) between 24 and 64;
  if cardinality(keys) is distinct from cardinality(secrets) then
    raise 'Cannot store the secret: it must be "whsec_" and 24 to 64 bytes in base64'
      using errcode = 'invalid_parameter_value';
  end if;

  if exists (select from pg_proc join pg_namespace n on n.oid = pronamespace
    where nspname = 'vault' and proname = 'create_secret')
  then
    hidden := json_build_object('address', address, 'keys', keys::text);
    select id into vault_id from vault.secrets where name = 'rowhook';
    if found then
      perform vault.update_secret(vault_id, hidden);
    else
      vault_id := vault.create_secret(hidden, 'rowhook', 'The endpoint and keys of Rowhook');
    end if;
    address := null;
    keys := null;
  end if;

  insert into rowhook.settings (transport, address, keys, vault_id, search_path, link_name, timeout_ms)
  values (transport, address, keys, vault_id, format('pg_catalog, %I, pg_temp', home),
    'rowhook_' || gen_random_uuid(), timeout_ms)
  on conflict (one) do update set transport = excluded.transport, address = excluded.address,
    keys = excluded.keys, vault_id = excluded.vault_id, search_path = excluded.search_path,
    link_name = excluded.link_name, timeout_ms = excluded.timeout_ms,
    -- A link address has no /drain to call.
    wake = case when excluded.transport = 'link' and settings.wake = 'http' then 'notify' else settings.wake end;
end $$;

-- Chooses how a commit wakes delivery: 'notify', 'http' (pg_net calls /drain) or 'none'.
create function rowhook.set_wake(mode text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  insert into rowhook.settings (wake) values (mode) on conflict (one) do update set wake = mode
$$;

-- The one way to the keys and the address, so this is where the writer's debug output is turned off.
-- That lasts until the transaction ends.
create function rowhook.endpoint() returns rowhook.settings
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  endpoint rowhook.settings;
  messages text := current_setting('client_min_messages');
  earlier text[];
begin
  earlier := rowhook.apply_settings(rowhook.pinned('secrets'));
  -- A writer that wants fewer messages than we would allow may have its way.
  if messages in ('warning', 'error') then
    perform set_config('client_min_messages', messages, true);
  end if;
  select * into endpoint from rowhook.settings;
  if endpoint.vault_id is not null then
    select decrypted_secret::json ->> 'address', (decrypted_secret::json ->> 'keys')::bytea[]
    into endpoint.address, endpoint.keys
    from vault.decrypted_secrets where id = endpoint.vault_id;
  end if;
  return endpoint;
end $$;

-- Standard Webhooks signatures of `content`, one for each key.
create function rowhook.sign(keys bytea[], content text) returns text[]
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  pads bytea;
  signatures text[];
begin
  foreach pads in array keys loop
    signatures := signatures || ('v1,' || encode(
      sha256(substr(pads, 65) || sha256(substr(pads, 1, 64) || convert_to(content, 'UTF8'))),
      'base64'
    ));
  end loop;
  return signatures;
end $$;
