import assert from "node:assert/strict";
import { defineHooks } from "rowhook";
import { testHooks } from "rowhook/testing";
import { folderWith, startCli } from "../support/process.ts";

const MIGRATION = `
CREATE EXTENSION IF NOT EXISTS "pg_graphql" WITH SCHEMA "graphql";
create extension if not exists "uuid-ossp";
create table tokens (
  id uuid default extensions.uuid_generate_v4(), token text default encode(gen_random_bytes(2), 'hex')
);
grant select on tokens to supabase_auth_admin;
alter publication supabase_realtime add table tokens;
insert into storage.buckets (id, name) values ('files', 'files');
create policy own on storage.objects using ((storage.foldername(name))[1] = auth.uid()::text);
create function token() returns text language plpgsql as $$ begin return gen_random_bytes(2); end $$;`;

const PATHS = `select storage.foldername('a/b/c.txt')::text || storage.extension('a.b/c.txt')
  || length(token()) as text`;

Deno.test("migrations find what Supabase has, in the testing kit", async () => {
  await using t = await testHooks(defineHooks({}), { setup: MIGRATION });
  assert.equal((await t.db.execute(PATHS))[0].text, "{a,b}txt6");
});

Deno.test("a project's own extension and schema are left to it", async () => {
  const setup =
    `create extension if not exists pgcrypto with schema public; select public.gen_salt('bf');
    create schema storage; create table storage.objects (id int)`;
  await using t = await testHooks(defineHooks({}), { setup });
  assert.equal((await t.db.execute("select * from storage.objects")).columns.length, 1);
});

Deno.test("migrations find it under dev too, also one that is added later", async () => {
  await using project = await folderWith({
    "hooks.ts": `import { defineHooks } from "rowhook"; export default defineHooks({});`,
    "supabase/config.json": "{}",
    "supabase/migrations/1_first.sql": MIGRATION,
  });
  await using dev = startCli(["dev", "hooks.ts", "--no-console"], { cwd: project.path });
  await dev.printed(/^ready/m);
  await project.write(
    "supabase/migrations/2_later.sql",
    `create extension pg_net with schema extensions;
create extension pg_cron;
select net.http_post(url := 'http://127.0.0.1:1'), cron.schedule('a', '* * * * *', 'select'), token();`,
  );
  await dev.printed(/^ready[^]*^ready|not reloaded/m);
  assert.equal((await dev.stop("SIGINT")).stderr, "");
});
