import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { aggregate } from "rowhook/steps";
import { recount } from "../../src/steps/recount.ts";
import { folderWith, runCli } from "../support/process.ts";
import { startStack } from "../support/stack.ts";
import { together } from "./support.ts";

const TABLES = `
  create table orders (tenant text, id int, total numeric(8, 1), big int default 0, primary key (tenant, id));
  create table lines (tenant text, item int, amount numeric, foreign key (tenant, item) references orders);
  insert into orders select t, g from unnest('{a,"b''c"}'::text[]) t, generate_series(1, 20) g;
  insert into lines select tenant, id, id + 0.04 from orders, generate_series(1, 3) where id > 1`;

function define({ pg, model, aggregate }) {
  const orders = pg.pgTable("orders", {
    tenant: pg.text(),
    id: pg.integer(),
    total: pg.numeric(),
    big: pg.integer(),
  }, (t) => [pg.primaryKey({ columns: [t.tenant, t.id] })]);
  const lines = pg.pgTable("lines", {
    tenant: pg.text(),
    item: pg.integer(),
    amount: pg.numeric(),
  });
  const by = ["tenant", "item"];
  return [
    model(lines).observe(aggregate({ by, sum: "amount", into: orders.total }))
      .observe(aggregate({ by, into: orders.big, where: (row) => Number(row.amount) > 10 })),
  ];
}

const WRONG = `select id from orders o where (coalesce(total, 0), big) <> (
  select round(coalesce(sum(amount), 0), 1), count(*) filter (where amount > 10) from lines where (tenant, item) = (o.tenant, o.id))`;

Deno.test("recount adopts an existing table while writers go on", async () => {
  await using s = await startStack(TABLES, define({ pg, model, aggregate }));
  const writing = together(s, 4, async (sql, i) => {
    for (let n = 0; n < 15; n++) {
      await sql`insert into lines values ('a', ${(n + i) % 20 + 1}, 11), ('a', ${20 - n}, 0.04)`;
    }
  });
  const batches = await Array.fromAsync(
    recount(s.sql, s.runtime.registry, { table: "orders", batch: 3 }),
  );
  await writing;
  assert.equal(batches.reduce((sum, { parents }) => sum + parents, 0), 80);
  assert.deepEqual(await s.column(WRONG), []);
});

Deno.test("the command checks, mends, and names the tables that it knows", async () => {
  await using s = await startStack(TABLES, define({ pg, model, aggregate }));
  await using project = await folderWith({
    "hooks.ts":
      `import * as pg from "drizzle-orm/pg-core"; import { defineHooks, model } from "rowhook";
      import { aggregate } from "rowhook/steps";
      export default defineHooks({ models: (${define})({ pg, model, aggregate }) });`,
  });
  const run = (...args) =>
    runCli(["recount", ...args], { cwd: project.path, env: { DATABASE_URL: s.url } });
  const checked = await run("lines", "--check");
  assert.equal(checked.code, 1, checked.stderr);
  assert.match(
    checked.stdout,
    /orders.total: 40 rows, 38 wrong\n {2}a, 2: null → 6.1\n[^]*orders.big: 40 rows, 22 wrong/,
  );
  assert.equal((await s.column(WRONG)).length, 38);
  assert.match((await run("orders")).stdout, /38 mended/);
  assert.deepEqual(await s.column(WRONG), []);
  assert.match((await run("order")).stderr, /keeps no total of or in "order"; use orders/);
});

Deno.test("a dropped column that a function does not read is no obstacle", async () => {
  const orders = pg.pgTable("orders", { id: pg.integer().primaryKey(), big: pg.integer() });
  const lines = pg.pgTable("lines", { note: pg.text(), item: pg.integer(), amount: pg.integer() });
  await using s = await startStack(
    `create table orders (id int primary key, big int); create table lines (note text, item int, amount int);
    insert into orders values (1, 0); insert into lines values ('', 1, 5), ('', 1, 50)`,
    [
      model(lines)
        .observe(aggregate({ by: "item", into: orders.big, where: (row) => row.amount > 10 })),
    ],
  );
  await s.sql`alter table lines drop note`;
  await Array.fromAsync(recount(s.sql, s.runtime.registry, { table: "orders" }));
  assert.deepEqual(await s.column("select big from orders"), [1]);
});
