// A service that is down and a change that is bad can draw the same error.
import assert from "node:assert/strict";
import { defineHooks, model, RetryLaterError } from "rowhook";
import { relay } from "rowhook/steps";
import { testHooks } from "rowhook/testing";
import { listDead, listenerStatus } from "../../src/outbox/admin.ts";
import { timelineOf } from "../../src/outbox/history.ts";
import { findRow } from "../../src/outbox/row_search.ts";
import { NOTES, notes } from "../support/stack.ts";

const answer = (status) => Object.assign(new Error(`The service answered ${status}`), { status });

Deno.test("a batch listener's failures", async (t) => {
  let [calls, heard, errorFor] = [[], new Set(), () => undefined];
  const call = (rows) => {
    calls.push(rows.length);
    const error = rows.map(errorFor).find(Boolean);
    if (error) throw error;
    for (const { n } of rows) heard.add(n);
  };
  const Note = model(notes)
    .on(
      "created",
      { name: "index", batch: 500, attempts: 3, backoff: () => 1000, where: { title: null } },
      ({ batch }) => call(batch.map(({ row }) => row)),
    )
    .on(
      "created",
      { name: "one", concurrency: 1, where: { title: "one" } },
      ({ row }) => call([row]),
    )
    .on(
      "created",
      { name: "relay", attempts: 3, backoff: () => 1000, where: { title: "relay" } },
      relay({ publish: ({ data }) => Promise.resolve().then(() => call([data.row])) }),
    );
  await using kit = await testHooks(defineHooks({ models: [Note] }), { setup: NOTES });
  const sql = kit.db.$client;
  const insert = (from, to, title = null) =>
    kit.db.insert(notes).values(
      Array.from({ length: to - from + 1 }, (_, i) => ({ id: from + i, n: from + i, title })),
    );
  const pass = async (times, milliseconds) => {
    await kit.settle({ allowFailures: true });
    while (times--) await kit.advance(milliseconds).then(() => kit.settle({ allowFailures: true }));
  };
  const dead = async () =>
    (await listDead(sql)).map(({ key }) => Number(key)).sort((a, b) => a - b);
  const timeline = async (id) =>
    (await timelineOf(sql, await findRow(sql, "notes", [id]), 1)).entries[0];
  const step = (name, fails, run) =>
    t.step(name, async () => {
      await sql.unsafe(
        `delete from notes; delete from rowhook.deliveries; select rowhook.discard_dead();
        update rowhook.queue set failed_calls = '{}', throttled = '{}'`,
      );
      [calls, heard, errorFor] = [[], new Set(), fails];
      await run();
    });

  await step(
    "an outage gets a few small calls, and then full batches",
    () => answer(503),
    async () => {
      await insert(1, 500);
      await pass(4, 1000);
      assert.ok(calls.length <= 7 && calls.slice(3).every((size) => size === 1), `${calls}`);
      assert.equal((await listenerStatus(sql)).find((it) => it.listener === "index").retrying, 500);
      const { state, attempts, reason, error } = await timeline("250");
      assert.deepEqual([state, attempts, reason, error], [
        "retrying",
        0,
        undefined,
        answer(503).message,
      ]);

      await pass(3, 30_000);
      [calls, errorFor] = [[], () => undefined];
      await pass(1, 30_000);
      assert.deepEqual([heard.size, await dead()], [500, []]);
      assert.ok(Math.max(...calls) > 250, `${calls}`);
    },
  );

  const errors = {
    "a 503": () => answer(503),
    "a RetryLaterError": () => new RetryLaterError("Later", { at: new Date(Date.now() + 900) }),
  };
  for (const [name, error] of Object.entries(errors)) {
    await step(
      `changes that always draw ${name} end alone`,
      ({ n }) => n % 300 === 1 && error(),
      async () => {
        await insert(1, 601);
        await pass(name === "a 503" ? 4 : 16, 1000);
        assert.deepEqual([heard.size, await dead()], [598, [1, 301, 601]]);
      },
    );
  }

  await step(
    "a run of bad changes looks like an outage only until a new change arrives",
    ({ n }) => n <= 100 && answer(500),
    async () => {
      await insert(1, 100);
      await pass(2, 30_000);
      await insert(101, 110);
      await pass(1, 30_000);
      assert.ok(heard.size > 0);
    },
  );

  await step(
    "a change that always draws a 429 waits alone",
    ({ n }) => n === 9 && answer(429),
    async () => {
      await insert(1, 32);
      await pass(9, 2000);
      assert.deepEqual([heard.size, (await timeline("9")).error.split("\n")[0]], [
        31,
        answer(429).message,
      ]);
    },
  );

  await step(
    "and stops pausing a listener whose other calls succeed",
    ({ n }) => n === 1 && answer(429),
    async () => {
      await insert(1, 2, "one");
      await pass(3, 2000);
      await insert(3, 3, "one");
      await pass(0);
      assert.deepEqual([[...heard], await dead()], [[2, 3], []]);
    },
  );

  await step(
    "a relayed event that its broker refuses is a dead letter alone",
    ({ n }) => n === 77 && new Error("Bad subject a b"),
    async () => {
      await insert(1, 601, "relay");
      await pass(1, 1000);
      // Only another's success shows that the broker is not down.
      await insert(602, 602, "relay");
      await pass(4, 30_000);
      assert.deepEqual([heard.size, await dead()], [601, [77]]);
      assert.match((await timeline("77")).error, /^Cannot relay: Bad subject a b/);
    },
  );

  await step("a broker that is down makes no dead letter", () => new Error("down"), async () => {
    await insert(1, 2, "relay");
    await pass(5, 3600_000);
    errorFor = () => undefined;
    await pass(1, 30_000);
    assert.deepEqual([heard.size, await dead()], [2, []]);
  });
});
