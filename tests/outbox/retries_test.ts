import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { model, PermanentError, RetryLaterError } from "rowhook";
import * as admin from "../../src/outbox/admin.ts";
import { retryDelay } from "../../src/outbox/retry.ts";
import { failure, log, NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

const states = async (s) =>
  Object.fromEntries(
    (await admin.listenerStatus(s.sql)).map((it) => [it.listener, `${it.state} ${it.pending}`]),
  );

Deno.test("the default backoff runs from about a second to hours, with jitter", () => {
  const delays = (failures) =>
    Array.from({ length: 50 }, () => retryDelay(new Error(), failures, {}));
  assert.ok(delays(1).every((ms) => ms >= 750 && ms <= 1250));
  assert.ok(new Set(delays(1)).size > 1);
  assert.ok(delays(14).every((ms) => ms > 1.7 * 3600_000));
  assert.equal(retryDelay(new Error(), 15, {}), undefined);
  assert.ok(retryDelay(new Error(), 1, { backoff: () => assert.fail() }) >= 750);
});

Deno.test("a dead letter keeps its row and errors, frees the row, and can be retried", async () => {
  const heard = [];
  let broken = true;
  const Note = model(notes).on(
    "saved",
    { name: "mail", attempts: 12, backoff: () => 0 },
    ({ row, id, attempt }) => {
      if (broken && row.n === 1) throw new Error(`try ${attempt} \0 \ud800`);
      if (broken && row.n === 2) throw new PermanentError("never");
      if (broken && row.n === 3) throw Object.create(null);
      heard.push([row.n, id]);
    },
  );
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(
    `insert into notes (n) values (1); ${
      [2, 3, 4].map((n) => `update notes set n = ${n}`).join(";")
    }`,
  );
  await s.drain();
  const [third, second, first] = await admin.listDead(s.sql);
  assert.deepEqual([first.attempts, second.attempts, third.attempts], [12, 1, 12]);
  assert.deepEqual(first.errors.map(({ attempt }) => attempt), [1, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
  assert.match(first.errors[0].error, /^try 1 \uFFFD \uFFFD\n +at /);
  assert.deepEqual([second.old, second.new], ["(1,,,,1)", "(1,,,,2)"]);

  broken = false;
  assert.equal(await admin.discardDead(s.sql, { ids: [third.id] }), 1);
  assert.equal(await admin.retryDead(s.sql, { listener: "other" }), 0);
  assert.equal(await admin.retryDead(s.sql, { listener: "mail" }), 2);
  await s.drain();
  assert.deepEqual(heard.map(([n]) => n), [4, 1, 2]);
  assert.equal(heard[1][1], s.activity[0].id);
  assert.deepEqual(await admin.listDead(s.sql), []);
});

Deno.test("a listener can name the time of its retry", async () => {
  const at = new Date(Date.now() + 86_400_000);
  const Note = model(notes).on(
    "created",
    () => Promise.reject(new RetryLaterError("busy", { at })),
  );
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes default values`;
  await s.drain();
  const [due] = await s.column("select due from rowhook.deliveries");
  assert.ok(due - at >= 0 && due - at < 600_000);
});

Deno.test("a timeout aborts the signal, cancels the query and undoes the writes", async () => {
  const late = Promise.withResolvers();
  const Note = model(notes).on("created", { timeout: 500, attempts: 1 }, async ({ db, signal }) => {
    await db.insert(log).values({ line: "early" }).catch(() => {});
    await db.execute(sql`select pg_sleep(600)`).catch(() => {});
    late.resolve([signal.reason.name, await failure(db.insert(log).values({ line: "late" }))]);
  });
  await using s = await startStack(NOTES, [Note]);
  s.work();
  await s.sql`insert into notes default values`;
  const [reason, error] = await late.promise;
  assert.deepEqual([reason, error.name], ["TimeoutError", "UsageError"]);
  const dead = await until(async () => (await admin.listDead(s.sql))[0]);
  assert.match(dead.errors[0].error, /did not finish within 500 ms/);
  assert.deepEqual(await s.column("select line from log"), []);
});

Deno.test("a concurrency cap holds over all workers", async () => {
  let [running, most] = [0, 0];
  const full = Promise.withResolvers();
  const Note = model(notes).on("created", { concurrency: 3 }, async () => {
    most = Math.max(most, ++running);
    if (running === 3) full.resolve();
    await full.promise.then(() => sleep(5));
    running--;
  });
  await using s = await startStack(NOTES, [Note]);
  for (const _ of [1, 2, 3]) s.work({ poll: 20 });
  await s.sql`insert into notes (n) select generate_series(1, 60)`;
  await until(() => s.activity.length === 60);
  assert.equal(most, 3);
});

Deno.test("a listener that sits on its connections leaves some for the others", async () => {
  const gate = Promise.withResolvers();
  const Note = model(notes)
    .on(
      "created",
      { name: "hog", to: { n: 1 }, timeout: 600_000 },
      ({ db }) => db.$count(log).then(() => gate.promise),
    )
    .on(
      "created",
      { name: "meek", to: { n: 2 } },
      ({ db }) => db.insert(log).values({ line: "done" }),
    );
  await using s = await startStack(NOTES, [Note]);
  s.work({ connections: 3 });
  await s
    .sql`insert into notes (n) select case when g <= 20 then 1 else 2 end from generate_series(1, 25) g`;
  await until(async () => (await s.column("select line from log")).length === 5);
  gate.resolve();
  await until(() => s.activity.length === 25);
});

Deno.test("an old worker leaves a new listener's work alone, parked where it shows", async () => {
  const heard = [];
  const release = (...names) =>
    names.reduce(
      (Note, name) => Note.on("saved", { name }, ({ row }) => heard.push(`${name} ${row.n}`)),
      model(notes),
    );
  await using s = await startStack(NOTES, [release("new", "old")]);
  await s.drain();
  await s.deploy([release("old")]);
  await s.sql.unsafe("insert into notes (n) values (1); update notes set n = 2");
  await s.drain();
  assert.deepEqual([heard.splice(0), await states(s)], [["old 1", "old 2"], {
    new: "parked 2",
    old: "active 0",
  }]);

  await s.deploy([release("new")]);
  await s.sql`update notes set n = 3`;
  await s.drain();
  assert.deepEqual([heard, await states(s)], [["new 1", "new 2", "new 3"], {
    new: "active 0",
    old: "parked 1",
  }]);
  assert.match((await failure(admin.discardParked(s.sql, "new"))).message, /is active/);
  assert.equal(await admin.discardParked(s.sql, "old"), 1);
});

Deno.test("a paused listener's changes can be discarded with no worker running", async () => {
  const heard = [];
  const Note = model(notes)
    .on("created", { name: "a" }, () => heard.push("a"))
    .on("created", { name: "b" }, () => heard.push("b"));
  await using s = await startStack(NOTES, [Note]);
  await s.drain();
  await s.sql.unsafe("select rowhook.pause('a'); insert into notes (n) values (1), (2)");
  assert.equal(await admin.discardParked(s.sql, "a"), 2);
  await s.sql`select rowhook.resume('a')`;
  await s.drain();
  assert.deepEqual(heard, ["b", "b"]);
});

Deno.test("the sweep sends a wake-up now and then for a parked listener, which may have arrived", async () => {
  await using s = await startStack(NOTES, [model(notes).on("created", { name: "new" }, () => {})]);
  const sweep = async (before = "") =>
    (await s.sql.unsafe(`select rowhook.suppress_wake_ups(0); ${before}`),
      await s.column("select rowhook.sweep()"))[0];
  const asked = (age) => `update rowhook.queue set asked_at = now() - interval '${age}';`;
  await s.deploy([model(notes).on("created", { name: "old" }, () => {})]);
  await s.drain();
  assert.equal(await sweep(), false);
  await s.sql`insert into notes default values`;
  await s.drain();
  assert.equal(await sweep(), true);
  assert.equal(await sweep(asked("-1 hour")), false);
  assert.equal(await sweep(asked("5 min")), true);
  await s.sql`update rowhook.deliveries set due = due - interval '1 day'`;
  assert.equal(await sweep(asked("5 min")), false);
  assert.equal(await sweep(`${asked("2 hours")} select rowhook.pause('new')`), false);
});

Deno.test("pausing a listener that heads a row's queue lets the others pass", async () => {
  const heard = [];
  const hear = (name) => ({ row }) => heard.push(`${name} ${row.n}`);
  const Note = model(notes).on("saved", { name: "a" }, hear("a")).on(
    "saved",
    { name: "b" },
    hear("b"),
  );
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe("insert into notes (n) values (1); update notes set n = 2");
  await s.sql.unsafe(`insert into rowhook.queue (active, ordered) values ('{a,b}', '{a,b}');
    select rowhook.expand(array(select id from rowhook.changes), 0, q) from rowhook.queue q`);
  await admin.pause(s.sql, "a");
  await s.drain();
  assert.deepEqual([heard.splice(0), await states(s)], [["b 1", "b 2"], {
    a: "paused 2",
    b: "active 0",
  }]);
  await admin.resume(s.sql, "a");
  await s.drain();
  assert.deepEqual(heard, ["a 1", "a 2"]);
});

Deno.test("an effect whose result once() cannot keep is not repeated", async () => {
  let effects = 0;
  const Note = model(notes)
    .on("created", { backoff: () => 0 }, ({ once }) => once(() => new Map([[++effects, 0]])));
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes default values`;
  await s.drain();
  assert.equal(effects, 1);
  assert.match((await s.column("select errors::text from rowhook.dead_letters"))[0], /keep a Map/);
});
