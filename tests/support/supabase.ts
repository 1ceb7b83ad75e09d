// A database laid out as Supabase's is, whose owner is no superuser.
//
// pg_net and pg_cron each serve one database. Where the server has both set to the same one, and
// its name starts with "rowhook_test", tests use that one at a time and get the real extensions.
// Elsewhere they get STAND-INS with the same signatures. Vault, auth.users and the trigger function
// of Database Webhooks are always stand-ins; this Vault encodes where the real one encrypts.
import postgres from "postgres";
import { createDatabase } from "./database.ts";
import { provideHttp } from "./http_extension.ts";
import { sleep } from "./stack.ts";

const QUIET = { onnotice: () => {} };
const SERVER = Deno.env.get("ROWHOOK_TEST_DATABASE_URL");

/** The database that the real pg_net and pg_cron serve, if there is one. */
export const WORKERS_DATABASE = await (async () => {
  const sql = postgres(SERVER, QUIET);
  const [{ net, cron }] = await sql`
    select current_setting('pg_net.database_name', true) as net,
      current_setting('cron.database_name', true) as cron`.finally(() => sql.end());
  return net === cron && net?.startsWith("rowhook_test") ? net : undefined;
})();

const ROLES = `
do $$ declare name text; begin
  foreach name in array array['anon', 'authenticated'] loop
    begin
      execute format('create role %I', name);
    exception when duplicate_object or unique_violation then null;
    end;
  end loop;
end $$`;

const NET = `
create schema net;
create unlogged table net.http_request_queue (
  id bigserial, url text, headers jsonb, body bytea, timeout_milliseconds int);
create function net.http_post(
  url text, body jsonb default '{}', params jsonb default '{}',
  headers jsonb default '{"Content-Type": "application/json"}', timeout_milliseconds int default 5000
) returns bigint language sql set search_path = '' as $$
  insert into net.http_request_queue (url, headers, body, timeout_milliseconds)
  values ($1, $4, convert_to($2::text, 'UTF8'), $5) returning id
$$;
grant usage on schema net to public;
grant all on all tables in schema net to public;
grant all on all sequences in schema net to public;`;

const CRON = `
create schema cron;
create table cron.job (jobid bigserial primary key, jobname text unique, schedule text, command text,
  active boolean default true);
create table cron.job_run_details (jobid bigint, runid bigserial primary key, start_time timestamptz);
create function cron.schedule(job_name text, schedule text, command text) returns bigint
language sql security definer set search_path = '' as $$
  insert into cron.job (jobname, schedule, command) values ($1, $2, $3)
  on conflict (jobname) do update set schedule = $2, command = $3 returning jobid
$$;
create function cron.unschedule(job_id bigint) returns boolean
language sql security definer set search_path = '' as $$
  delete from cron.job where jobid = $1 returning true
$$;
grant select on cron.job to public;
grant select, delete on cron.job_run_details to public;`;

const platform = (owner) => `
create schema vault;
create table vault.secrets (id uuid primary key default gen_random_uuid(), name text unique,
  description text, secret text not null);
create view vault.decrypted_secrets as
  select *, convert_from(decode(secret, 'hex'), 'UTF8') as decrypted_secret from vault.secrets;
create function vault.create_secret(
  new_secret text, new_name text default null, new_description text default '', new_key_id uuid default null
) returns uuid language sql security definer set search_path = '' as $$
  insert into vault.secrets (secret, name, description)
  values (encode(convert_to($1, 'UTF8'), 'hex'), $2, $3) returning id
$$;
create function vault.update_secret(
  secret_id uuid, new_secret text default null, new_name text default null,
  new_description text default null, new_key_id uuid default null
) returns void language sql security definer set search_path = '' as $$
  update vault.secrets set secret = encode(convert_to($2, 'UTF8'), 'hex') where id = $1
$$;
grant usage on schema vault, cron to ${owner};
grant select, delete on vault.secrets, vault.decrypted_secrets to ${owner};

create schema auth authorization ${owner}_auth;
create table auth.users (id uuid primary key default gen_random_uuid(), email text,
  encrypted_password text, last_sign_in_at timestamptz);
alter table auth.users owner to ${owner}_auth;
alter table auth.users enable row level security;
grant usage on schema auth to ${owner};
grant select, insert, update, delete, references, trigger on auth.users to ${owner};

create schema supabase_functions;
grant usage on schema supabase_functions to public;
create function supabase_functions.http_request() returns trigger
language plpgsql security definer set search_path = '' as $$
begin
  perform net.http_post(TG_ARGV[0], jsonb_build_object('type', TG_OP, 'table', TG_TABLE_NAME,
    'schema', TG_TABLE_SCHEMA, 'record', NEW, 'old_record', OLD), '{}', TG_ARGV[2]::jsonb, TG_ARGV[4]::int);
  return NEW;
end $$;

grant all on schema public to ${owner};
grant usage on schema public to anon, authenticated;
alter default privileges for role ${owner} in schema public grant all on tables to anon, authenticated;
alter default privileges for role ${owner} in schema public grant all on sequences to anon, authenticated;
alter default privileges for role ${owner} in schema public grant all on functions to anon, authenticated;`;

/** `url` and `sql` are the owner's, who has the rights of Supabase's `postgres`. */
export async function startSupabase({ httpSchema = "extensions" } = {}) {
  await using stack = new AsyncDisposableStack();
  const database = stack.use(await (WORKERS_DATABASE ? lockSharedDatabase() : createDatabase()));
  const admin = database.sql;
  const owner = `rowhook_test_${crypto.randomUUID().slice(0, 8)}`;
  const name = new URL(database.url).pathname.slice(1);
  await admin.unsafe(ROLES);
  await admin.unsafe(`
    create role ${owner} login password 'pw' createdb createrole replication bypassrls;
    create role ${owner}_auth login password 'pw';
    create role ${owner}_api login password 'pw' noinherit in role anon, authenticated;
    grant all on database ${name} to ${owner}`);
  const roles = `${owner}, ${owner}_auth, ${owner}_api`;
  stack.defer(() => admin.unsafe(`drop owned by ${roles} cascade; drop role ${roles}`));
  // On Supabase, supautils creates these as a superuser on behalf of `postgres`.
  stack.use(await provideHttp(admin, httpSchema));
  await admin.unsafe(
    WORKERS_DATABASE
      ? `create extension if not exists pg_net schema pg_catalog;
         create extension if not exists pg_cron;
         delete from net.http_request_queue`
      : NET + CRON,
  );
  if (WORKERS_DATABASE) stack.defer(() => admin`delete from cron.job`);
  else stack.use(sendQueue(admin));
  await admin.unsafe(platform(owner));
  const probe = postgres(database.url, QUIET);
  const safeupdate = await probe`load 'safeupdate'`.then(() => true, () => false);
  await probe.end();
  if (safeupdate) {
    await admin.unsafe(`alter role ${owner}_api set session_preload_libraries = safeupdate`);
  }

  const kept = stack.move();
  const urlOf = (username) =>
    Object.assign(new URL(database.url), { username, password: "pw" }).href;
  const open = (username, options) =>
    kept.adopt(postgres(urlOf(username), { ...QUIET, ...options }), (s) => s.end({ timeout: 0 }));
  const sql = open(owner);
  return {
    url: urlOf(owner),
    sql,
    admin,
    adminUrl: database.url,
    /** A session of the role that owns auth.users. */
    auth: () => open(`${owner}_auth`),
    /** A session as PostgREST has one, which can become anon or authenticated. */
    api: () => open(`${owner}_api`, { max: 1 }),
    safeupdate,
    /** How many requests pg_net has ever been given, by transactions that rolled back too. */
    queued: async () =>
      Number(
        (await admin`select pg_sequence_last_value('net.http_request_queue_id_seq') as n`)[0].n,
      ),
    /** Keeps pg_cron from running the jobs by itself, so that a test decides when they run. */
    holdJobs: () => admin`update cron.job set active = false`,
    runJob: async (job) =>
      await sql.unsafe((await sql`select command from cron.job where jobname = ${job}`)[0].command),
    column: async (query) => (await sql.unsafe(query).values()).map(([value]) => value),
    [Symbol.asyncDispose]: () => kept.disposeAsync(),
  };
}

async function lockSharedDatabase() {
  const url = Object.assign(new URL(SERVER), { pathname: `/${WORKERS_DATABASE}` }).href;
  const lock = postgres(SERVER, { ...QUIET, max: 1 });
  await lock`select pg_advisory_lock(hashtext(${WORKERS_DATABASE}))`;
  const sql = postgres(url, QUIET);
  await sql.unsafe(`
    drop extension if exists http cascade;
    drop schema if exists rowhook, vault, auth, supabase_functions, supabase_migrations cascade`);
  return { url, sql, [Symbol.asyncDispose]: () => sql.end({ timeout: 0 }).then(() => lock.end()) };
}

/** Does the work of pg_net's worker: sends each committed request once, a batch at a time. */
function sendQueue(sql) {
  const stopped = new AbortController();
  const running = (async () => {
    while (!stopped.signal.aborted) {
      const batch = await sql`delete from net.http_request_queue returning url, headers, body`;
      await Promise.all(
        batch.map(({ url, headers, body }) =>
          fetch(url, { method: "POST", headers, body, signal: stopped.signal })
            .then((response) => response.text()).catch(() => {})
        ),
      );
      await sleep(20);
    }
  })();
  return { [Symbol.asyncDispose]: () => (stopped.abort(), running) };
}
