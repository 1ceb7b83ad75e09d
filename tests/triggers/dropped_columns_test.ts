// Another tool's migration drops a column that Drizzle still declares.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { serve } from "rowhook/server";
import { audit, defaults } from "rowhook/steps";
import { checkTriggers } from "../../src/cli/doctor/triggers.ts";
import { AUDIT_LOG, auditLog } from "../steps/support.ts";
import { failure, startStack } from "../support/stack.ts";

const columns = (id) => ({ id, legacy: pg.text(), title: pg.text(), n: pg.integer() });
const keyed = pg.pgTable("t", columns(pg.integer().primaryKey()));
const COLUMNS = "legacy text, title text, n int";
const TABLE = `create table t (id int primary key, ${COLUMNS});`;

const TABLES = {
  "a table": [TABLE, () => model(keyed)],
  "a table that hid it": [TABLE, () => model(keyed, { hidden: ["legacy"] })],
  "a table without a key": [
    `create table t (id int, ${COLUMNS})`,
    () => model(pg.pgTable("t", columns(pg.integer()))),
  ],
  "partitions": [
    `create table t (id int primary key, ${COLUMNS}) partition by range (id);
    create table low partition of t for values from (0) to (10);
    create table high (n int, title text, legacy text, id int not null);
    alter table t attach partition high default`,
    () => model(keyed),
  ],
};

for (const [name, [setup, start]] of Object.entries(TABLES)) {
  Deno.test(`every kind of hook goes on after a column is dropped from ${name}`, async () => {
    const [heard, inTransaction] = [[], []];
    const hear = (list) => ({ event, row }) => void list.push(`${event} ${row.title} ${row.n}`);
    const observer = (list) => ({ created: hear(list), updated: hear(list), deleted: hear(list) });
    const Model = start()
      .on("creating", defaults({ n: 7 }))
      .on("saving", ({ row }) => void (row.title = row.title.toUpperCase()))
      .on("deleting", { where: { n: 0 } }, ({ veto }) => veto("Kept"))
      .observe({ name: "now", inTransaction: true, ...observer(inTransaction) })
      .observe({ name: "later", ...observer(heard) });
    await using s = await startStack(setup, [Model]);
    // Its plans are from before the drop.
    const open = s.session();
    await open.unsafe(
      "insert into t (id, title) values (1, 'x'); update t set n = 1; delete from t",
    );
    await s.drain();
    await s.sql`alter table t drop legacy`;

    for (const [session, id] of [[open, 2], [s.session(), 20]]) {
      heard.length = inTransaction.length = 0;
      await session`insert into t (id, title) values (${id}, 'a')`;
      await session`update t set title = 'b', n = 0`;
      assert.equal((await failure(session`delete from t`)).message, "Kept");
      await session`update t set n = 1`;
      assert.deepEqual([...await session`delete from t returning *`], [{ id, title: "B", n: 1 }]);
      await s.drain();
      const expected = ["created A 7", "updated B 0", "updated B 1", "deleted B 1"];
      assert.deepEqual([inTransaction, heard], [expected, expected]);
    }
  });
}

Deno.test("only the code that touches a dropped column fails, and it says why", async () => {
  const Model = model(keyed)
    .on("creating", ({ row }) => void (row.n === 1 ? row.legacy = "x" : row.n === 2 && row.legacy))
    .on("created", { attempts: 1 }, ({ row }) => void (row.n === 3 && row.legacy));
  await using s = await startStack(TABLE, [Model]);
  await s.sql`alter table t drop legacy`;
  for (const n of [1, 2]) {
    const error = await failure(s.sql`insert into t (id, n) values (1, ${n})`);
    assert.match(error.message, /legacy.*the column was dropped/);
  }
  await s.sql`insert into t (id, n) values (3, 3), (4, 4)`;
  await s.drain();
  const errors = await s.column("select errors::text from rowhook.dead_letters");
  assert.equal(errors.length, 1);
  assert.match(errors[0], /legacy.*the column was dropped/);
});

Deno.test("a dropped column that a condition or a step names fails writes, with the remedy", async (t) => {
  const models = {
    "a condition": model(keyed).on("creating", { where: { legacy: "x" } }, () => false),
    "a listener's condition": model(keyed).on("created", { where: { legacy: "x" } }, () => {}),
    "a step": model(keyed).on("creating", defaults({ legacy: "x" })),
  };
  for (const [name, Model] of Object.entries(models)) {
    await t.step(name, async () => {
      await using s = await startStack(TABLE, [Model]);
      await s.sql`alter table t drop legacy`;
      const { code, message, hint } = await failure(s.sql`insert into t (id) values (1)`);
      assert.equal(code, "55R01");
      assert.match(`${message} ${hint}`, /"legacy".*rowhook install/);
    });
  }
});

Deno.test("after a drop, audit goes on, doctor tells, and serve starts", async () => {
  await using s = await startStack(TABLE + AUDIT_LOG, [
    model(keyed).observe(audit({ into: auditLog })),
  ]);
  await s.sql`alter table t drop legacy`;
  await s.sql.unsafe("insert into t values (1, 'a', 1); update t set n = 2");
  assert.deepEqual(await s.column("select new_values -> 'n' from audit_log order by id"), [1, 2]);

  const [{ status, message, remedy }, ...others] = await checkTriggers(s.sql);
  assert.deepEqual([status, others], ["warning", []]);
  assert.match(`${message} → ${remedy}`, /t\.legacy was dropped.* → Take it out of the Drizzle/);

  const warnings = [];
  const options = { databaseUrl: s.url, secret: s.secret, port: 0, linkPort: 0 };
  const server = await serve(s.hooks, { ...options, warn: (it) => warnings.push(it) });
  await server.stop();
  assert.match(warnings.join(), /no column "legacy"/);
});
