import assert from "node:assert/strict";
import { eq, sql } from "drizzle-orm";
import { integer, pgTable, timestamp } from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

/** Makes retries that are waiting due now. */
const hurry = (s) => s.sql`update rowhook.deliveries set due = now() where due > now()`;
const LATER = { backoff: () => 3600_000 };

Deno.test("a failing listener is retried alone, in order, holding up no other listener or row", async () => {
  const heard = { flaky: [], steady: [] };
  let broken = true;
  const hear = (name) => ({ row }) => {
    if (name === "flaky" && broken && row.id === 1 && row.n === 1) throw new Error("down");
    heard[name].push(`${row.id}:${row.n}`);
  };
  const Note = model(notes)
    .on("updated", { name: "flaky", ...LATER }, hear("flaky"))
    .on("updated", { name: "steady" }, hear("steady"));
  await using s = await startStack(`${NOTES} insert into notes (n) values (0), (0)`, [Note]);
  const of = (name, id) => heard[name].filter((entry) => entry.startsWith(id)).join();
  for (const n of [1, 2, 3]) {
    await s.sql`update notes set n = ${n}`;
    if (n > 1) await Promise.all([s.drain(), s.drain()]);
  }
  assert.deepEqual([of("flaky", 1), of("flaky", 2)], ["", "2:1,2:2,2:3"]);
  broken = false;
  await hurry(s);
  await Promise.all([s.drain(), s.drain()]);
  assert.deepEqual([of("flaky", 1), of("steady", 1)], ["1:1,1:2,1:3", "1:1,1:2,1:3"]);
});

Deno.test("while nothing fails, a row's listeners never overlap, over several workers", async () => {
  const traces = new Map();
  const hear = (name) => async ({ row }) => {
    const trace = traces.get(row.id) ?? traces.set(row.id, []).get(row.id);
    trace.push(`${name}${row.n}`);
    await sleep(row.id % 3);
    trace.push("end");
  };
  const Note = model(notes).on("created", hear("c")).on("updated", hear("u")).on(
    "saved",
    hear("s"),
  );
  await using s = await startStack(NOTES, [Note]);
  for (const _ of [1, 2, 3]) s.work();
  await s.sql`insert into notes (n) select 0 from generate_series(1, 100)`;
  for (const n of [1, 2]) await s.sql`update notes set n = ${n}`;
  await until(() => s.activity.length === 600);
  const expected = "c0 s0 u1 s1 u2 s2".split(" ").flatMap((entry) => [entry, "end"]);
  assert.deepEqual([...traces.values()], Array(100).fill(expected));
});

Deno.test("a transaction that commits late is not passed over", async () => {
  const heard = [];
  await using s = await startStack(NOTES, [
    model(notes).on("created", ({ row }) => heard.push(row.title)),
  ]);
  const late = s.session();
  await late.unsafe("begin; insert into notes (title) values ('late')");
  await s.sql`insert into notes (title) values ('early')`;
  await s.drain();
  await late.unsafe("commit");
  await s.drain();
  assert.deepEqual(heard, ["early", "late"]);
});

for (const keyed of [true, false]) {
  Deno.test(`order follows a row through changes of its key (${keyed ? "with" : "no"} primary key)`, async () => {
    const cells = pgTable("cells", {
      id: keyed ? integer().primaryKey() : integer(),
      tag: integer(),
      n: integer(),
    });
    const heard = { 1: [], 2: [], 3: [] };
    let broken = true;
    const Cell = model(cells).on("saved", { changed: ["n"], ...LATER }, ({ row }) => {
      if (broken && row.n === 1 && row.tag !== 3) throw new Error("down");
      heard[row.tag].push(row.n);
    });
    await using s = await startStack(
      "create table cells (id int primary key deferrable, tag int, n int)",
      [Cell],
    );
    const steps = [
      "insert into cells values (1, 1, 1), (2, 2, 1), (3, 3, 1)",
      "update cells set id = id + 10",
      "update cells set n = 2",
      "update cells set id = 23 - id, n = 3 where tag < 3",
      "select rowhook.quiet(); update cells set id = id + 10",
      "update cells set n = 4",
    ];
    for (const step of steps) {
      await s.sql.unsafe(step);
      await s.drain();
    }
    assert.deepEqual(heard, { 1: [], 2: [], 3: [1, 2, 4] });
    broken = false;
    await hurry(s);
    await s.drain();
    assert.deepEqual([heard[1], heard[2]], [[1, 2, 3, 4], [1, 2, 3, 4]]);
    assert.deepEqual(await s.column("select key from rowhook.aliases"), []);
  });
}

Deno.test("changes that a trigger or hook makes to a statement's rows come after its own", async (t) => {
  let heard = [];
  const hear = ({ event, row }) => void heard.push(`${row.id} ${event} ${row.n}`);
  const Note = model(notes)
    .observe({ name: "all", created: hear, updated: hear, deleted: hear })
    .on(
      "creating",
      { to: { title: "sibling" } },
      ({ db }) => db.update(notes).set({ n: sql`n + 1` }),
    )
    .on(
      "creating",
      { to: { title: "replace" } },
      ({ row, db }) => db.delete(notes).where(eq(notes.id, row.id)),
    )
    .on(
      "created",
      { to: { title: "self" }, inTransaction: true },
      ({ db }) => db.update(notes).set({ n: 5 }),
    );
  await using s = await startStack(
    `${NOTES} create function bump() returns trigger language plpgsql as
       $$ begin update notes set n = n + 1, body = null; return null; end $$;
     create trigger "A" after insert or update on notes for each row when (new.body = 'bump') execute function bump()`,
    [Note],
  );
  const cases = [
    ["insert into notes (id, body) values (1, 'bump')", "created 0, updated 1"],
    [
      "insert into notes (id) values (1); update notes set body = 'bump', n = 7",
      "created 0, updated 7, updated 8",
    ],
    ["insert into notes (id, title) values (1, null), (2, 'sibling')", "created 0, updated 1"],
    ["insert into notes (id, title) values (1, 'self')", "created 0, updated 5"],
    [
      "insert into notes (id) values (1); insert into notes (id, title, n) values (1, 'replace', 3)",
      "created 0, deleted 0, created 3",
    ],
    [
      "insert into notes (id, body) values (1, 'bump'); update notes set n = 0",
      "created 0, updated 1, updated 0",
    ],
  ];
  for (const [statements, expected] of cases) {
    await t.step(statements, async () => {
      heard = [];
      await s.sql.unsafe("select rowhook.quiet(); delete from notes");
      await s.sql.unsafe(statements);
      await s.drain();
      assert.equal(
        heard.filter((entry) => entry[0] === "1").map((entry) => entry.slice(2)).join(", "),
        expected,
      );
    });
  }
});

Deno.test("neither a slow call nor a hot row holds up the other rows", async () => {
  const gate = Promise.withResolvers();
  const heard = new Set();
  const Note = model(notes).on(
    "saved",
    { timeout: 600_000 },
    ({ row }) => row.id === 1 ? gate.promise : heard.add(row.id),
  );
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(`insert into notes default values;
    do $$ begin for i in 1..3000 loop update notes set n = i; end loop; end $$;
    insert into notes (n) select generate_series(1, 500)`);
  const worker = s.work();
  await until(() => heard.size === 500);
  await until(async () =>
    (await s.column("select (pending + running)::int from rowhook.status()"))[0] === 3001
  );
  assert.equal(s.activity.length, 500);
  await worker.stop();
  gate.resolve();
});

Deno.test("a quiet change of a key is followed whatever the writer's time zone", async () => {
  const slots = pgTable("slots", {
    at: timestamp({ withTimezone: true }).primaryKey(),
    n: integer(),
  });
  await using s = await startStack(
    "create table slots (at timestamptz primary key, n int); insert into slots values (now(), 0)",
    [model(slots).on("updated", { changed: ["n"] }, () => {})],
  );
  await s.session().unsafe(`set time zone 'Asia/Tokyo'; update slots set n = 1;
    select rowhook.quiet(); update slots set at = at + '1 day'; select rowhook.unquiet();
    update slots set n = 2`);
  const [first, quiet, last] = await s.sql`select key, old_key from rowhook.changes order by id`;
  assert.deepEqual([quiet.old_key, quiet.key], [first.key, last.key]);
});
