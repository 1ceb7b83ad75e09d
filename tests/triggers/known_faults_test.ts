// Faults that users of similar tools have reported, where no other suite has the same input.
import assert from "node:assert/strict";
import {
  bigint,
  customType,
  integer,
  json,
  jsonb,
  numeric,
  pgTable,
  point,
  text,
} from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { createDatabase } from "../support/database.ts";
import {
  failure,
  log,
  NO_PSQL,
  NOTES,
  notes,
  psql,
  sleep,
  startStack,
  TRANSPORTS,
  until,
} from "../support/stack.ts";
import { watchAll } from "../support/watch.ts";

Deno.test("large numbers arrive exact, and a long text whole", async () => {
  const t = pgTable("t", {
    id: bigint({ mode: "bigint" }).primaryKey(),
    amt: numeric(),
    tag: text(),
    body: text(),
  });
  const T = model(t).on("creating", ({ row }) => void (row.tag = "b"));
  const { before, heard } = watchAll(T, ({ row }) => ({ ...row }));
  await using s = await startStack(
    "create table t (id bigint primary key, amt numeric, tag text, body text)",
    [T],
  );
  await s
    .sql`insert into t values (9007199254740993, 12345678901234567890.123456789, 'a', repeat('é', 100000))`;
  await s.drain();
  const rows = [{
    id: 9007199254740993n,
    amt: "12345678901234567890.123456789",
    tag: "b",
    body: "é".repeat(100_000),
  }];
  assert.deepEqual([before, heard, await s.db.select().from(t)], [rows, rows, rows]);
});

Deno.test("columns whose types have no equality operator are compared rightly", async () => {
  const t = pgTable("t", { id: integer().primaryKey(), j: json(), p: point(), n: integer() });
  const watched = [];
  const T = model(t).on(
    "updated",
    { changed: ["j", "p"] },
    ({ changes }) => watched.push(Object.keys(changes)),
  );
  const { before, checked, heard } = watchAll(T, ({ changes }) => Object.keys(changes));
  await using s = await startStack(
    `create table t (id int primary key, j json, p point, n int); insert into t values (1, '{}', '(1,1)', 0)`,
    [T],
  );
  await s.sql.unsafe(
    `set extra_float_digits = -15; update t set n = 1; update t set p = '(1,1.0000001)'; update t set j = '[]'`,
  );
  await s.drain();
  const names = [["n"], ["p"], ["j"]];
  assert.deepEqual([before, checked, heard, watched], [names, names, names, names.slice(1)]);
});

Deno.test("a column's type may live in a schema that the installing role cannot use", async () => {
  await using database = await createDatabase();
  await using admin = await startStack(
    `create schema ext; create extension cube schema ext; create table t (id int primary key, c ext.cube)`,
    [],
    { database },
  );
  const owner = await admin.role(
    `drop schema rowhook, rowhook_triggers cascade; create extension dblink; alter table t owner to %;
    grant create on database ${new URL(database.url).pathname.slice(1)} to %`,
  );
  const url = Object.assign(new URL(database.url), { username: owner.name, password: "pw" }).href;
  const t = pgTable("t", {
    id: integer().primaryKey(),
    c: customType({ dataType: () => "ext.cube" })(),
  });
  const T = model(t).on("saving", ({ row }) => void (row.c = row.c.replace("1", "3")));
  const { heard } = watchAll(T, ({ row }) => row.c);
  await using s = await startStack("", [T], { database: { url, sql: owner.client() } });
  await s.sql.unsafe("insert into t values (1, '(1, 2)'); update t set c = '(1, 5)'");
  await s.drain();
  assert.deepEqual(heard, ["(3, 2)", "(3, 5)"]);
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

Deno.test("delivered changes leave no history, while pending and dead ones stay", async () => {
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
});

Deno.test(
  { name: "an update from psql runs before- and after-hooks once a row", ignore: NO_PSQL },
  async () => {
    const Note = model(notes);
    const { before, heard } = watchAll(Note, ({ row }) => row.id);
    await using s = await startStack(`${NOTES} insert into notes (n) values (0), (0), (0)`, [Note]);
    await psql(s.url, "update notes set n = n + 1");
    await s.drain();
    assert.deepEqual([before, heard.sort()], [[1, 2, 3], [1, 2, 3]]);
  },
);

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: a hook that blocks on the writer from its own connection times out`, async () => {
    let blocked;
    const Note = model(notes).on(
      "updating",
      { to: { n: 1 } },
      () => blocked = s.sql`update notes set title = 'own'`.execute(),
    );
    await using s = await startStack(`${NOTES} insert into notes default values`, [Note], {
      transport,
      timeout: 1500,
    });
    assert.equal((await failure(s.session()`update notes set n = 1`)).code, "53R01");
    await until(() => blocked);
    assert.deepEqual(await s.column("select title || n from notes"), ["own0"]);
  });

  Deno.test(`${transport}: calls that add up past statement_timeout roll everything back`, async () => {
    const Note = model(notes).on(
      "creating",
      ({ db }) => sleep(50).then(() => db.insert(log).values({})),
    );
    const { heard } = watchAll(Note, ({ row }) => row.n);
    await using s = await startStack(NOTES, [Note], { transport });
    const session = s.session();
    await session`set statement_timeout = 600`;
    assert.equal(
      (await failure(session`insert into notes (n) select generate_series(1, 200)`)).code,
      "57014",
    );
    await session`reset statement_timeout`;
    await session`insert into notes (n) values (-1)`;
    await s.drain();
    assert.deepEqual([heard, (await s.column("select id from log")).length], [[-1], 1]);
  });
}

Deno.test("a JSON string that looks like JSON is still a string", async () => {
  const t = pgTable("t", { a: jsonb(), b: json(), c: jsonb().array() });
  const T = model(t).on("creating", ({ row }) => void (row.b += "0"));
  const { heard } = watchAll(T, ({ row }) => ({ ...row }));
  await using s = await startStack("create table t (a jsonb, b json, c jsonb[])", [T]);
  await s.sql.unsafe(`insert into t values ('"42"', '"1"', array['"true"', '7']::jsonb[])`);
  await s.drain();
  assert.deepEqual(heard, [{ a: "42", b: "10", c: ["true", 7] }]);
});
