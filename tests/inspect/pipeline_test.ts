import assert from "node:assert/strict";
import { pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { event, model, step } from "rowhook";
import { defaults } from "rowhook/steps";
import { pipelinesOf } from "../../src/inspect/pipeline.ts";
import { createRegistry } from "../../src/model/registry.ts";
import { NOTES, notes, startStack } from "../support/stack.ts";

const run = () => {};
const lines = ({ flows }) =>
  flows.flatMap(({ on, steps }) =>
    steps.map((it) => [`${on}:`, it.stage, it.event, it.hook, it.cost, ...it.conditions].join(" "))
  );

Deno.test("a pipeline has the order and the costs of a real write", async () => {
  const Note = model(notes)
    .on("created", { name: "later" }, run)
    .on("saved", { name: "inside", inTransaction: true }, run)
    .on("creating", defaults({ body: "" }), step({ name: "check", vetoOnly: true }, run))
    .on("updating", { name: "second" }, run)
    .before("updating", { name: "first", changed: ["title", "n"] }, run);
  await using stack = await startStack(NOTES, [Note]);
  assert.deepEqual(lines(pipelinesOf(stack.runtime.registry)[0]), [
    "insert: before creating defaults none",
    "insert: before creating check batch",
    "insert: transaction saved inside batch",
    "insert: commit created later queued",
    "update: before updating first row title or n changed",
    "update: before updating second row",
    "update: transaction saved inside batch",
  ]);
  await stack.sql`insert into notes (n) select generate_series(1, 20)`;
  assert.ok(stack.calls() <= 3);
  stack.activity.length = 0;
  await stack.sql`update notes set title = 'x'`;
  assert.equal(stack.calls(), 21);
  assert.deepEqual([...new Set(stack.activity.flatMap((it) => it.hook ?? []))], [
    "first",
    "second",
    "inside",
  ]);
});

Deno.test("soft deletes, conditions, custom and named events are told apart", () => {
  const posts = pgTable("posts", { status: text(), gone: timestamp() });
  const Post = model(posts, { softDeletes: "gone", events: ["pinned"] })
    .on("deleting", { name: "d" }, run)
    .on("restored", {
      name: "r",
      from: { status: ["a", null] },
      to: { status: "b" },
      when: () => true,
    }, run)
    .on("pinned", { name: "p" }, run);
  const events = [event("Sent").on({ name: "s" }, run)];
  assert.deepEqual(pipelinesOf(createRegistry({ models: [Post], events })).flatMap(lines), [
    "soft delete: before deleting d row",
    `restore: commit restored r queued status was "a" or null status becomes "b" when() holds`,
    "delete: before deleting d row",
    "by hand: application pinned p none",
    "emit: commit Sent s queued",
  ]);
});

Deno.test("the guard of status transitions is shown, last in an update", () => {
  const orders = pgTable("orders", { status: text({ enum: ["new", "paid"] }) });
  const Order = model(orders).status("status", { transitions: { new: ["paid"] } })
    .on("updating", { name: "u" }, run);
  assert.deepEqual(pipelinesOf(createRegistry({ models: [Order] })).flatMap(lines), [
    "update: before updating u row",
    "update: before transitioning transitions row status changed",
  ]);
});
