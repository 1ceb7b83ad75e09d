import assert from "node:assert/strict";
import { model } from "rowhook";
import { FIRST_VERSION, SCHEMA_VERSION } from "../../src/postgres/version.ts";
import { generateMigration } from "../../src/schema/generate.ts";
import { readSources } from "../../src/schema/sources.ts";
import { upgradeSql } from "../../src/schema/upgrade.ts";
import { createDatabase } from "../support/database.ts";
import { failure, log, NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

const sources = await readSources();
const hooked = (table = notes) =>
  model(table).on("creating", ({ row }) => void (row.id = 7)).on("created", () => {});
const pretend = (s, name, version) =>
  s.sql.unsafe(`create or replace function rowhook.${name}() returns integer
    language sql immutable as 'select ${version}'`);

Deno.test("tables change in numbered files without a gap, and each function has one home", () => {
  assert.deepEqual(
    sources.tables.map(({ version }) => version),
    Array.from({ length: SCHEMA_VERSION - FIRST_VERSION + 1 }, (_, i) => i + FIRST_VERSION),
  );
  for (const { sql } of sources.tables) assert.doesNotMatch(sql, /create (or replace )?function/i);
  const names = sources.functions.map(({ name }) => name);
  assert.deepEqual(names, [...new Set(names)]);
  for (const { sql } of sources.functions) {
    assert.equal(sql.match(/^create (or replace )?function/gm).length, 1, sql);
  }
});

Deno.test("a migration of the tables cannot skip an earlier one", async () => {
  await using database = await createDatabase();
  await database.sql`create schema rowhook`;
  const statements = upgradeSql(sources, { version: FIRST_VERSION, functions: new Map() }, {
    units: [],
  });
  const { message } = await failure(database.sql.unsafe(statements.join("\n")));
  assert.match(message, /apply the earlier migrations first/);
});

Deno.test("a runtime works with a newer schema, and only delivery minds a breaking one", async () => {
  await using s = await startStack(NOTES, [hooked()]);
  await pretend(s, "version", 999);
  assert.deepEqual(await s.column("insert into notes default values returning id"), ["7"]);
  assert.equal((await s.drain()).attempts, 1);

  await pretend(s, "oldest_runtime", 998);
  await s.sql`delete from notes`;
  assert.deepEqual(await s.column("insert into notes default values returning id"), ["7"]);
  for (const attempt of [s.install, s.drain]) {
    assert.match((await failure(attempt)).message, /version 999.*upgrade the rowhook package/);
  }
  assert.deepEqual(await s.column("select pending::int from rowhook.status()"), [1]);
});

Deno.test("a call in an unknown version of the protocol is refused", async () => {
  await using s = await startStack(NOTES, [hooked()]);
  const [reply] = await s.column(
    `select rowhook.send(rowhook.endpoint(), '{"version":999,"phase":"before","model":"notes"}')`,
  );
  assert.match(reply.error.message, /version 999 of the call protocol.*upgrade the rowhook/);
});

Deno.test("a migration of an earlier release does not undo a later one", async () => {
  await using s = await startStack(NOTES, []);
  await pretend(s, "version", 999);
  await s.deploy([hooked()]);
  const warnings = [];
  await s.session({ onnotice: ({ message }) => warnings.push(message) })
    .unsafe((await generateMigration(s.runtime.registry, [])).sql);
  assert.match(warnings.join(), /passed over: the database has version 999/);
  assert.deepEqual(await s.column("select model from rowhook.models()"), []);
});

Deno.test("a replaced function keeps its grants, and one that is gone is dropped", async () => {
  await using s = await startStack(NOTES, []);
  const { name } = await s.role();
  // As an earlier release may have had them: another body, other arguments, another result.
  await s.sql.unsafe(`
    create or replace function rowhook.unquiet() returns void language sql as '';
    drop function rowhook.pause, rowhook.resume;
    create function rowhook.pause(a int, b int) returns void language sql as '';
    create function rowhook.resume(listener text) returns int language sql as 'select 1';
    create function rowhook.obsolete() returns void language sql as '';
    revoke all on function rowhook.pause, rowhook.resume from public;
    grant execute on function rowhook.unquiet, rowhook.pause, rowhook.resume to ${name}`);
  await s.install();
  const granted = await s.column(
    `select oid::regprocedure || ' ' || prorettype::regtype from pg_proc
    where proacl::text ~ '${name}=X' and proacl::text !~ '[{,]=' order by 1`,
  );
  assert.deepEqual(
    granted,
    ["pause(text)", "resume(text)", "unquiet()"].map((it) => `rowhook.${it} void`),
  );
  const installed = await s.sql`select name, digest from rowhook.functions()`;
  const pairs = (list) => list.map(({ name, digest }) => `${name} ${digest}`).sort();
  assert.deepEqual(pairs([...installed]), pairs(sources.functions));
});

Deno.test("the next migration holds only the functions that changed", async () => {
  await using s = await startStack(NOTES, []);
  const { registry } = s.runtime;
  const first = (await generateMigration(registry, [])).sql
    .replace(/"pause":"\w+"/, '"pause":"earlier","obsolete":"earlier"');
  const next = await generateMigration(registry, [{ name: "1.sql", text: first }]);
  assert.deepEqual(next.changes, [
    "update the function rowhook.pause",
    "remove the function rowhook.obsolete",
  ]);
  assert.deepEqual(next.sql.match(/(?<=create or replace function )[\w.]+/g), ["rowhook.pause"]);
  await s.sql`create function rowhook.obsolete() returns void language sql as ''`;
  await s.sql.unsafe(next.sql);
  assert.deepEqual(await s.column("select to_regproc('rowhook.obsolete')"), [null]);
  const both = [first, next.sql].map((text) => ({ name: "", text }));
  assert.equal(await generateMigration(registry, both), undefined);
});

Deno.test("an install never deadlocks a writer that takes its tables in the other order", async () => {
  await using s = await startStack(NOTES, []);
  await s.deploy([notes, log].map((table) => model(table).on("created", () => {})));
  const [first, second] = [s.session(), s.session()];
  await first.unsafe("begin; insert into notes default values");
  await second.unsafe("begin; insert into log default values");
  const installing = s.install();
  await until(async () =>
    (await s.sql`select from pg_locks where not granted and relation = 'notes'::regclass
    and database = (select oid from pg_database where datname = current_database())`).count
  );
  // It starts to wait before the install has `notes`, so it would be the one to find the deadlock.
  const writing = second.unsafe("insert into notes default values; commit").execute();
  await sleep(300);
  await first.unsafe("commit");
  await Promise.all([writing, installing]);
  assert.deepEqual(await s.column("select count(*)::int from notes"), [2]);
});

Deno.test("Postgres finds no mistake in the body of any function", async () => {
  await using s = await startStack("", []);
  const mistakes = [];
  for (const { name, sql } of sources.functions) {
    await s.sql.unsafe(sql).catch(({ message }) => mistakes.push(`${name}: ${message}`));
  }
  assert.deepEqual(mistakes, []);
});
