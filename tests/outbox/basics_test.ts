import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { model } from "rowhook";
import { log, NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

Deno.test("listeners hear of committed changes only, in order, with old and new values", async () => {
  const heard = [];
  const hear = ({ event, row, original }) => void heard.push(`${event} ${original?.n}>${row.n}`);
  const Note = model(notes)
    .observe({ name: "all", saved: hear, deleted: hear })
    .on("created", hear)
    .on("updated", hear);
  await using s = await startStack(NOTES, [Note]);
  await s.sql.begin(async (tx) => {
    await tx`insert into notes (n) values (0)`;
    await tx`update notes set n = 1`;
    await tx.savepoint((inner) => inner`update notes set n = 9`.then(() => inner.rollback()));
    await tx`update notes set n = 1`;
    assert.equal((await s.drain()).attempts, 0);
  });
  await s.sql.begin((tx) => tx`update notes set n = 8`.then(() => tx.rollback()));
  await s.sql`delete from notes`;
  await s.drain();
  assert.deepEqual(heard, [
    "created undefined>0",
    "saved undefined>0",
    "updated 0>1",
    "saved 0>1",
    "saved 1>1",
    "deleted 1>1",
  ]);
  assert.equal(s.calls(), 0);
  const left =
    "select count(*)::int from rowhook.changes union all select count(*) from rowhook.deliveries";
  assert.deepEqual(await s.column(left), ["0", "0"]);
});

Deno.test("a listener's writes commit with its success, and never with a failure", async () => {
  const tries = [];
  const Note = model(notes).on(
    "created",
    { backoff: () => 0 },
    async ({ db, id, attempt, once }) => {
      tries.push([id, attempt, once(() => crypto.randomUUID())]);
      const [{ line }] = await db.insert(log).values({ line: `try ${attempt}` }).returning();
      assert.deepEqual(await db.select({ line: log.line }).from(log), [{ line }]);
      assert.deepEqual([...await db.execute(sql`select 1 as one where false`)], []);
      if (attempt === 1) throw new Error("not yet");
      if (attempt === 2) await db.execute(sql`select 1 / 0`).catch(() => {});
    },
  );
  await using s = await startStack(NOTES, [Note]);
  s.work();
  await s.sql`insert into notes default values`;
  await until(() => s.activity.some((item) => item.outcome === "done"));
  assert.deepEqual(await s.column("select line from log"), ["try 3"]);
  assert.deepEqual(tries, [1, 2, 3].map((attempt) => [tries[0][0], attempt, tries[0][2]]));
  assert.match(s.activity[1].error, /division by zero/);
});

Deno.test("a large insert loses no event, and the wait in the queue is not the listener's time", async () => {
  const heard = new Set();
  const Note = model(notes).on(
    "created",
    { timeout: 5000, attempts: 1 },
    ({ row }) => sleep(50).then(() => heard.add(row.n)),
  );
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes (n) select generate_series(1, 5000)`;
  await s.drain();
  assert.deepEqual([heard.size, await s.column("select id from rowhook.dead_letters")], [5000, []]);
});

Deno.test("two workers deliver nothing twice, also when one is replaced", async () => {
  const ids = [];
  await using s = await startStack(NOTES, [model(notes).on("created", ({ id }) => ids.push(id))]);
  const [first] = [s.work(), s.work()];
  for (let i = 0; i < 500; i++) {
    await s.sql`insert into notes default values`;
    if (i === 250) await first.stop(60_000).then(() => s.work());
  }
  await until(async () =>
    ids.length >= 500 && !(await s.column("select id from rowhook.deliveries")).length
  );
  assert.deepEqual([ids.length, new Set(ids).size], [500, 500]);
});
