// One statement's changes are captured when it ends, and others can run in the meantime.
import assert from "node:assert/strict";
import { eq, sql } from "drizzle-orm";
import { integer, pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { log, NOTES, notes, startStack } from "../support/stack.ts";

const t = pgTable("t", { id: integer().primaryKey(), n: integer(), p: integer(), secret: text() });
const parents = pgTable("parents", { id: integer().primaryKey() });
const COLUMNS = "id int primary key, n int, p int, secret text";
const trigger = (when, body, table = "t") => `
  create function f() returns trigger language plpgsql as $$ begin ${body}; return null; end $$;
  create trigger "Z" after ${when} on ${table} for each row when (pg_trigger_depth() = 0) execute function f();`;

/** Keeps a copy of a table from its events, and refuses any that does not follow from the last. */
function mirror(Model, keyOf = (row) => `${row.id}`) {
  const rows = new Map();
  const hear = ({ event, row, original }) => {
    if (original) assert.deepEqual(rows.get(keyOf(original)), original);
    if (original) rows.delete(keyOf(original));
    if (event === "deleted") return;
    assert.ok(!rows.has(keyOf(row)));
    rows.set(keyOf(row), row);
  };
  Model.observe({ name: "mirror", attempts: 1, created: hear, updated: hear, deleted: hear });
  return async (s, table, ...statements) => {
    for (const statement of statements) await s.sql.unsafe(statement);
    await s.drain();
    assert.deepEqual(s.activity.filter(({ error }) => error).map(({ error }) => error), []);
    const stored = await s.db.select().from(table);
    assert.deepEqual([...rows.keys()].sort(), stored.map(keyOf).sort());
    for (const row of stored) assert.equal(rows.get(keyOf(row)).n, row.n);
  };
}

for (const key of ["primary key (a, b)", "unique (a, b)"]) {
  Deno.test(`a hook that replaces equal rows (${key})`, async () => {
    const keys = (table) => key[0] === "p" ? [primaryKey({ columns: [table.a, table.b] })] : [];
    const pivot = pgTable("pivot", { a: text(), b: integer(), c: text() }, keys);
    const Pivot = model(pivot).on(
      "creating",
      ({ row, db }) => db.delete(pivot).where(eq(pivot.a, row.a)),
    );
    const check = mirror(Pivot, ({ a, b }) => `${a} ${b}`);
    await using s = await startStack(`create table pivot (a text, b int, c text, ${key})`, [Pivot]);
    const insert = (...list) => `insert into pivot values ${list.map((b) => `('x,"\\)', ${b})`)}`;
    await check(s, pivot, insert(1), insert(1));
    await check(s, pivot, insert(1, 2));
    await check(s, pivot, insert(3, 4));
  });
}

Deno.test("a trigger that deletes the new row, on a model with a hidden column", async () => {
  const T = model(t, { hidden: ["secret"] });
  const check = mirror(T);
  await using s = await startStack(
    `create table t (${COLUMNS}); ${trigger("insert", "delete from t")}`,
    [T],
  );
  await check(s, t, "insert into t values (1, 0, null, 'x')");
});

Deno.test("one statement that deletes a key and uses it again", async () => {
  const T = model(t);
  const check = mirror(T);
  await using s = await startStack(`create table t (${COLUMNS})`, [T]);
  const gone = "with d as (delete from t where id = 1 returning id)";
  await check(
    s,
    t,
    "insert into t values (1, 0), (2, 0)",
    `${gone} insert into t select 1, 6 where exists (select from d)`,
  );
  await check(s, t, `${gone} update t set id = d.id from d where t.id = 2`);
});

Deno.test("a hook that changes later rows of a write aimed straight at a partition", async () => {
  const T = model(t).on(
    "created",
    { inTransaction: true },
    ({ db }) => db.update(t).set({ n: sql`n + 1` }),
  );
  const check = mirror(T);
  await using s = await startStack(
    `create table t (${COLUMNS}) partition by range (id); create table t1 partition of t default`,
    [T],
  );
  await check(s, t, "insert into t1 values (1, 0), (2, 0)");
});

for (const by of ["hook", "trigger"]) {
  Deno.test(`a parent's ${by} that changes the children of its cascade`, async () => {
    const [T, Parent] = [model(t), model(parents)];
    if (by === "hook") {
      Parent.on(
        "deleted",
        { inTransaction: true },
        ({ db }) => db.update(t).set({ n: sql`n + 1` }),
      );
    }
    const check = mirror(T);
    await using s = await startStack(
      `create table parents (id int primary key); insert into parents values (1), (2);
       create table t (${COLUMNS}, foreign key (p) references parents on delete set null);
       ${by === "trigger" ? trigger("delete", "update t set n = n + 1", "parents") : ""}`,
      [T, Parent],
    );
    await check(s, t, "insert into t values (1, 0, 1), (2, 0, 2)", "delete from parents");
  });
}

Deno.test("thousands of rows that a trigger changes again, and whose keys then shift", async () => {
  const T = model(t);
  const check = mirror(T);
  await using s = await startStack(
    `create table t (${COLUMNS}); ${trigger("insert", "update t set n = 1 where id = new.id")}`,
    [T],
  );
  await check(s, t, "insert into t select generate_series(1, 4000), 0");
  // Joining their row queues must end within the worker's query timeout.
  await s.sql.unsafe("update t set id = id - 1; select rowhook.pause('mirror')");
  await s.drain();
  assert.deepEqual(
    await s.column("select count(distinct row_queue) || ' ' || count(*) from rowhook.deliveries"),
    ["1 4000"],
  );
});

Deno.test("serializable writers whose hooks write to another heard model do not conflict", async () => {
  const Note = model(notes).on("creating", ({ db }) => db.insert(log).values({})).on(
    "created",
    () => {},
  );
  await using s = await startStack(NOTES, [Note, model(log).on("created", () => {})]);
  const sessions = [s.session(), s.session()];
  const insert = "insert into notes default values";
  for (const statement of ["begin isolation level serializable", insert, insert, "commit"]) {
    for (const session of sessions) await session.unsafe(statement);
  }
  assert.equal((await s.drain()).attempts, 8);
});
