// A user's after-step gives the same result in the trigger as its hook does in the runtime.
import assert from "node:assert/strict";
import { eq, sql, sum } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { defineHooks, model, step } from "rowhook";
import { audit } from "rowhook/steps";
import { AUDIT_LOG, auditLog, inWay, WAYS } from "../steps/support.ts";
import { failure, log, NOTES, notes, startStack } from "../support/stack.ts";

const logs = (name) =>
  step({
    name,
    inTransaction: true,
    inTrigger: ({ row }) => sql`insert into ${log} (line) values (${name} || ${row.n});`,
  }, ({ row, db }) => db.insert(log).values({ line: name + row.n }));

Deno.test("after-steps and hooks run in their declared order, one row after the other", async (t) => {
  const hook = step(
    { name: "h", inTransaction: true },
    ({ row, db }) => db.insert(log).values({ line: `h${row.n}` }),
  );
  const orders = { "h1 a1 h2 a2": [hook, logs("a")], "a1 h1 a2 h2": [logs("a"), hook] };
  orders["a1 b1 a2 b2"] = [logs("a"), logs("b")];
  for (const [expected, steps] of Object.entries(orders)) {
    await t.step(expected, async () => {
      const Note = steps.reduce((Model, it) => Model.on("created", it), model(notes));
      await using s = await startStack(NOTES, [Note]);
      await s.sql`insert into notes (n) values (1), (2)`;
      assert.equal((await s.column("select line from log order by id")).join(" "), expected);
      assert.equal(s.calls() > 0, steps.includes(hook));
    });
  }
});

const lines = pg.pgTable("lines", {
  id: pg.integer().primaryKey().generatedAlwaysAsIdentity(),
  entry: pg.integer(),
  amount: pg.integer(),
  at: pg.timestamp({ withTimezone: true }),
});
const LINES = `create table lines (id int generated always as identity primary key,
  entry int, amount int, at timestamptz);`;

const balanced = step({
  inTransaction: true,
  inTrigger: ({ row, veto }) =>
    sql`if (select sum(amount) from ${lines} where entry = ${row.entry}) <> 0 then
      ${veto("Unbalanced")}
    end if;`,
}, async ({ row, db, veto }) => {
  const [{ total }] = await db.select({ total: sum(lines.amount) }).from(lines)
    .where(eq(lines.entry, row.entry));
  if (Number(total) !== 0) veto("Unbalanced");
});

for (const way of WAYS) {
  Deno.test(`an after-step sees all rows of its statement (${way})`, async () => {
    await using s = await startStack(LINES, [inWay(way, model(lines)).on("created", balanced)]);
    await s.sql`insert into lines (entry, amount) values (1, 5), (1, -5)`;
    const error = await failure(s.sql`insert into lines (entry, amount) values (2, 5), (2, -4)`);
    assert.deepEqual([error.code, error.message], ["PT422", "Unbalanced"]);
    assert.deepEqual(await s.column("select entry from lines"), [1, 1]);
    assert.equal(s.calls() > 0, way === "runtime");
  });

  Deno.test(`an after-step's time zone does not reach the step behind it (${way})`, async () => {
    const Line = inWay(way, model(lines)).on("created", balanced).observe(
      audit({ into: auditLog }),
    );
    const hooks = defineHooks({ models: [Line], timeZone: "Asia/Tokyo" });
    await using s = await startStack(LINES + AUDIT_LOG, hooks);
    await s.sql`insert into lines (entry, amount, at) values (1, 0, '2026-01-01T00:00Z')`;
    assert.deepEqual(await s.column("select new_values ->> 'at' from audit_log"), [
      "2026-01-01T00:00:00.000Z",
    ]);
  });
}
