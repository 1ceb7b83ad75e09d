import assert from "node:assert/strict";
import { model } from "rowhook";
import { FIRST_VERSION, SCHEMA_VERSION } from "../../src/postgres/version.ts";
import { findEditedLibrary, generateMigration } from "../../src/schema/generate.ts";
import { readLibrary } from "../../src/schema/library.ts";
import { failure, log, NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

const library = await readLibrary();
const definitions = (library.installer + library.functions).split("\ncreate function ").slice(1);
const names = definitions.map((it) => /^rowhook\.(\w+)\(/.exec(it)[1]);
const hooked = (table = notes) =>
  model(table).on("creating", ({ row }) => void (row.id = 7)).on("created", () => {});
const pretend = (s, name, version) =>
  s.sql.unsafe(`create or replace function rowhook.${name}() returns integer
    language sql immutable as 'select ${version}'`);

Deno.test("tables change in numbered files without a gap, and each function has one home", () => {
  assert.deepEqual(
    library.tables.map(({ version }) => version),
    Array.from({ length: SCHEMA_VERSION - FIRST_VERSION + 1 }, (_, i) => i + FIRST_VERSION),
  );
  for (const { sql } of library.tables) assert.doesNotMatch(sql, /create (or replace )?function/i);
  assert.deepEqual(names, [...new Set(names)]);
  for (const it of definitions) assert.doesNotMatch(it, /^create (or replace )?function/m);
});

Deno.test("a migration without the library cannot skip the one that has it", async () => {
  await using s = await startStack(NOTES, []);
  const first = await generateMigration(s.runtime.registry, []);
  await s.deploy([hooked()]);
  const second = await generateMigration(s.runtime.registry, [{ name: "1", text: first.sql }]);
  await pretend(s, "version", SCHEMA_VERSION - 1);
  assert.match((await failure(s.sql.unsafe(second.sql))).message, /apply the earlier migrations/);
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
  assert.deepEqual(
    (await s.column("select proname from rowhook.library_functions()")).sort(),
    names.toSorted(),
  );
  assert.match(
    (await s.column("select prosrc from pg_proc where proname = 'unquiet'"))[0],
    /delete/,
  );
});

Deno.test("the library is the same for every user, and comes again only when it has changed", async () => {
  await using s = await startStack(NOTES, []);
  const { registry } = s.runtime;
  const { sql: first } = await generateMigration(registry, []);
  await s.deploy([hooked()]);
  const { sql: other } = await generateMigration(s.runtime.registry, []);
  const libraryOf = (text) => text.slice(text.indexOf("-- The rest of this file"));
  assert.ok(libraryOf(first).length > 100_000 && libraryOf(first) === libraryOf(other));

  const earlier = { name: "1.sql", text: first.replace(/"library":"\w+"/, '"library":"earlier"') };
  const next = await generateMigration(registry, [earlier]);
  assert.deepEqual(next.changes, ["update Rowhook's library"]);
  await s.sql`create function rowhook.obsolete() returns void language sql as ''`;
  await s.sql.unsafe(next.sql);
  assert.deepEqual(await s.column("select to_regproc('rowhook.obsolete')"), [null]);
  assert.equal(
    await generateMigration(registry, [earlier, { name: "", text: next.sql }]),
    undefined,
  );
});

Deno.test("an edit of the library in a migration is noticed, and other line endings are not", async () => {
  await using s = await startStack(NOTES, [hooked()]);
  const { sql } = await generateMigration(s.runtime.registry, []);
  const isEdited = (text) => findEditedLibrary([{ name: "1.sql", text }]) !== undefined;
  assert.deepEqual(
    [sql, sql.replaceAll("\n", "\r\n"), `alter table t add a int;\n${sql}`].map(isEdited),
    [
      false,
      false,
      false,
    ],
  );
  for (const [from, to] of [["security definer set", "set"], ["-- BEGIN LIBRARY", ""]]) {
    const at = sql.lastIndexOf(from);
    assert.ok(isEdited(sql.slice(0, at) + to + sql.slice(at + from.length)), from);
  }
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
  for (const [index, definition] of definitions.entries()) {
    await s.sql.unsafe(`create or replace function ${definition}`)
      .catch(({ message }) => mistakes.push(`${names[index]}: ${message}`));
  }
  assert.deepEqual(mistakes, []);
});
