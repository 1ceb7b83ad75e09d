// Run by runners_test.ts. It has no `await using`, which Node 20 lacks.
import assert from "node:assert/strict";
import test from "node:test";
import { column, fails, posts, start } from "../support.ts";

test("the kit under node:test", async (context) => {
  const t = await start();
  context.after(() => t.close());
  const spy = t.spy();
  await t.db.insert(posts).values({ title: "A" });
  await t.db.update(posts).set({ status: "live" });
  await t.settle();
  assert.deepEqual(t.ran.sort(), ["index", "tweet", "welcome"]);
  spy.assertDispatched(t.Published);
  fails(() => spy.assertNothingDispatched(), "posts.created");
  (await t.dryRun((db) => db.insert(posts).values({ title: "B" })))
    .assertSaved(t.Post, { slug: "b" });
  console.log(
    `server: ${await column(t.db, "select setting from pg_config where name = 'BINDIR'")}`,
  );
});
