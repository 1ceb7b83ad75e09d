import assert from "node:assert/strict";
import { pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { entryOf } from "../../src/inspect/entry.ts";
import { Feed } from "../../src/inspect/feed.ts";
import { Monitor } from "../../src/console/monitor.ts";
import { startBroadcast } from "../../src/inspect/broadcast.ts";
import { startCli } from "../support/process.ts";
import { failure, startStack, until } from "../support/stack.ts";
import { startApp } from "../console/support.ts";

async function watch(sql) {
  const seen = [];
  const feed = new Feed(sql, (entry) => seen.push(entry));
  await feed.listen();
  await feed.poll();
  return { feed, seen, of: (type) => seen.filter((it) => it.type === type) };
}

function broadcastOf(app) {
  const broadcast = startBroadcast(app.runtime, app.url);
  return { [Symbol.asyncDispose]: broadcast.stop };
}

Deno.test("with no broadcast, the outbox shows new changes and failures, each once", async () => {
  await using app = await startApp();
  await app.sql`insert into notes (title) values ('earlier')`;
  await app.drain();
  const { feed, seen } = await watch(app.client());
  await app.sql`insert into notes (title) values ('a')`;
  await app.drain();
  await feed.poll();
  await feed.poll();
  assert.equal(feed.hasBroadcast, false);
  assert.deepEqual(
    seen.map((it) => [it.type, it.count ?? it.outcome, it.error?.split("\n")[0], it.key]),
    [["captured", 1, undefined, undefined], ["delivery", "dead", "Cannot send a", "2"]],
  );
});

Deno.test("a runtime broadcasts while its owner watches, and only then", async (t) => {
  await using app = await startApp();
  const { report } = app.runtime;
  const stranger = await app.role();
  const overheard = [];
  await stranger.sql.listen(`rowhook_watch_${"0".repeat(32)}`, (text) => overheard.push(text));
  const sql = app.client();
  const { feed, seen, of } = await watch(sql);
  await using _broadcast = broadcastOf(app);
  await until(() => feed.hasBroadcast);

  await t.step("hooks and deliveries arrive, and the outbox does not repeat them", async () => {
    await failure(app.sql`insert into notes (title) values ('veto')`);
    await app.sql`insert into notes (title) values (${"é".repeat(9000)})`;
    await app.drain();
    await until(() => of("delivery").length > 0);
    await feed.poll();
    assert.deepEqual(
      seen.filter((it) => it.outcome).map(({ type, outcome, key }) => `${type} ${outcome} ${key}`),
      ["hook veto 1", "hook done 2", "delivery dead 2"],
    );
    assert.equal(of("delivery")[0].rows, undefined);
  });

  await t.step("of a flood the rest is counted, and a failure still gets through", async () => {
    seen.length = 0;
    const hook = { type: "hook", model: "m", event: "e", hook: "h".repeat(200), assigned: [] };
    for (let i = 0; i < 5000; i++) app.runtime.report({ ...hook, id: `${i}`, outcome: "done" });
    app.runtime.report({ type: "problem", error: "Late" });
    await until(() => of("omitted").length > 0);
    assert.equal(of("hook").length + of("omitted")[0].count, 5000);
    assert.equal(of("problem")[0].error, "Late");
  });

  await t.step("an ordinary role cannot see the channel, nor ask for its own", async () => {
    const found = await stranger.sql`
      select from pg_stat_activity where query ilike 'listen%' and usename <> current_user`;
    assert.equal(found.count, 0);
    assert.deepEqual(overheard, []);
  });

  await t.step("once the watcher is gone, nothing is left on the hot path", async () => {
    assert.notEqual(app.runtime.report, report);
    await sql.end();
    await until(() => app.runtime.report === report);
  });
});

Deno.test("tail says what it can see, filters, and keeps a row from steering the terminal", async () => {
  await using app = await startApp();
  const env = { DATABASE_URL: app.url };
  await using text = startCli(["tail"], { env });
  await using json = startCli(["tail", "--failures", "--model=notes", "--hook=mailer", "--json"], {
    env,
  });
  await Promise.all([text, json].map((tail) => tail.printed(/watching the outbox alone/)));
  await using _broadcast = broadcastOf(app);
  await Promise.all([text, json].map((tail) => tail.printed(/watching hooks and deliveries/)));

  await failure(app.sql`insert into notes (title) values ('throw')`);
  await app.sql`select rowhook.emit('Ping', '{"to": "ada"}')`;
  await app.drain();
  await app.sql`insert into notes (title) values (${"\x1b[2J"})`;
  await app.drain();
  await text.printed(/hook +notes.creating guard: done, .* ms, row 2\n/);
  await text.printed(
    /listener +notes.saved mailer: dead.*, row 2, id [\w-]{36}\n +Cannot send \\u001b\[2J/,
  );
  await json.printed(/"dead".*\n/);
  const { code, stdout } = await json.stop("SIGINT");
  assert.equal(code, 0);
  assert.deepEqual(stdout.trim().split("\n").map((line) => JSON.parse(line).listener), ["mailer"]);
});

Deno.test("with no broadcast, deliveries come from the history, also those before the console", async () => {
  await using app = await startApp();
  app.state.broken = false;
  await app.sql`insert into notes (title) values ('earlier')`;
  await app.drain();
  const monitor = new Monitor(app.client());
  using _sampling = await monitor.start();
  await app.sql`insert into notes (title) select generate_series(1, 150)`;
  await app.drain();
  const delivered = () => monitor.samples.reduce((sum, it) => sum + it.delivered, 0);
  await until(() => delivered() === 151);
  const of = (type) => monitor.entries.filter((it) => it.type === type);
  assert.equal(of("delivery").length + of("omitted").reduce((sum, it) => sum + it.count, 0), 151);
  const { key, listener, outcome } = monitor.entries.at(-1);
  assert.deepEqual([key, listener, outcome], ["1", "mailer", "done"]);
});

Deno.test("an entry has the key that a hook assigned, and never a hidden one", async () => {
  const pairs = pgTable(
    "pairs",
    { a: text(), b: text() },
    (t) => [primaryKey({ columns: [t.a, t.b] })],
  );
  const secrets = pgTable("secrets", { id: text().primaryKey() });
  await using s = await startStack(
    "create table pairs (a text, b text, primary key (a, b)); create table secrets (id text primary key)",
    [
      model(pairs).on("creating", ({ row }) => void (row.b = "x,y")).on("created", () => {}),
      model(secrets, { hidden: ["id"] }).on("creating", () => {}).on("created", () => {}),
    ],
  );
  const keys = [];
  s.runtime.report = (it) => it.type !== "call" && keys.push(`${it.model} ${entryOf(it).key}`);
  await s.sql.unsafe("insert into pairs (a) values ('1'); insert into secrets values ('hunter2')");
  await s.drain();
  assert.deepEqual(keys.sort(), ['pairs 1,"x,y"', 'pairs 1,"x,y"', "secrets null", "secrets null"]);
});
