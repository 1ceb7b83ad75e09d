// What `drizzle-kit push` does to a hooked table of its own accord. tests/changes/ has the orders.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { checkTriggers } from "../../../src/cli/doctor/triggers.ts";
import { sqlIn, troublesIn } from "../../cli/remedies.ts";
import { FIRST, release } from "../../changes/app.ts";
import { TABLES } from "../../changes/tables.ts";
import { folderWith, runCli } from "../../support/process.ts";
import { failure, NO_PSQL, startStack } from "../../support/stack.ts";
import { drizzleKit, NO_NPM, run } from "../../support/tools.ts";

const TABLE = `create type state as enum ('new', 'shipped', 'lost');
  create table orders (id int primary key, status state default 'new');
  insert into orders values (1, 'shipped')`;

function models(values) {
  const status = pg.pgEnum("state", values)();
  return [
    model(pg.pgTable("orders", { id: pg.integer().primaryKey(), status }))
      .on("saving", { to: { status: values[1] } }, ({ veto }) => veto("No"))
      .on("deleted", () => {}),
  ];
}

const OWN_OBJECTS = `
  select oid from pg_class where relnamespace = 'rowhook'::regnamespace union all
  select oid from pg_proc where pronamespace::regnamespace::text like 'rowhook%' union all
  select oid from pg_trigger where tgname like '%rowhook%' order by 1`;

Deno.test("drizzle-kit push", { ignore: NO_NPM }, async (t) => {
  await using s = await startStack(TABLE, models(["new", "shipped", "lost"]));
  const config = { dialect: "postgresql", schema: "schema.ts", dbCredentials: { url: s.url } };
  await using project = await folderWith({ "drizzle.config.json": JSON.stringify(config) });
  const push = async (values, more = "") => {
    await project.write(
      "schema.ts",
      `import * as pg from "drizzle-orm/pg-core";
      export const state = pg.pgEnum("state", ${JSON.stringify(values)});
      export const orders = pg.pgTable("orders", {
        id: pg.integer().primaryKey(), status: state().default("new"), ${more}
      });`,
    );
    return await drizzleKit(project.path, ["push", "--force", "--verbose"]);
  };
  const troubles = async () => troublesIn(await checkTriggers(s.sql, s.runtime.registry));
  const open = s.session();
  await open`insert into orders values (2)`;

  await t.step("makes an enum anew to remove a value, and leaves Rowhook's objects", async () => {
    await s.deploy(models(["new", "shipped"]));
    await s.install();
    const before = await s.column(OWN_OBJECTS);
    assert.match(await push(["new", "shipped"]), /DROP TYPE[^]*Changes applied/);
    assert.deepEqual(await s.column(OWN_OBJECTS), before);
    await open`insert into orders values (3)`;
    assert.equal((await failure(open`insert into orders values (4, 'shipped')`)).code, "PT422");
    await s.install();
    assert.deepEqual(await troubles(), []);
  });

  await t.step("cannot empty a table past its delete hooks, to add a required column", async () => {
    const output = await push(["new", "shipped"], "owner: pg.text().notNull()");
    assert.match(output, /Cannot truncate orders/);
    assert.deepEqual(await s.column("select count(*)::int from orders"), [3]);
  });

  await t.step("stops halfway through renaming a value, which doctor tells and mends", async () => {
    assert.match(await push(["new", "sent"]), /invalid input value for enum state: "shipped"/);
    await s.deploy(models(["new", "sent"]));
    const found = (await troubles()).find(({ check }) => check === "tables");
    assert.match(found.message, /orders.status is text in the database and state in Drizzle/);
    await s.sql.unsafe(`select rowhook.quiet();
      update orders set status = 'sent' where status = 'shipped'; ${sqlIn(found)}`);
    await s.install();
    assert.deepEqual(await troubles(), []);
    assert.equal((await failure(open`insert into orders values (4, 'sent')`)).code, "PT422");
  });
});

Deno.test("the manual's commands rename without a folder of migrations", {
  ignore: NO_PSQL,
}, async () => {
  await using s = await startStack(TABLES, release(FIRST));
  await using folder = await folderWith({});
  await s.sql`insert into orders (id, amount, title) values (1, 1, 'A')`;
  const env = { RELEASE: JSON.stringify({ ...FIRST, amount: "total" }) };
  const { stdout } = await runCli(
    ["generate", "tests/changes/app.ts", "--out", folder.path, "--json"],
    { env },
  );
  await run("psql", [
    ...[s.url, "-X", "--single-transaction", "-v", "ON_ERROR_STOP=1"],
    ...["-c", "alter table orders rename amount to total", "-f", JSON.parse(stdout).file],
  ]);
  const refused = await failure(s.sql`insert into orders (id, total, title) values (2, -5, 'B')`);
  assert.equal(refused.message, "Negative");
  await s.sql`update orders set status = 'shipped'`;
  await s.drain();
  assert.deepEqual(await s.column("select amount from heard"), ["2", "2"]);
});
