/** Stand-ins for as much of Supabase as most migrations, seeds and policies need. */

const API_ROLES = "anon, authenticated, service_role";

/** Made only for migrations that name them, and do not make them. */
const OTHER_ROLES = ["authenticator", "postgres", "dashboard_user", "supabase_admin"]
  .concat(["auth", "storage", "functions"].map((service) => `supabase_${service}_admin`));

// Roles belong to the server, so another test may be creating them at this moment.
const roles = (others: readonly string[]): string => `
do $$
declare
  name text;
begin
  foreach name in array '{${[API_ROLES, ...others]}}'::text[] loop
    continue when to_regrole(name) is not null;
    begin
      execute format('create role %I %s', name, case name when 'service_role' then 'bypassrls' end);
    exception when duplicate_object or unique_violation then null;
    end;
  end loop;
end $$;
`;

const GRANTS = `
grant usage on schema public to ${API_ROLES};
alter default privileges in schema public grant all on tables to ${API_ROLES};
alter default privileges in schema public grant all on sequences to ${API_ROLES};
alter default privileges in schema public grant all on functions to ${API_ROLES};
`;

const AUTH = `
create table auth.users (
  id uuid primary key default gen_random_uuid(), instance_id uuid, aud text, role text, email text,
  phone text, encrypted_password text, raw_app_meta_data jsonb, raw_user_meta_data jsonb,
  is_super_admin boolean, is_sso_user boolean not null default false,
  is_anonymous boolean not null default false, email_confirmed_at timestamptz,
  phone_confirmed_at timestamptz, invited_at timestamptz, last_sign_in_at timestamptz,
  confirmed_at timestamptz generated always as (least(email_confirmed_at, phone_confirmed_at)) stored,
  confirmation_token text, confirmation_sent_at timestamptz, recovery_token text,
  recovery_sent_at timestamptz, email_change text, email_change_token_new text,
  email_change_token_current text, email_change_sent_at timestamptz,
  email_change_confirm_status smallint, phone_change text, phone_change_token text,
  phone_change_sent_at timestamptz, reauthentication_token text, reauthentication_sent_at timestamptz,
  banned_until timestamptz, created_at timestamptz, updated_at timestamptz, deleted_at timestamptz
);
create table auth.identities (
  id uuid primary key default gen_random_uuid(), user_id uuid references auth.users on delete cascade,
  provider text, provider_id text, identity_data jsonb, last_sign_in_at timestamptz,
  created_at timestamptz, updated_at timestamptz
);
create function auth.jwt() returns jsonb language sql stable as
  $$ select nullif(current_setting('request.jwt.claims', true), '')::jsonb $$;
create function auth.uid() returns uuid language sql stable as
  $$ select (auth.jwt() ->> 'sub')::uuid $$;
create function auth.email() returns text language sql stable as
  $$ select auth.jwt() ->> 'email' $$;
create function auth.role() returns text language sql stable as
  $$ select coalesce(auth.jwt() ->> 'role', nullif(current_setting('role'), 'none')) $$;
`;

const STORAGE = `
create table storage.buckets (
  id text primary key, name text not null unique, owner uuid, owner_id text, public boolean default false,
  avif_autodetection boolean default false, file_size_limit bigint, allowed_mime_types text[],
  created_at timestamptz default now(), updated_at timestamptz default now()
);
create table storage.objects (
  id uuid primary key default gen_random_uuid(), bucket_id text references storage.buckets, name text,
  owner uuid, owner_id text, metadata jsonb, user_metadata jsonb, version text,
  path_tokens text[] generated always as (string_to_array(name, '/')) stored,
  created_at timestamptz default now(), updated_at timestamptz default now(),
  last_accessed_at timestamptz default now(), unique (bucket_id, name)
);
alter table storage.buckets enable row level security;
alter table storage.objects enable row level security;
grant all on storage.buckets, storage.objects to ${API_ROLES};
create function storage.foldername(name text) returns text[] language sql immutable as
  $$ select trim_array(string_to_array(name, '/'), 1) $$;
create function storage.filename(name text) returns text language sql immutable as
  $$ select split_part(name, '/', -1) $$;
create function storage.extension(name text) returns text language sql immutable as
  $$ select split_part(storage.filename(name), '.', -1) $$;
`;

// Requests are kept, and never sent.
const NET = `
create table net.http_request_queue (
  id bigint generated always as identity, method text, url text, headers jsonb, body bytea
);
create function net.http_post(url text, body jsonb default '{}', params jsonb default '{}',
  headers jsonb default '{}', timeout_milliseconds integer default 5000)
returns bigint language sql security definer set search_path = '' as $$
  insert into net.http_request_queue (method, url, headers, body)
  values ('POST', $1, $4, convert_to($2::text, 'UTF8')) returning id
$$;
create function net.http_get(url text, params jsonb default '{}', headers jsonb default '{}',
  timeout_milliseconds integer default 5000)
returns bigint language sql security definer set search_path = '' as $$
  insert into net.http_request_queue (method, url, headers) values ('GET', $1, $3) returning id
$$;
`;

// Jobs are kept, and never run.
const CRON = `
create table cron.job (
  jobid bigint generated always as identity, jobname text unique, schedule text, command text,
  active boolean default true
);
create function cron.schedule(job_name text, schedule text, command text) returns bigint language sql as $$
  insert into cron.job (jobname, schedule, command) values ($1, $2, $3)
  on conflict (jobname) do update set schedule = $2, command = $3 returning jobid
$$;
create function cron.schedule(schedule text, command text) returns bigint language sql as
  $$ select cron.schedule(null, $1, $2) $$;
create function cron.unschedule(job_name text) returns boolean language sql as
  $$ delete from cron.job where jobname = $1 returning true $$;
create function cron.unschedule(job_id bigint) returns boolean language sql as
  $$ delete from cron.job where jobid = $1 returning true $$;
`;

/** Supabase's own, which migrations create whether they need them or not. None has a column type. */
const PLATFORM_EXTENSIONS = new RegExp(
  String.raw`^[ \t]*create\s+extension\s+(?:if\s+not\s+exists\s+)?"?` +
    String.raw`(http|pg_net|pg_cron|pg_graphql|pgjwt|pgsodium|supabase_vault)\b[^;]*;`,
  "gim",
);

const available = (extension: string): string =>
  `exists (select from pg_available_extensions where name = '${extension}')`;

const unless = (condition: string, sql: string): string =>
  `do $unless$ begin if not (${condition}) then execute $sql$${sql}$sql$; end if; end $unless$;\n`;

/** The search path that Supabase gives its roles. */
export const SEARCH_PATH = `"$user", public, extensions`;

/**
 * The SQL to run ahead of `scripts`, which adds only what is missing. A schema that they create
 * themselves is left to them.
 */
export function supabaseSql(scripts: readonly string[]): string {
  const has = (pattern: string): boolean =>
    scripts.some((script) => new RegExp(pattern, "i").test(script));
  const creates = (name: string): boolean =>
    has(String.raw`create\s+schema\s+(if\s+not\s+exists\s+)?"?${name}\b`);
  const schema = (name: string, sql: string, real = "false"): string =>
    creates(name) ? "" : unless(
      `to_regnamespace('${name}') is not null or ${real}`,
      `create schema ${name}; grant usage on schema ${name} to ${API_ROLES}; ${sql}`,
    );
  const ifUsed = (name: string, sql: string, real?: string): string =>
    has(String.raw`(?<![\w.])"?${name}"?\."?\w`) ? schema(name, sql, real) : "";
  // Those that a script would fail to create again, or wants in another schema, are left to it.
  const extensions = ["pgcrypto", "uuid-ossp"].filter((name) =>
    !has(String.raw`create\s+extension\s+("?${name}|[^;]*${name}[^;]*schema\s+(?!"?extensions))`)
  ).map((name) => `create extension if not exists "${name}" schema extensions;`);
  return [
    roles(
      OTHER_ROLES.filter((name) =>
        has(String.raw`\b(to|from|role|authorization)\s+("?\w+"?,\s*)*"?${name}\b`) &&
        !has(String.raw`create\s+(role|user)\s+"?${name}\b`)
      ),
    ),
    // Migrations may revoke these grants, so they are given once.
    unless(
      "to_regnamespace('extensions') is not null or to_regnamespace('auth') is not null",
      GRANTS,
    ),
    has(String.raw`create\s+schema\s+"?extensions\b`)
      ? ""
      : `create schema if not exists extensions;
      grant usage on schema extensions to ${API_ROLES}; ${extensions.join("")}`,
    schema("auth", AUTH),
    ifUsed("storage", STORAGE),
    ifUsed("net", NET, available("pg_net")),
    ifUsed("cron", CRON, available("pg_cron")),
    !has("supabase_realtime") || has(String.raw`create\s+publication\s+"?supabase_realtime`)
      ? ""
      : unless(
        "exists (select from pg_publication where pubname = 'supabase_realtime')",
        "create publication supabase_realtime",
      ),
  ].join("");
}

/** Has a script pass over those of Supabase's extensions that the server lacks. */
export function forAnyServer(script: string): string {
  return script.replace(
    PLATFORM_EXTENSIONS,
    (statement, name) => unless(`not ${available(name.toLowerCase())}`, statement).trimEnd(),
  );
}
