-- Where the runtime is, and how it is woken.

create table rowhook.settings (
  one boolean primary key default true check (one),
  transport text check (transport in ('http', 'link')),
  -- A URL for http, "host:port" for link. With `keys`, it is null where Vault holds both.
  address text,
  -- Each is HMAC's inner and outer pad for one secret.
  keys bytea[],
  vault_id uuid,
  -- Finds the transport's extension, whatever its schema.
  search_path text,
  -- Changes with the endpoint, so that sessions do not keep using an old connection.
  link_name text,
  timeout_ms integer not null default 3000 check (timeout_ms > 0),
  wake text not null default 'notify' check (wake in ('notify', 'http', 'none'))
);
