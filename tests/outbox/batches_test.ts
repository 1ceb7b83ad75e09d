import assert from "node:assert/strict";
import { event, model, PermanentError, RetryLaterError } from "rowhook";
import { listDead } from "../../src/outbox/admin.ts";
import { log, NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

const updates = (count) =>
  `do $$ begin for i in 1..${count} loop update notes set n = i; end loop; end $$`;

// With `concurrency`, changes are claimed from their queues. Without, they are leased where they are.
for (const options of [{}, { concurrency: 2 }]) {
  const way = options.concurrency ? "claimed" : "leased";

  Deno.test(`a batch has changes in order, with several of one row together (${way})`, async () => {
    const calls = [];
    const hear = ({ batch }) => void calls.push(batch.map((it) => ({ ...it, ...pick(it) })));
    const pick = ({ row, original, actor, id }) => ({ row, original, actor, id });
    const Note = model(notes)
      .observe({ name: "index", batch: 50, ...options, saved: hear, deleted: hear })
      .on("saved", { name: "other" }, () => {});
    await using s = await startStack(NOTES, [Note]);
    await s.sql.unsafe(`select rowhook.set_context('{"by": "ada"}');
      insert into notes (n) values (0), (0); ${updates(40)}; delete from notes`);
    await s.drain();
    assert.deepEqual(calls.map(({ length }) => length).sort(), [34, 50]);
    const all = calls.flat();
    const expected = [...Array(41).keys()].map((n) => `saved ${n ? n - 1 : undefined}>${n}`);
    for (const id of [1, 2]) {
      const own = all.filter(({ row }) => row.id === id);
      assert.deepEqual(
        own.map(({ event, original, row }) => `${event} ${original?.n}>${row.n}`),
        [...expected, "deleted 40>40"],
      );
    }
    assert.equal(new Set(all.map(({ id }) => id)).size, 84);
    assert.deepEqual(all[0].actor.context, { by: "ada" });
  });

  Deno.test(`one bad change ends as a dead letter alone, and no write repeats (${way})`, async () => {
    let [calls, running, most] = [0, 0, 0];
    const Note = model(notes).on(
      "saved",
      { batch: 64, attempts: 2, backoff: () => 0, ...options },
      async ({ batch, db }) => {
        calls++;
        most = Math.max(most, ++running);
        await db.insert(log).values(batch.map(({ row }) => ({ line: `${row.id}:${row.n}` })));
        running--;
        if (batch.some(({ row }) => row.id === 7 && row.n === 1)) throw new Error("bad");
        if (batch.some(({ row }) => row.id === 9 && row.n === 0)) throw new PermanentError("never");
      },
    );
    await using s = await startStack(NOTES, [Note]);
    await s.sql.unsafe(`insert into notes (n) select 0 from generate_series(1, 20); ${updates(2)}`);
    await Promise.all([s.drain(), s.drain()]);
    await s.drain();
    const dead = (await listDead(s.sql)).map((it) => `${it.new} ${it.attempts}`);
    assert.deepEqual(dead.sort(), ["(7,,,,1) 2", "(9,,,,0) 1"]);
    const lines = await s.column("select line from log order by id");
    assert.deepEqual([lines.length, new Set(lines).size], [58, 58]);
    for (let id = 1; id <= 20; id++) {
      const own = lines.filter((line) => line.startsWith(`${id}:`));
      assert.deepEqual(own, own.toSorted());
    }
    assert.ok(s.activity.every(({ outcome, attempt }) => outcome !== "done" || attempt === 1));
    assert.ok(
      calls < 50 && most <= (options.concurrency ?? Infinity),
      `${calls} calls, ${most} at once`,
    );
  });
}

Deno.test("events with different functions get calls of their own, and `when` filters", async () => {
  const calls = [];
  const hear = (name) => ({ batch }) => void calls.push(`${name} ${batch.map(({ row }) => row.n)}`);
  const Note = model(notes)
    .observe({ name: "a", batch: 10, created: hear("created"), updated: hear("updated") })
    .on("deleted", { batch: 10, when: ({ row }) => row.id === 2 }, hear("deleted"));
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(`insert into notes (n) values (0), (0); ${updates(2)}`);
  await s.drain();
  for (const id of [1, 2]) await s.sql`delete from notes where id = ${id}`.then(() => s.drain());
  assert.deepEqual(calls, ["created 0,0", "updated 1,1,2,2", "deleted 2"]);
});

Deno.test("a batch that names a time for its retry waits whole, and keeps its ids", async () => {
  const calls = [];
  const Ping = event("Ping").on({ batch: 10 }, ({ batch }) => {
    calls.push(batch.map(({ id, payload }) => `${id} ${payload}`));
    if (calls.length === 1) throw new RetryLaterError("Busy", { at: new Date() });
  });
  await using s = await startStack(NOTES, { events: [Ping] });
  await s.sql`select rowhook.emit('Ping', to_jsonb(n)) from generate_series(1, 5) n`;
  await s.drain();
  assert.deepEqual([calls.length, calls[0].length, calls[1]], [2, 5, calls[0]]);
});

Deno.test("a stuck batch holds up no other listener of its rows", async () => {
  const gate = Promise.withResolvers();
  const Note = model(notes)
    .on("saved", { name: "stuck", batch: 5, timeout: 600_000 }, () => gate.promise)
    .on("saved", { name: "other" }, () => sleep(0));
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(`insert into notes (n) values (0); ${updates(19)}`);
  s.work();
  await until(() => s.activity.length === 20);
  gate.resolve();
  await until(() => s.activity.length === 40);
});

Deno.test("wrong options are refused by name", () => {
  const define = (options, on = "saved") => () => model(notes).on(on, options, () => {});
  assert.throws(define({ batch: 0 }), /"batch" must be a whole number from 1 to 10000, not 0/);
  assert.throws(define({ batch: 5 }, "saving"), /"batch" is for after-commit listeners/);
  assert.throws(define({ debounce: "2s" }), /"debounce" must be a whole number/);
  assert.throws(define({ rateLimit: 5 }), /"rateLimit.count" must be a whole number/);
  assert.throws(define({ rateLimit: { count: 5 } }), /"rateLimit.per" must be a whole number/);
  assert.throws(() => event("E").on({ debounce: 5 }, () => {}), /a named event has no row/);
});

Deno.test("a change does not inherit the chain of another that waits with it", async () => {
  const Note = model(notes).on("created", { batch: 10, attempts: 1 }, async ({ batch, db }) => {
    const next = batch.filter(({ row }) => row.n < 2).map(({ row }) => ({ n: row.n + 1 }));
    if (next.length > 0) await db.insert(notes).values(next);
  });
  await using s = await startStack(NOTES, [Note]);
  const far = Array(15).fill("earlier").join("\n");
  await s.sql.unsafe(`set local rowhook.chain = '${far}'; insert into notes (n) values (1)`);
  await s.sql`insert into notes (n) values (0)`;
  await s.drain();
  assert.deepEqual(await listDead(s.sql), []);
  assert.deepEqual(await s.column("select n from notes order by n"), [0, 1, 1, 2, 2]);
});
