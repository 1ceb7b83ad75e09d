import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { sql } from "drizzle-orm";
import postgres from "postgres";
import { defineHooks, emit, event, model, PermanentError } from "rowhook";
import { testHooks } from "rowhook/testing";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { generateMigration } from "../../src/schema/generate.ts";
import { application, because, column, log, posts, SETUP, start } from "./support.ts";

const define = (models, events = []) => ({
  hooks: defineHooks({ models, events, casing: "snake_case" }),
});

async function folder(files) {
  const path = await Deno.makeTempDir();
  for (const [name, text] of Object.entries(files)) {
    await Deno.writeTextFile(`${path}/${name}`, text);
  }
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }) };
}

Deno.test("tests that start at once share one template, and nothing else", async () => {
  const setup = `${SETUP} insert into log (line) values (gen_random_uuid()); -- ${Math.random()}`;
  const { hooks } = application();
  const all = await Promise.all([1, 2, 3].map(() => testHooks(hooks, { setup })));
  try {
    const seeds = await Promise.all(all.map((t) => column(t.db, "select line from log")));
    assert.equal(new Set(seeds.flat()).size, 1);
    await all[0].db.insert(posts).values({ title: "A" });
    assert.deepEqual(await Promise.all(all.map((t) => t.db.$count(posts))), [1, 0, 0]);
  } finally {
    await Promise.all(all.map((t) => t.close()));
  }
  await all[0].close();
  await assert.rejects(all[0].settle(), /is closed/);
  const client = postgres(all[0].url);
  await assert.rejects(client`select 1`, { code: "3D000" }).finally(() => client.end());
});

Deno.test("building a template drops the kit's old databases, and no others", async () => {
  const { hooks } = define([]);
  await using t = await testHooks(hooks, { setup: "" });
  const old = `rowhook_kit_10000_${crypto.randomUUID().replaceAll("-", "").slice(8)}`;
  for (const name of [`${old}_template`, `${old}_mine`]) {
    await t.db.execute(sql.raw(`create database ${name} template template0`));
  }
  await using _ = await testHooks(hooks, { setup: `-- ${old}` });
  const left = await column(t.db, `select datname from pg_database where datname ^@ '${old}'`);
  await t.db.execute(sql.raw(`drop database ${old}_mine`));
  assert.deepEqual(left, [`${old}_mine`]);
});

Deno.test("migrations run in order and without hooks, a generated one too", async () => {
  const { hooks, ran } = application();
  await using first = await folder({ "0.sql": "create schema storage;" });
  await using migrations = await folder({
    "2_tables.sql": `\uFEFF${SETUP} create table storage.files ();`.replaceAll("\n", "\r\n"),
    "9_rowhook.sql": (await generateMigration(hooks[RUNTIME].registry, [])).sql,
    "10_data.sql": "insert into posts (title) values ('Old'); set search_path = '';",
    "notes.txt": "not SQL",
  });
  const options = {
    migrations: [first.path, pathToFileURL(migrations.path)],
    setup: "insert into posts (title) values ('Seed'); select rowhook.allow('anon', 'emit')",
    schema: { posts },
  };
  await using t = await testHooks(hooks, options);
  await t.db.insert(posts).values({ title: "New" });
  await t.settle();
  const found = await t.db.query.posts.findMany({ orderBy: posts.id });
  assert.deepEqual([found.map((post) => post.slug), ran], [[null, null, "new"], ["welcome"]]);

  await Deno.writeTextFile(`${migrations.path}/11_edit.sql`, "delete from posts");
  await using edited = await testHooks(hooks, options);
  assert.deepEqual(await column(edited.db, "select title from posts"), ["Seed"]);
});

Deno.test("a test that cannot start says why", async () => {
  const { hooks } = application();
  await using broken = await folder({ "1_bad.sql": "create tabel x ()" });
  await using empty = await folder({});
  const cases = [
    [{ migrations: broken.path }, /Cannot apply the migration 1_bad.sql: syntax error/],
    [{ migrations: empty.path }, /has no .sql file/],
    [{ migrations: `${empty.path}/none` }, /Cannot read the migrations folder/],
    [{ setup: "create role anon" }, /already exists. Roles belong to the whole server/],
    [{ setup: "select 1" }, /no table public.posts/],
    [{ setup: "select auth.uid()", supabase: false }, /schema "auth" does not exist/],
    [{ setup: () => {} }, /must be SQL text/],
    [{ migration: "x" }, /named "migration"/],
    [{}, /pass "setup" SQL or a "migrations" folder/],
    [undefined, /pass an object/],
  ];
  for (const [options, message] of cases) await assert.rejects(testHooks(hooks, options), message);
  await assert.rejects(testHooks({}, { setup: SETUP }), /what defineHooks\(\) gave/);
});

Deno.test("settle follows a chain of listeners, and fails when one fails", async () => {
  const Done = event("Done").on(({ db, payload }) => db.insert(log).values({ line: payload }));
  const Post = model(posts).on("created", { name: "relay" }, ({ row, emit }) => {
    if (row.title === "bad") throw new PermanentError("No good");
    emit(Done, row.title);
  });
  await using t = await start(define([Post], [Done]));
  await t.db.insert(posts).values([{ title: "a" }, { title: "bad" }]);
  assert.equal(await t.db.$count(log), 0);
  await assert.rejects(t.settle(), {
    name: "AssertionError",
    message: /The listener "relay" failed in attempt 1: No good\n.*test_hooks_test.ts/,
  });
  assert.deepEqual(await column(t.db, "select line from log"), ["a"]);
  assert.deepEqual(await t.settle(), []);
});

Deno.test("only advance brings delays and retries due", async () => {
  const ran = [];
  const Later = event("Later").on({ attempts: 3, backoff: (n) => n * 60_000 }, (context) => {
    ran.push(`${context.payload} ${context.attempt}`);
    if (context.payload === "flaky") throw new Error("Down");
  });
  await using t = await start(define([], [Later]));
  const after = async (milliseconds) => {
    await t.advance(milliseconds);
    const failures = await t.settle({ allowFailures: true });
    return [...ran.splice(0), ...failures.map(({ outcome }) => outcome)];
  };
  await emit(t.db, Later, "soon", { delay: 2 });
  await emit(t.db, Later, "flaky", { delay: 1000 });
  await t.db.execute(sql`select pg_sleep(0.01)`);
  assert.deepEqual(await after(1), []);
  assert.deepEqual(await after(1), ["soon 1"]);
  await emit(t.db, Later, "fresh", { delay: 5 });
  assert.deepEqual(await after(997), ["fresh 1"]);
  assert.deepEqual(await after(1), ["flaky 1", "retry"]);
  assert.deepEqual(await after(30_000), []);
  assert.deepEqual(await after(30_000), ["flaky 2", "retry"]);
  assert.deepEqual(await after(120_000), ["flaky 3", "dead"]);
  for (const wrong of [-1, NaN, "1h"]) await assert.rejects(t.advance(wrong), /pass milliseconds/);
});

Deno.test("as writes with a role's grants, policies, claims and context", async () => {
  const actors = [];
  const Post = model(posts).on("created", ({ actor }) => void actors.push(actor));
  await using t = await testHooks(define([Post]).hooks, {
    setup: `${SETUP} alter table posts enable row level security;
      create policy own on posts to authenticated using (secret = auth.uid()::text)`,
  });
  const sub = crypto.randomUUID();
  const writer = { role: "authenticated", claims: { sub, name: "O'\\" }, context: { ip: "::1" } };
  const ada = t.as(writer);
  await ada.insert(posts).values({ secret: sub });
  await ada.transaction((tx) => tx.insert(posts).values({ secret: sub }), {
    isolationLevel: "repeatable read",
  });
  const denied = because(/row-level security/);
  await assert.rejects(ada.insert(posts).values({ secret: "other" }), denied);
  await assert.rejects(t.as({ role: "anon" }).insert(posts).values({ secret: sub }), denied);
  await t.settle();
  assert.deepEqual(actors.splice(0), [writer, writer]);

  await t.db.insert(posts).values({});
  await t.settle();
  assert.deepEqual([actors[0].claims, actors[0].context], [null, null]);
  const seen = [ada, t.as({ role: "anon" }), t.as({ role: "service_role" })];
  assert.deepEqual(await Promise.all(seen.map((db) => db.$count(posts))), [2, 0, 3]);
  await assert.rejects(t.as({ role: "nobody" }).select().from(posts), because(/"nobody"/));
  const { 0: plain } = await t.as({ context: { userId: 7 } })
    .execute(
      "select current_user = session_user as same, current_setting('rowhook.context') as it",
    );
  assert.deepEqual({ ...plain }, { same: true, it: '{"userId":7}' });
  assert.throws(() => t.as({ claims: { sub } }), /pass a "role"/);
});

Deno.test("migrations that bring their own auth schema keep it", async () => {
  await using t = await testHooks(define([]).hooks, {
    setup: `create schema auth; create function auth.uid() returns int return 7`,
  });
  assert.deepEqual(await column(t.db, "select auth.uid()"), [7]);
});

Deno.test("a listener's SQL runs in the application's time zone, as in production", async () => {
  const zones = [];
  const Ping = event("Ping").on(async ({ db }) => {
    zones.push((await db.execute(sql`select current_setting('TimeZone') as zone`))[0].zone);
  });
  const hooks = defineHooks({ events: [Ping], timeZone: "Asia/Tokyo" });
  await using t = await testHooks(hooks, { setup: "select" });
  await emit(t.db, Ping);
  await t.settle();
  assert.deepEqual(zones, ["Asia/Tokyo"]);
});
