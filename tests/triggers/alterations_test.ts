// Tables and types that a hook's conditions and values must not be guessed for.
import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { model, retrieve, step } from "rowhook";
import { backfill } from "../../src/outbox/backfill.ts";
import { failure, log, NOTES, notes, startStack } from "../support/stack.ts";

const id = () => pg.integer().primaryKey();

Deno.test("from and to compare as Postgres does, in vetoes and listeners alike", async () => {
  const UUID = "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11";
  const cases = {
    price: [pg.numeric(), "numeric(10, 2)", "10", "10"],
    zero: [pg.numeric(), "numeric(10, 2)", "0.0", "0"],
    code: [pg.char({ length: 4 }), "char(4)", "ab", "'ab'"],
    token: [pg.uuid(), "uuid", UUID, `'${UUID}'`],
    day: [pg.date(), "date", "2031-01-02", "'Jan 2 2031'"],
    ratio: [pg.real(), "real", 0.1, "0.1"],
    big: [pg.bigint({ mode: "bigint" }), "bigint", 2n ** 60n, "2 ^ 60"],
    flag: [pg.boolean(), "boolean", false, "false"],
    mood: [pg.text({ enum: ["a"] }), "some_mood", "a", "'a'"],
  };
  const entries = Object.entries(cases);
  const table = pg.pgTable("t", {
    id: id(),
    at: pg.time(),
    ...Object.fromEntries(entries.map(([key, [column]]) => [key, column])),
  });
  const [before, after] = [[], []];
  const T = model(table);
  for (const [name, [, , value]] of entries) {
    T.on("updating", { to: { [name]: value } }, () => void before.push(name))
      .on("updated", { name, to: { [name]: value } }, () => after.push(name));
  }
  for (const to of [{ at: "12:00" }, { day: "today" }, { price: "1e3" }, { id: 1.5 }]) {
    assert.throws(() => T.on("updating", { to }, () => {}), /cannot be compared with/);
  }
  await using s = await startStack(
    `create type mood as enum ('a', 'b'); create domain some_mood as mood;
     create table t (id int primary key, at time, ${
      entries.map(([key, [, type]]) => `${key} ${type}`)
    }); insert into t values (1)`,
    [T],
  );
  for (const [name, [, , , typed]] of entries) {
    await s.sql.unsafe(`update t set ${name} = ${typed}`);
  }
  await s.sql`update t set price = 100, zero = 0.01, code = 'abc', mood = 'b'`;
  await s.drain();
  assert.deepEqual([before, after], [Object.keys(cases), Object.keys(cases)]);
});

Deno.test("a retyped column is read by its new type at once", async () => {
  const seen = [];
  const T = model(pg.pgTable("t", { id: id(), n: pg.text() })).on(
    "creating",
    ({ row }) => void seen.push(row.n),
  );
  await using s = await startStack("create table t (id int primary key, n int)", [T]);
  await s.session().unsafe("insert into t values (1, 1); alter table t alter n type text");
  await s.session().unsafe(
    "insert into t values (2, 'bad'); delete from t; alter table t alter n type date using null",
  );
  assert.deepEqual(seen, [1, "bad"]);
  await s.session().unsafe("set DateStyle = 'German'; insert into t values (3, '2031-04-05')");
  assert.equal(seen[2], "2031-04-05");
});

Deno.test("a virtual column is refused by name if declared, and harmless if not", async () => {
  const seen = [];
  const define = (
    more,
  ) => [
    model(pg.pgTable("t", { id: id(), ...more })).on(
      "saved",
      { inTransaction: true },
      ({ row }) => void seen.push(row.id),
    ),
  ];
  await using s = await startStack("create table t (id int primary key)", define({}));
  if ((await s.column("select current_setting('server_version_num')::int"))[0] < 180000) return;
  await s.sql`alter table t add twice int generated always as (id * 2) virtual`;
  await s.sql.unsafe("insert into t values (1); update t set id = 2");
  assert.deepEqual(seen, [1, 2]);
  await s.deploy(define({ twice: pg.integer() }));
  assert.match((await failure(s.install())).message, /virtual column "twice"/);
});

Deno.test("transitions hold when a row moves between partitions, and in a soft delete", async () => {
  const table = pg.pgTable("t", {
    id: pg.integer(),
    status: pg.text({ enum: ["new", "done"] }),
    gone: pg.date(),
  });
  const T = model(table, { softDeletes: { column: "gone", exempt: ["status"] } }).status("status", {
    transitions: { new: ["done"] },
  });
  for (
    const rest of [
      "",
      "partition by list (status); create table a partition of t for values in ('new'); create table b partition of t default",
    ]
  ) {
    await using s = await startStack(
      `create table t (id int, status text, gone date) ${rest}; insert into t values (1, 'new')`,
      [T],
    );
    await s.sql`update t set status = 'done'`;
    for (const list of ["status = 'new'", "status = 'new', gone = now()"]) {
      assert.equal((await failure(s.sql.unsafe(`update t set ${list}`))).code, "PT422");
    }
  }
});

Deno.test("during a cascade, a hook may repoint a child or skip elsewhere, but not pin the parent", async () => {
  const kids = pg.pgTable("kids", { id: id(), note: pg.integer() });
  const Kid = model(kids).on("updating", async ({ row, original, db }) => {
    await db.update(log).set({ line: "skipped" });
    row.note = row.id === 1 ? original.note : 3;
  });
  await using s = await startStack(
    `${NOTES} create table kids (id int primary key, note int references notes on delete set null);
     insert into notes (id) values (1), (2), (3); insert into kids values (1, 1), (2, 2); insert into log default values`,
    [Kid, model(log).on("updating", ({ skip }) => skip())],
  );
  assert.match(
    (await failure(s.sql`delete from notes where id = 1`)).message,
    /Cannot keep the foreign key of kids/,
  );
  await s.sql.unsafe("delete from notes where id = 2; update kids set note = 3");
  assert.deepEqual([
    await s.column("select note from kids order by id"),
    await s.column("select line from log"),
  ], [[1, 3], [null]]);
});

Deno.test("an expression is rounded as its column would, and an infinite date can be retrieved", async () => {
  const table = pg.pgTable("t", { id: id(), at: pg.timestamp() });
  const T = model(table).on("creating", ({ set }) => set({ id: sql`100 * 1.2` })).on(
    "retrieved",
    ({ row }) => void row.id++,
  );
  await using s = await startStack("create table t (id int primary key, at timestamp)", [T]);
  await s.sql`insert into t values (0, 'infinity')`;
  assert.equal((await retrieve(s.db, T, s.db.select().from(table)))[0].id, 121);
});

Deno.test("a backfill reaches a step that has a condition of its own", async () => {
  const heard = [];
  const Note = model(notes).on("updated", step({ changed: ["n"] }, ({ row }) => heard.push(row.n)));
  await using s = await startStack(`${NOTES} insert into notes (n) values (4)`, [Note]);
  await Array.fromAsync(backfill(s.sql, s.runtime.registry, { model: "notes", event: "updated" }));
  await s.drain();
  assert.deepEqual(heard, [4]);
});
