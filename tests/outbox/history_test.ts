import assert from "node:assert/strict";
import {
  customType,
  integer,
  pgSchema,
  pgTable,
  primaryKey,
  text,
  timestamp,
  uuid,
} from "drizzle-orm/pg-core";
import { model, PermanentError } from "rowhook";
import { listDead } from "../../src/outbox/admin.ts";
import { timelineOf } from "../../src/outbox/history.ts";
import { findRow } from "../../src/outbox/row_search.ts";
import { runCli } from "../support/process.ts";
import { failure, log, NOTES, notes, startStack } from "../support/stack.ts";

async function timeline(s, table, ...key) {
  const { entries } = await timelineOf(s.sql, await findRow(s.sql, table, key), 100);
  return entries.map((it) =>
    [it.event, it.listener, it.state, it.attempts, it.reason].join(" ").trim()
  );
}

Deno.test("a row's timeline has what is done, waiting, retrying and dead, and no values", async () => {
  const Note = model(notes)
    .on("created", { name: "write" }, ({ db }) => db.insert(log).values({}))
    .on("created", { name: "flaky", backoff: () => 0 }, ({ attempt }) => assert.ok(attempt > 2))
    .on("updated", { name: "refused" }, () => Promise.reject(new PermanentError("No")))
    .on(
      "updated",
      { name: "down", backoff: () => 3600_000 },
      () => Promise.reject(new Error("Down")),
    )
    .on("deleted", { name: "held" }, () => {});
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(`select rowhook.pause('held');
    insert into notes (id, title, n) values (42, 'private', 1), (4, 'private', 42);
    update notes set n = 2 where id = 42`);
  await s.drain();
  await s.sql`delete from notes`;
  assert.deepEqual((await timeline(s, "public.notes", "042")).sort(), [
    "created flaky done 3",
    "created write done 1",
    "deleted held waiting 0 paused",
    "updated down retrying 1",
    "updated refused dead 1",
  ]);
  assert.doesNotMatch(
    (await s.column("select p::text from rowhook.history_packs p")).join(),
    /private|Down/,
  );
  assert.equal((await listDead(s.sql))[0].key, "42");

  const cli = (...args) => runCli(args, { env: { DATABASE_URL: s.url } });
  const [shown, unknown, dead] = await Promise.all(
    [["history", "notes", "42"], ["history", "note", "42"], ["dead", "list"]].map((args) =>
      cli(...args)
    ),
  );
  assert.match(shown.stdout, /created +write +done +1 +.* after the write, took /);
  assert.match(shown.stdout, /updated +down +retrying +1 +due in 60 min; Down\n/);
  assert.match(shown.stdout, /updated +refused +dead +1 +dead letter #\d+; No\n/);
  assert.match(unknown.stderr, /There is no model "note": use notes/);
  assert.match(dead.stdout, /refused +notes.updated +42 /);
  assert.match((await failure(findRow(s.sql, "notes", ["x"]))).message, /That is no key of notes/);
});

Deno.test("keys of any type and of several columns are found as people type them", async () => {
  const citext = customType({ dataType: () => "citext" });
  const lines = pgSchema("shop").table(
    "Lines",
    { note: text(), at: timestamp({ withTimezone: true, mode: "string" }), tenant: text() },
    (it) => [primaryKey({ columns: [it.tenant, it.at] })],
  );
  const tables = [
    lines,
    pgTable("tokens", { id: uuid().primaryKey() }),
    pgTable("people", { name: citext().primaryKey() }),
    pgTable("loose", { n: integer() }),
  ];
  const secrets = pgTable("secrets", { code: text().primaryKey() });
  const models = [...tables.map((it) => model(it)), model(secrets, { hidden: ["code"] })];
  await using s = await startStack(
    `create extension citext; create schema shop;
     create table shop."Lines" (tenant text, at timestamptz, note text, primary key (tenant, at));
     create table tokens (id uuid primary key); create table people (name citext primary key);
     create table loose (n int); create table secrets (code text primary key)`,
    models.map((it) => it.on("created", () => {})),
  );
  const [id, tenant] = [crypto.randomUUID(), `a,"b\\ 100%`];
  await s
    .sql`insert into shop."Lines" values (${tenant}, '2031-01-01 01:00+01'), ('a', '2031-01-01Z')`;
  await s.sql.unsafe(`insert into tokens values ('${id}'); insert into people values ('Bob');
    insert into loose values (77); insert into secrets values ('hunter2')`);
  for (const state of ["waiting", "done"]) {
    // Until a worker has run, the catalog says what the key is.
    for (
      const [table, ...key] of [
        ["shop.Lines", ...state === "done" ? ["2031-01-01", tenant] : [tenant, "2031-01-01"]],
        ["tokens", id.toUpperCase()],
        ["people", "bob"],
      ]
    ) {
      assert.match(
        (await timeline(s, table, ...key)).join(),
        new RegExp(`^created \\S+ ${state} \\d( parked)?$`),
        table,
      );
    }
    await s.drain();
  }
  assert.equal((await timeline(s, "shop.Lines", "2031-01-01, a")).length, 1);
  assert.match(
    (await failure(timeline(s, "shop.Lines", "a"))).message,
    /is at, tenant: give one value for each/,
  );
  for (const table of ["loose", "secrets"]) {
    assert.match((await failure(timeline(s, table, "1"))).message, /no primary key, or hides it/);
  }
  assert.deepEqual(
    await s.column("select key from rowhook.history where model in ('loose', 'secrets')"),
    [null, null],
  );
});

Deno.test("the history is bounded by size and age, by workers and by the sweep, and can be off", async () => {
  await using s = await startStack(NOTES, [model(notes).on("created", { name: "a" }, () => {})]);
  const size = async () => (await s.column("select count(*)::int from rowhook.history"))[0];
  const write = (count) =>
    s.sql`insert into notes (n) select generate_series(1, ${count}::int)`.then(() => s.drain());
  await write(1500);
  assert.deepEqual([await size(), await timeline(s, "notes", "1234")], [1500, [
    "created a done 1",
  ]]);
  assert.ok((await s.column("select count(*)::int from rowhook.history_packs"))[0] < 1000);

  await s.sql`select rowhook.set_history(records => 30)`;
  await write(40);
  await s.drain();
  assert.deepEqual([await size(), await timeline(s, "notes", "1234")], [30, []]);
  await s.sql`update rowhook.history_packs set at = at - interval '8 days' where id % 3 = 0`;
  await s.sql`select rowhook.sweep()`;
  assert.equal(await size(), 20);

  await s.sql`select rowhook.set_history(records => 0)`;
  await write(5);
  assert.deepEqual([
    await size(),
    await s.column("select last_value::int from rowhook.history_records"),
  ], [0, [1540]]);
  assert.match(
    (await failure(s.sql`select rowhook.set_history(records => -1)`)).message,
    /negative/,
  );
});

Deno.test("delivered changes leave the queue and stay in the history, beside a retry and a dead letter", async () => {
  const Note = model(notes).on("created", { attempts: 2, backoff: () => 3600_000 }, ({ row }) => {
    if (row.n <= 2) {
      throw Object.assign(new Error("no"), { name: row.n === 1 ? "PermanentError" : "Error" });
    }
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes (n) select generate_series(1, 20000)`;
  await s.drain();
  const counts = ["changes", "deliveries", "dead_letters"].map((table) =>
    `select count(*)::int from rowhook.${table}`
  );
  assert.deepEqual(await s.column(counts.join(" union all ")), [0, 1, 1]);
  assert.deepEqual(
    await s.column(
      "select outcome || ' ' || count(*) from rowhook.history group by outcome order by 1",
    ),
    ["dead 1", "done 19998", "retry 1"],
  );
});
