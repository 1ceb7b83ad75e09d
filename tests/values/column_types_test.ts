// Column types whose values are easily damaged or compared wrongly on their way to a hook.
import assert from "node:assert/strict";
import {
  bigint,
  customType,
  integer,
  json,
  jsonb,
  numeric,
  pgTable,
  point,
  text,
} from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { createDatabase } from "../support/database.ts";
import { startStack } from "../support/stack.ts";
import { watchAll } from "../support/watch.ts";

Deno.test("large numbers arrive exact, and a long text whole", async () => {
  const t = pgTable("t", {
    id: bigint({ mode: "bigint" }).primaryKey(),
    amt: numeric(),
    tag: text(),
    body: text(),
  });
  const T = model(t).on("creating", ({ row }) => void (row.tag = "b"));
  const { before, heard } = watchAll(T, ({ row }) => ({ ...row }));
  await using s = await startStack(
    "create table t (id bigint primary key, amt numeric, tag text, body text)",
    [T],
  );
  await s
    .sql`insert into t values (9007199254740993, 12345678901234567890.123456789, 'a', repeat('é', 100000))`;
  await s.drain();
  const rows = [{
    id: 9007199254740993n,
    amt: "12345678901234567890.123456789",
    tag: "b",
    body: "é".repeat(100_000),
  }];
  assert.deepEqual([before, heard, await s.db.select().from(t)], [rows, rows, rows]);
});

Deno.test("columns whose types have no equality operator are compared rightly", async () => {
  const t = pgTable("t", { id: integer().primaryKey(), j: json(), p: point(), n: integer() });
  const watched = [];
  const T = model(t).on(
    "updated",
    { changed: ["j", "p"] },
    ({ changes }) => watched.push(Object.keys(changes)),
  );
  const { before, checked, heard } = watchAll(T, ({ changes }) => Object.keys(changes));
  await using s = await startStack(
    `create table t (id int primary key, j json, p point, n int); insert into t values (1, '{}', '(1,1)', 0)`,
    [T],
  );
  await s.sql.unsafe(
    `set extra_float_digits = -15; update t set n = 1; update t set p = '(1,1.0000001)'; update t set j = '[]'`,
  );
  await s.drain();
  const names = [["n"], ["p"], ["j"]];
  assert.deepEqual([before, checked, heard, watched], [names, names, names, names.slice(1)]);
});

Deno.test("a column's type may live in a schema that the installing role cannot use", async () => {
  await using database = await createDatabase();
  await using admin = await startStack(
    `create schema ext; create extension cube schema ext; create table t (id int primary key, c ext.cube)`,
    [],
    { database },
  );
  const owner = await admin.role(
    `drop schema rowhook, rowhook_triggers cascade; create extension dblink; alter table t owner to %;
    grant create on database ${new URL(database.url).pathname.slice(1)} to %`,
  );
  const url = Object.assign(new URL(database.url), { username: owner.name, password: "pw" }).href;
  const t = pgTable("t", {
    id: integer().primaryKey(),
    c: customType({ dataType: () => "ext.cube" })(),
  });
  const T = model(t).on("saving", ({ row }) => void (row.c = row.c.replace("1", "3")));
  const { heard } = watchAll(T, ({ row }) => row.c);
  await using s = await startStack("", [T], { database: { url, sql: owner.client() } });
  await s.sql.unsafe("insert into t values (1, '(1, 2)'); update t set c = '(1, 5)'");
  await s.drain();
  assert.deepEqual(heard, ["(3, 2)", "(3, 5)"]);
});

Deno.test("a JSON string that looks like JSON is still a string", async () => {
  const t = pgTable("t", { a: jsonb(), b: json(), c: jsonb().array() });
  const T = model(t).on("creating", ({ row }) => void (row.b += "0"));
  const { heard } = watchAll(T, ({ row }) => ({ ...row }));
  await using s = await startStack("create table t (a jsonb, b json, c jsonb[])", [T]);
  await s.sql.unsafe(`insert into t values ('"42"', '"1"', array['"true"', '7']::jsonb[])`);
  await s.drain();
  assert.deepEqual(heard, [{ a: "42", b: "10", c: ["true", 7] }]);
});
