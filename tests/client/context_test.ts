import assert from "node:assert/strict";
import { model } from "rowhook";
import { vetoOf, withContext } from "rowhook/client";
import { ROOT } from "../support/process.ts";
import { failure, log, NOTES, notes, startStack } from "../support/stack.ts";
import { run } from "../support/tools.ts";

Deno.test("a context reaches hooks and listeners, and ends with its transaction", async () => {
  const heard = [];
  const Log = model(log).on("creating", ({ row, actor }) => {
    row.line += ` ${actor.context?.user}`;
  });
  const Note = model(notes)
    .on("creating", async ({ db }) => {
      await withContext(db, { user: "hook" }, (tx) => tx.insert(log).values({ line: "inside" }));
      await db.insert(log).values({ line: "after" });
    })
    .on("created", { name: "hear" }, ({ actor }) => void heard.push(actor.context));
  await using s = await startStack(NOTES, [Note, Log]);
  const session = s.session();
  await withContext(session, { user: "ada" }, (tx) => tx`insert into notes default values`);
  await session`insert into log (line) values ('later')`;
  await s.drain();
  assert.deepEqual(heard, [{ user: "ada" }]);
  assert.deepEqual(await s.column("select line from log order by id"), [
    "inside hook",
    "after ada",
    "later undefined",
  ]);

  for (const context of [null, undefined, "ada", [1], new Date(), new Map(), Promise.resolve({})]) {
    await assert.rejects(withContext(s.db, context, () => {}), /as the context: pass an object/);
  }
  for (const db of [undefined, {}, { from() {}, rpc() {} }, { query() {}, transaction() {} }]) {
    await assert.rejects(withContext(db, {}, () => {}), /pass one of Drizzle, Prisma/);
  }
});

Deno.test("vetoOf follows causes, and takes nothing else for a veto", async () => {
  const Note = model(notes).on("creating", ({ veto }) => veto("No", { status: 403 }));
  await using s = await startStack(NOTES, [Note]);
  const cause = await failure(s.sql`insert into notes default values`);
  const veto = { message: "No", status: 403, field: undefined, errors: undefined };
  assert.deepEqual(vetoOf(new Error("Cannot save", { cause })), veto);
  const own = await failure(s.sql`do $$ begin raise sqlstate 'PT403' using message = 'No'; end $$`);
  const circle = new Error("PT403");
  circle.cause = circle;
  for (const other of [own, circle, null, undefined, "PT403", {}, { meta: null }]) {
    assert.equal(vetoOf(other), undefined);
  }
});

Deno.test("rowhook/client loads no package and nothing of the runtime", async () => {
  const { modules } = JSON.parse(
    await run(Deno.execPath(), ["info", "--json", "--quiet", "src/client/mod.ts"], { cwd: ROOT }),
  );
  const outside = modules.map(({ specifier }) => specifier.replace(/.*\/src\//, ""))
    .filter((path) => !path.startsWith("client/"));
  assert.deepEqual(outside.sort(), ["model/actor_context.ts", "values/quote.ts"]);
});
