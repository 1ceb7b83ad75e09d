// Run by runners_test.ts. The first test starts the server, which must not count as its leak.
import assert from "node:assert/strict";
import { column, posts, start } from "../support.ts";

const sanitized = { sanitizeOps: true, sanitizeResources: true };

Deno.test("a fake", sanitized, async () => {
  await using t = await start();
  const fake = t.fake();
  await t.db.insert(posts).values({ title: "A" });
  fake.assertDispatched(t.Post, "created");
  console.log(
    `server: ${await column(t.db, "select setting from pg_config where name = 'BINDIR'")}`,
  );
});

Deno.test("a listener", sanitized, async () => {
  await using t = await start();
  await t.as({ role: "anon" }).insert(posts).values({ title: "A" });
  await t.settle();
  assert.deepEqual(t.ran, ["welcome"]);
});
