// A row's order holds through a change of its key, however a change is queued.
import assert from "node:assert/strict";
import { numeric, pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { fire, model, PermanentError } from "rowhook";
import { discardDead, retryDead, retryNow } from "../../src/outbox/admin.ts";
import { backfill } from "../../src/outbox/backfill.ts";
import { startStack } from "../support/stack.ts";

const cells = pgTable(
  "cells",
  { name: text(), size: numeric(), step: text() },
  (table) => [primaryKey({ columns: [table.name, table.size] })],
);

Deno.test("order through a change of the key", async (t) => {
  let [heard, broken] = [[], true];
  const hear = ({ row: { step } }) => {
    if (broken && step === "dead") throw new PermanentError("never");
    if (broken && step === "stuck") throw new Error("down");
    heard.push(step);
  };
  const Cell = model(cells).on("saved", { name: "a", backoff: () => 3600_000 }, hear);
  await using s = await startStack(
    "create table cells (name text, size numeric, step text, primary key (name, size))",
    [Cell],
  );
  const NAME = `a "b", \\`;
  const write = async (...statements) => {
    for (const statement of statements) await s.sql.unsafe(statement).then(() => s.drain());
  };
  const step = (name, first, run, expected) =>
    t.step(name, async () => {
      [heard, broken] = [[], true];
      await write("delete from cells", `insert into cells values ('${NAME}', 1.50, '${first}')`);
      await run();
      await s.drain();
      assert.deepEqual(heard, []);
      broken = false;
      await retryNow(s.sql);
      await s.drain();
      assert.deepEqual(heard, expected);
      assert.deepEqual(await s.column("select key from rowhook.aliases"), []);
    });

  await step("a fired event", "stuck", async () => {
    const original = { name: NAME, size: "1.5", step: "stuck" };
    await fire(s.db, Cell, "saved", { name: "c", size: "2", step: "fired" }, { original });
    await write("insert into cells values ('c', 2, 'later')");
  }, ["stuck", "fired", "later"]);

  await step("an insert that names the key which its row left", "stuck", async () => {
    await write(`insert into cells values ('c', 2, 'moved');
      update rowhook.changes set old_key = (select key from rowhook.deliveries)`);
  }, ["stuck", "moved"]);

  await step("a backfill", "stuck", async () => {
    await write("select rowhook.quiet(); update cells set name = 'c', step = 'backfilled'");
    await Array.fromAsync(backfill(s.sql, s.runtime.registry, { model: "cells", event: "saved" }));
  }, ["stuck", "backfilled"]);

  await step("a retried dead letter", "dead", async () => {
    await write(
      "select rowhook.quiet(); update cells set name = 'c'",
      "update cells set step = 'stuck'",
    );
    await retryDead(s.sql, {});
    broken = false;
  }, ["stuck", "dead"]);

  await step(
    "a dead letter that is retried while a change of the key is on its way",
    "dead",
    async () => {
      await s.sql.unsafe("select rowhook.quiet(); update cells set name = 'c'");
      // More than one take lies between the two, so a worker has finished with the first.
      await s
        .sql`insert into rowhook.changes (targets, actor) select '{}', '{}' from generate_series(1, 1500)`;
      await s.sql`update cells set step = 'stuck'`;
      await retryDead(s.sql, {});
      await s.drain();
      assert.equal((await s.column("select from rowhook.dead_letters")).length, 0);
    },
    ["stuck", "dead"],
  );

  await step("a discarded dead letter leaves nothing behind", "dead", async () => {
    await write("select rowhook.quiet(); update cells set name = 'c'");
    assert.equal(await discardDead(s.sql, {}), 1);
  }, []);
});
