import assert from "node:assert/strict";
import { eq } from "drizzle-orm";
import { integer, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { defineHooks, model, RetryLaterError } from "rowhook";
import { testHooks } from "rowhook/testing";
import { listDead } from "../../src/outbox/admin.ts";
import { NOTES, notes, startStack, until } from "../support/stack.ts";

const kit = (...models) => testHooks(defineHooks({ models }), { setup: NOTES });

Deno.test("a rate limit holds over all workers, costs no attempt and holds up no other", async () => {
  const starts = [];
  const Note = model(notes)
    .on(
      "saved",
      { name: "slow", rateLimit: { count: 4, per: 300 } },
      () => void starts.push(performance.now()),
    )
    .on("saved", { name: "other" }, () => {});
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe("insert into notes (n) select generate_series(1, 8); update notes set n = 0");
  for (const _ of [1, 2]) s.work();
  await until(async () => (await s.drain(), s.activity.length === 32));
  for (let i = 4; i < 16; i++) assert.ok(starts[i] - starts[i - 4] >= 299, `${starts}`);
  assert.ok(s.activity.every(({ attempt, outcome }) => attempt === 1 && outcome === "done"));
});

Deno.test("t.advance opens a rate limit, which counts a batch as one run", async () => {
  const [heard, batches, others] = [[], [], []];
  const rateLimit = { count: 2, per: 60_000 };
  await using t = await kit(
    model(notes)
      .on("saved", { name: "one", rateLimit }, ({ row }) => void heard.push(row.n))
      .on(
        "saved",
        { name: "many", rateLimit, batch: 2 },
        ({ batch }) => void batches.push(batch.length),
      )
      .on("saved", { name: "other" }, ({ row }) => void others.push(row.n)),
  );
  await t.db.insert(notes).values({ n: 1 });
  for (const n of [2, 3, 4, 5]) await t.db.update(notes).set({ n });
  const after = async (
    ms,
  ) => (await t.advance(ms), await t.settle(), [heard.join(""), batches.join("")]);
  assert.deepEqual([await after(0), others.length], [["12", "22"], 5]);
  assert.deepEqual(await after(59_999), ["12", "22"]);
  assert.deepEqual(await after(1), ["1234", "221"]);
});

Deno.test("a 429 pauses the whole listener at no cost in attempts, for a day", async () => {
  const tries = [];
  let limited = true;
  const Note = model(notes).on("created", { attempts: 2, concurrency: 1 }, ({ row, attempt }) => {
    tries.push(`${row.n}.${attempt}`);
    if (!limited) return;
    throw Object.assign(new Error("Slow down"), { status: 429, headers: { "retry-after": "600" } });
  });
  await using t = await kit(Note);
  const after = async (
    ms,
  ) => (await t.advance(ms), await t.settle({ allowFailures: true }), tries.splice(0));
  await t.db.insert(notes).values({ n: 1 });
  assert.deepEqual(await after(0), ["1.1"]);
  for (const _ of [1, 2, 3]) assert.deepEqual(await after(600_000), ["1.1"]);
  assert.deepEqual([await after(86_400_000), await after(600_000)], [["1.1"], ["1.2"]]);
  assert.equal((await listDead(t.db.$client)).length, 1);

  await t.db.insert(notes).values([{ n: 2 }, { n: 3 }]);
  assert.deepEqual([await after(0), await after(600_000), await after(599_000)], [[], ["2.1"], []]);
  limited = false;
  assert.deepEqual((await after(1000)).sort(), ["2.1", "3.1"]);
});

Deno.test("a throttled change waits alone if its listener says so", async () => {
  const heard = [];
  const Note = model(notes).on("created", { attempts: 1, concurrency: 1 }, ({ row }) => {
    if (row.n !== 1) return void heard.push(row.n);
    throw new RetryLaterError("Busy", { at: new Date(Date.now() + 60_000), throttle: "change" });
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes (n) values (1), (2)`;
  await s.drain();
  assert.deepEqual([heard, await listDead(s.sql)], [[2], []]);
});

Deno.test("debouncing", async (step) => {
  const docs = pgTable("docs", {
    id: integer().primaryKey(),
    n: integer(),
    secret: text(),
    gone: timestamp(),
  });
  let heard = [];
  const hear = (name) => ({ event, original, row, changed }) =>
    void heard.push(
      `${name} ${event} ${original?.n}>${row.n}${original && changed("secret") ? " secret" : ""}`,
    );
  const all = hear("all");
  const Doc = model(docs, { hidden: ["secret"], softDeletes: "gone" })
    .on("updated", { name: "crm", debounce: 2000 }, hear("crm"))
    .observe({ name: "all", debounce: 2000, created: all, updated: all, deleted: all });
  await using t = await testHooks(defineHooks({ models: [Doc] }), {
    setup: "create table docs (id int primary key, n int, secret text, gone timestamp)",
  });
  const set = (values, id = 1) => t.db.update(docs).set(values).where(eq(docs.id, id));
  const after = async (ms, name = "all") => {
    await t.advance(ms);
    await t.settle();
    const own = heard.filter((it) => it.startsWith(name)).map((it) => it.slice(4));
    heard = [];
    return own;
  };

  await step.step("a create with its updates is one create", async () => {
    await t.db.insert(docs).values({ id: 1, n: 0 });
    await set({ n: 1 });
    assert.deepEqual([await after(1999), await after(1)], [[], ["created undefined>1"]]);
  });

  await step.step(
    "a burst is heard once it has rested, with the first original and the last row",
    async () => {
      await set({ n: 2, secret: "a" });
      assert.deepEqual(await after(1500), []);
      await set({ n: 3 });
      await t.advance(1500);
      await set({ n: 4, id: 2 });
      await set({ n: 5, id: 1 }, 2);
      assert.deepEqual([await after(1999, "crm"), await after(1, "crm")], [[], [
        "updated 1>5 secret",
      ]]);
    },
  );

  await step.step(
    "changes with a rest between them are two, however late they are taken",
    async () => {
      await set({ n: 6 });
      await t.advance(2000);
      await set({ n: 7 });
      assert.deepEqual(await after(2000), ["updated 5>6", "updated 6>7"]);
    },
  );

  await step.step("a row that never rests is heard after ten times the wait", async () => {
    for (let n = 8; n < 28; n++) await set({ n }).then(() => t.advance(n < 27 ? 1000 : 999));
    assert.deepEqual([await after(0), await after(1)], [[], ["updated 7>27"]]);
  });

  await step.step("a burst that is longer than one intake is still one", async () => {
    await t.db.execute("do $$ begin for i in 1..250 loop update docs set n = i; end loop; end $$");
    assert.deepEqual(await after(2000), ["updated 27>250"]);
  });

  await step.step("a delete ends the burst, and is heard after it", async () => {
    await set({ n: 1 });
    await set({ n: 2 });
    await t.db.delete(docs);
    await t.db.insert(docs).values([{ id: 1, n: 3 }]);
    await set({ n: 4 });
    assert.deepEqual(await after(2000), ["updated 250>2", "deleted 2>2", "created undefined>4"]);
  });

  await step.step("rows that swap keys are not merged with each other", async () => {
    await t.db.insert(docs).values({ id: 2, n: 20 });
    await after(2000);
    await set({ id: 3, n: 5 });
    await set({ id: 1, n: 21 }, 2);
    assert.deepEqual((await after(2000)).sort(), ["updated 20>21", "updated 4>5"]);
  });
});
