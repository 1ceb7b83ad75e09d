import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { model } from "rowhook";
import { newSecret } from "../../src/call/signature.ts";
import { listDead } from "../../src/outbox/admin.ts";
import { folderWith, startCli } from "../support/process.ts";
import { startProxy } from "../support/proxy.ts";
import { log, NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

const lines = (s) => s.column("select line from log order by id");
const empty = async (s) =>
  !(await s.column("select sum(pending + running + retrying)::int from rowhook.status()"))[0];

/** A `rowhook serve` whose one listener has this body. */
async function serving(s, body) {
  const app = await folderWith({
    "hooks.ts": `
      import { integer, pgTable, text } from "drizzle-orm/pg-core";
      import { defineHooks, model } from "rowhook";
      const notes = pgTable("notes", { id: integer().primaryKey(), n: integer() });
      const log = pgTable("log", { line: text() });
      const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
      export default defineHooks({ models: [model(notes).on("created", async ({ row, db }) => { ${body} })] });`,
  });
  const env = { DATABASE_URL: s.url, ROWHOOK_SECRET: newSecret() };
  const start = (lease) =>
    startCli(["serve", "hooks.ts", "--lease", `${lease}`, "--poll", "50"], { cwd: app.path, env });
  return { ...app, start };
}

Deno.test("a lease is renewed for as long as a listener runs", async () => {
  const gate = Promise.withResolvers();
  let runs = 0;
  await using s = await startStack(NOTES, [
    model(notes).on("created", () => (runs++, gate.promise)),
  ]);
  s.work({ lease: 4000, poll: 60_000 });
  await s.sql`insert into notes default values`;
  await until(() => runs);
  const [first] = await s.column("select expires_at from rowhook.workers");
  s.work({ poll: 20 });
  await until(() => Date.now() > first.getTime() + 500);
  gate.resolve();
  await until(() => empty(s));
  assert.equal(runs, 1);
});

Deno.test("the fence refuses the commit of a worker that has not yet noticed its loss", async () => {
  const gate = Promise.withResolvers();
  let waiting = false;
  const Note = model(notes).on("created", { attempts: 1 }, async ({ db }) => {
    waiting = true;
    await gate.promise;
    await db.insert(log).values({ line: "stale" });
  });
  await using s = await startStack(NOTES, [Note]);
  s.work({ lease: 600_000 });
  await s.sql`insert into notes default values`;
  await until(() => waiting);
  await s.sql.unsafe(
    `select rowhook.expand_leased(w.id, '{}', '{1}', q) from rowhook.workers w, rowhook.queue q;
    update rowhook.deliveries set worker = 999`,
  );
  gate.resolve();
  assert.match((await until(() => s.activity[0])).error, /no longer leased/);
  assert.deepEqual(await lines(s), []);
});

Deno.test("a frozen worker is taken over, locks and all, and commits nothing when it wakes", async () => {
  const Note = model(notes).on("created", ({ db }) => db.insert(log).values({ line: "successor" }));
  await using s = await startStack(`${NOTES} create unique index on log ((true))`, [Note]);
  await using app = await serving(
    s,
    `await db.insert(log).values({ line: "stale" }); Deno.kill(Deno.pid, "SIGSTOP");`,
  );
  await using stalled = app.start(1000);
  await s.sql`insert into notes default values`;
  await until(async () =>
    (await s.sql`select from pg_stat_activity where datname = current_database()
      and application_name like 'rowhook worker %' and state = 'idle in transaction'`).length
  );
  s.work({ poll: 50 });
  await until(() => empty(s));
  stalled.kill("SIGCONT");
  await stalled.printed(/lease ran out/);
  assert.equal((await stalled.stop()).code, 0);
  assert.deepEqual([await lines(s), s.activity[0].attempt], [["successor"], 2]);
});

Deno.test("a change that kills every worker ends as a dead letter, alone", async () => {
  await using s = await startStack(NOTES, [model(notes).on("created", () => {})]);
  await using app = await serving(
    s,
    `
    if (row.n === 7) Deno.kill(Deno.pid, "SIGKILL");
    await db.insert(log).values({ line: String(row.n) });`,
  );
  await s.sql`insert into notes (n) select generate_series(1, 60)`;
  let deaths = 0;
  while (!await empty(s)) {
    await using worker = app.start(600_000);
    await until(async () => worker.code !== undefined || await empty(s));
    if (worker.code === undefined) break;
    assert.ok(++deaths <= 4, worker.stderr);
    await s.sql`update rowhook.workers set expires_at = now()`;
  }
  const [dead, ...others] = await listDead(s.sql);
  assert.deepEqual([dead.new, dead.errors.length, others], ["(7,,,,7)", 4, []]);
  assert.match(dead.errors[0].error, /worker died/);
  assert.deepEqual([(await lines(s)).length, new Set(await lines(s)).size], [59, 59]);
});

Deno.test("SIGTERM finishes what runs, and releases the rest at no cost in attempts", async () => {
  await using s = await startStack(NOTES, [model(notes).on("created", () => {})]);
  await using app = await serving(
    s,
    `
    console.log("started");
    await new Promise((resolve) => Deno.addSignalListener("SIGTERM", resolve));
    await sleep(200);
    await db.insert(log).values({ line: "finished" });`,
  );
  await s.sql`insert into notes (n) select generate_series(1, 50)`;
  await using worker = app.start(600_000);
  await worker.printed(/(started\n){32}/);
  assert.equal((await worker.stop()).code, 0);
  assert.equal((await lines(s)).length, 32);
  assert.deepEqual(await s.column("select id from rowhook.workers"), []);
  await s.drain();
  assert.deepEqual(s.activity.map(({ attempt }) => attempt), Array(18).fill(1));
});

Deno.test("a listener whose connection is cut mid-transaction writes nothing outside it", async () => {
  const Note = model(notes).on("created", { backoff: () => 0 }, async ({ db, attempt }) => {
    const [{ pid }] = await db.execute(sql`select pg_backend_pid() as pid`);
    if (attempt === 1) {
      await s.sql`select pg_terminate_backend(${pid}, 5000)`.then(() => sleep(100));
    }
    await db.insert(log).values({ line: `try ${attempt}` });
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes default values`;
  await s.drain({ connections: 1 });
  assert.deepEqual(await lines(s), ["try 2"]);
});

Deno.test("a retry that was claimed in an exchange whose answer was lost still runs", async () => {
  const Note = model(notes).on("created", { backoff: () => 0 }, ({ attempt }) => {
    if (attempt === 1) throw new Error("Once");
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes default values`;
  let lost = 0;
  const url = new URL(s.url);
  await using proxy = await startProxy(Number(url.port), {
    losesAnswerTo: (request) => request.includes('"outcome":"retry"') && lost++ === 0,
  });
  url.port = `${proxy.port}`;
  url.searchParams.set("sslmode", "disable");
  const worker = s.work({ url: url.href, poll: 20 });
  await until(() => empty(s));
  await worker.stop();
  const attempts = s.activity.filter(({ type }) => type === "delivery");
  assert.deepEqual([lost, attempts.map(({ outcome }) => outcome)], [2, ["retry", "done"]]);
});
