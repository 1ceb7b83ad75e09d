import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { event, model } from "rowhook";
import { createRegistry } from "../../src/model/registry.ts";
import { findDrift } from "../../src/schema/drift.ts";
import { install } from "../../src/schema/install.ts";
import { uninstall } from "../../src/schema/uninstall.ts";
import { createDatabase } from "../support/database.ts";
import { failure, log, NO_PSQL, NOTES, notes, psql, startStack } from "../support/stack.ts";
import { watchAll } from "../support/watch.ts";

const watched = (table = notes) => {
  const Model = model(table);
  return { Model, ...watchAll(Model, ({ event }) => event, `watch ${Math.random()}`) };
};
const CATALOG = `select string_agg(x, ' ' order by x) from (
  select oid || ':' || xmin from pg_trigger union all select oid || ':' || xmin from pg_proc where oid > 16384) t (x)`;

Deno.test("an unchanged install changes and locks nothing, and a changed one gives up soon", async () => {
  await using s = await startStack(NOTES, {
    models: [watched().Model],
    events: [event("E").on(() => {})],
  });
  const before = await s.column(CATALOG);
  const reader = s.session();
  await reader.unsafe(
    "begin; insert into notes default values; lock notes in share row exclusive mode",
  );
  assert.deepEqual(await s.install(), []);
  await s.deploy([watched().Model]);
  assert.match((await failure(s.install())).message, /locked for 2 s. Nothing was changed/);
  await reader.unsafe("rollback");
  assert.deepEqual(await s.column(CATALOG), before);
});

Deno.test("installs may run at once, from nothing", async () => {
  await using database = await createDatabase();
  await database.sql.unsafe(NOTES);
  const registry = createRegistry({ models: [watched().Model] });
  const results = await Promise.all([1, 2, 3].map(() => install(database.sql, registry)));
  assert.deepEqual(results.map((drift) => drift.length).sort(), [0, 0, 2]);
});

Deno.test("drift is named, and install mends it", async () => {
  await using s = await startStack(NOTES, [watched().Model, watched(log).Model]);
  const drift = async () =>
    (await findDrift(s.sql, s.runtime.registry)).map(({ name, state }) => `${name} ${state}`);
  const [handler] = await s.column("select handler from rowhook.models() where model = 'notes'");
  for (
    const damage of [
      "alter table notes disable trigger zz_rowhook_before_insert",
      "drop trigger aa_rowhook_after_delete on notes",
      `create or replace function rowhook_triggers.${handler}() returns trigger language plpgsql as 'begin return new; end'`,
    ]
  ) {
    await s.sql.unsafe(damage);
    assert.deepEqual(await drift(), ["notes altered"], damage);
    await s.install();
    assert.deepEqual(await drift(), []);
  }
  await s.sql`alter table notes alter n drop default, alter n type bigint`;
  assert.deepEqual(await drift(), []);
  await s.deploy([watched().Model]);
  assert.deepEqual(await drift(), ["notes outdated", "log orphaned"]);
  await s.install();
  assert.deepEqual(
    await s.column("select tgname from pg_trigger where tgrelid = 'log'::regclass"),
    [],
  );
});

Deno.test("uninstall leaves the database as it was, and loses nothing unasked", async () => {
  await using database = await createDatabase();
  await database.sql.unsafe(NOTES);
  const before = [...await database.sql.unsafe(CATALOG).values()];
  await using s = await startStack("", [watched().Model], { database });
  await s.sql`insert into notes default values`;
  assert.match((await failure(uninstall(s.sql))).message, /1 pending changes.*--force/);
  await uninstall(s.sql, { force: true });
  assert.deepEqual([...await s.sql.unsafe(CATALOG).values()], before);
  assert.deepEqual(await s.column("insert into notes default values returning id"), ["2"]);
});

Deno.test("uninstall refuses to take the user's own objects along", async () => {
  await using s = await startStack(NOTES, [watched().Model]);
  await s.sql.unsafe(`create view health as select * from rowhook.status();
    alter table log add letter rowhook.dead_letters, add writer text[] default rowhook.actor();
    create policy own on log using (writer = rowhook.actor())`);
  const { message } = await failure(uninstall(s.sql, { force: true }));
  for (
    const name of ["view health", "column letter", "default value for column writer", "policy own"]
  ) {
    assert.ok(message.includes(name), message);
  }
  await s.sql.unsafe("drop view health; drop table log");
  await uninstall(s.sql);
  assert.deepEqual(await s.column("select to_regnamespace('rowhook')"), [null]);
});

/** pg_dump refuses a server that is newer than itself, and the embedded server has none. */
async function canDump() {
  if (NO_PSQL || !Deno.env.get("ROWHOOK_TEST_DATABASE_URL")) return false;
  await using database = await createDatabase();
  return (await new Deno.Command("pg_dump", { args: ["-s", database.url] }).output()).success;
}

Deno.test({
  name: "dumps hold no secret, and restore with working hooks and no new events",
  ignore: !await canDump(),
}, async () => {
  const table = pgTable("notes", {
    id: integer().primaryKey(),
    title: text(),
    n: integer(),
    twice: integer().generatedAlwaysAs(sql`n * 2`),
  });
  const define = (heard) => [
    model(table)
      .on("saving", { changed: ["title"] }, ({ row }) => void (row.n = 4, row.title += "!"))
      .on("saved", ({ row }) => heard.push(`${row.title} ${row.twice}`)),
  ];
  await using s = await startStack(
    `${NOTES} alter table notes add twice int generated always as (n * 2) stored`,
    define([]),
  );
  await s.sql`insert into notes (title) values ('pending')`;
  const dump = async (...args) =>
    new TextDecoder().decode(
      (await new Deno.Command("pg_dump", { args: [...args, s.url] }).output()).stdout,
    );
  const schema = await dump("--schema-only");
  const [keys] = await s.column("select encode(keys[1], 'hex') from rowhook.endpoint()");
  for (const secret of [s.secret.slice(6), keys, `:${s.port}`]) assert.ok(!schema.includes(secret));

  const quietly = `begin; select rowhook.quiet(); ${await dump(
    "--data-only",
    "--schema=public",
  )} commit;`;
  for (const [scripts, pending] of [[[await dump()], ["pending! 8"]], [[schema, quietly], []]]) {
    await using database = await createDatabase();
    for (const script of scripts) assert.deepEqual((await psql(database.url, script)).code, 0);
    const heard = [];
    const models = define(heard);
    // Without the data, an install has to record the table's shape again.
    const drift = await findDrift(database.sql, createRegistry({ models }));
    assert.deepEqual(drift.map(({ state }) => state), pending.length ? [] : ["altered"]);
    await using restored = await startStack("", models, { database });
    await restored.sql`update notes set title = title || ' again'`;
    await restored.drain();
    assert.deepEqual(heard, [...pending, "pending! again! 8"]);
  }
});
