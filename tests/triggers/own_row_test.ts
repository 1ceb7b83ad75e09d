// A statement can insert one row and update another. The second must get nothing of the first.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { normalize } from "rowhook/steps";
import { startStack } from "../support/stack.ts";

const orders = pg.pgTable("orders", {
  id: pg.integer().primaryKey(),
  total: pg.integer(),
  status: pg.text(),
  ships: pg.boolean(),
  note: pg.text(),
});

Deno.test("an update's hook sees its own row, whatever else the statement proposes", async (t) => {
  const seen = [];
  const Order = model(orders).on("saving", ({ row, original }) => {
    if (original) seen.push(`${row.id} ${row.total} ${row.status}`);
    if (row.total > 100) row.status = "review";
    row.ships = row.status === "approved";
  });
  await using s = await startStack(
    `create table orders (id int primary key, total int, status text, ships boolean, note text);
    insert into orders values (1, 50, 'review', false)`,
    [Order],
  );
  const statements = {
    "a MERGE": `merge into orders using (values (2), (1)) as given (id) on orders.id = given.id
      when matched then update set note = 'merged'
      when not matched then insert values (given.id, 500, 'approved')`,
    "an upsert that takes only the note": `insert into orders values (1, 500, 'approved', null, 'x')
      on conflict (id) do update set note = excluded.note`,
    "a writable CTE": `with added as (insert into orders values (3, 500, 'approved') returning id)
      update orders set note = (select id from added) where id = 1`,
    "an insert that does nothing, in a CTE": `with added as (
        insert into orders values (2, 500, 'approved') on conflict do nothing returning id
      ) update orders set note = (select count(*) from added) where id = 1`,
  };
  for (const [name, statement] of Object.entries(statements)) {
    await t.step(name, async () => {
      await s.sql.unsafe(statement);
      assert.deepEqual(seen.splice(0), ["1 50 review"]);
      assert.deepEqual(await s.column("select status || ships from orders where id = 1"), [
        "reviewfalse",
      ]);
    });
  }
});

const people = pg.pgTable("people", {
  id: pg.integer().primaryKey(),
  mail: pg.text(),
  live: pg.boolean(),
  bio: pg.text(),
});

const CONFLICTS = {
  "an expression": ["create unique index on people (lower(mail))", "(lower(mail))"],
  "a partial index": [
    "create unique index on people (upper(mail)) where live",
    "(upper(mail)) where live",
  ],
  "a generated column": [
    "alter table people add key text generated always as (lower(mail)) stored unique",
    "(key)",
  ],
  "a type with an equality of its own": [
    "create extension citext; alter table people alter mail type citext, add unique (mail)",
    "(mail)",
  ],
};

for (const [name, [index, target]] of Object.entries(CONFLICTS)) {
  Deno.test(`a setter runs once in an upsert that conflicts on ${name}`, async () => {
    await using s = await startStack(
      `create table people (id int primary key, mail text, live boolean, bio text); ${index};
      insert into people values (1, 'Ann', true, 'first'), (2, 'Bob', true, 'first')`,
      [model(people).on("saving", normalize({ bio: (bio) => `<${bio}>` }))],
    );
    await s.sql.unsafe(`insert into people values (3, 'ANN', true, 'a')
      on conflict ${target} do update set bio = excluded.bio`);
    // This update's own value happens to equal what the setter made of the other row's.
    await s.sql.unsafe(
      `merge into people using (values (4), (2)) as given (id) on people.id = given.id
      when matched then update set bio = '<b>'
      when not matched then insert values (4, 'Cy', true, 'b')`,
    );
    assert.deepEqual(await s.column("select bio from people order by id"), ["<a>", "<<b>>", "<b>"]);
  });
}
