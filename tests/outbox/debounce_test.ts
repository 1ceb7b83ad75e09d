// Debouncing beside `when`, which the runtime tests.
import assert from "node:assert/strict";
import { defineHooks, model, PermanentError } from "rowhook";
import { testHooks } from "rowhook/testing";
import { retryDead } from "../../src/outbox/admin.ts";
import { timelineOf } from "../../src/outbox/history.ts";
import { findRow } from "../../src/outbox/row_search.ts";
import { NOTES, notes } from "../support/stack.ts";

Deno.test("a debounced listener", async (t) => {
  let [heard, broken] = [[], false];
  const hear = (name) => ({ original, row }) => {
    if (broken && name === "when") throw new PermanentError("never");
    heard.push(`${name} ${original?.n}>${row.n}`);
  };
  const when = ({ row, original }) => {
    if (row.n === 666) throw new Error("Cannot tell");
    return row.n >= 0 && row.n !== original.n;
  };
  const Note = model(notes)
    .on("updated", { name: "when", debounce: 2000, attempts: 1, when }, hear("when"))
    .on("updated", { name: "plain", when: ({ row }) => row.n === 1 }, () => {});
  await using kit = await testHooks(defineHooks({ models: [Note] }), { setup: NOTES });
  const sql = kit.db.$client;
  const set = async (...values) => {
    for (const n of values) await kit.db.update(notes).set({ n });
  };
  const after = async (ms, name) => {
    await kit.advance(ms);
    await kit.settle({ allowFailures: true });
    return heard.splice(0).filter((it) => it.startsWith(name)).map((it) => it.slice(5));
  };

  await kit.db.insert(notes).values({ id: 1, n: 0 });

  await t.step(
    "hears what `when` accepts, and a declined change does not extend the burst",
    async () => {
      await set(1, 2);
      assert.deepEqual(await after(1500, "when"), []);
      await set(-1);
      assert.deepEqual(await after(500, "when"), ["0>2"]);
      await after(2000, "when");
    },
  );

  await t.step("and the history says what was skipped", async () => {
    const { entries } = await timelineOf(sql, await findRow(sql, "notes", ["1"]), 100);
    const states = (name) => entries.filter((it) => it.listener === name).map((it) => it.state);
    assert.deepEqual(states("plain").slice(-3), ["done", "skipped", "skipped"]);
    assert.deepEqual(states("when").slice(-2), ["done", "skipped"]);
  });

  await t.step("a declined change does not begin or end a burst", async () => {
    await set(-2, 3, -3, 4);
    assert.deepEqual(await after(2000, "when"), ["-2>4"]);
  });

  await t.step(
    "`when` is not asked again of the merged change, even as a dead letter",
    async () => {
      broken = true;
      await set(5, 4);
      await after(2000, "when");
      broken = false;
      assert.equal(await retryDead(sql, {}), 1);
      assert.deepEqual(await after(0, "when"), ["4>4"]);
    },
  );

  await t.step("a `when` that throws fails its change alone", async () => {
    await set(1, 666, 4);
    assert.deepEqual(await after(2000, "when"), ["4>1", "666>4"]);
    const [{ errors }] = await sql`select errors from rowhook.dead_letters`;
    assert.match(JSON.stringify(errors), /Cannot tell/);
  });
});
