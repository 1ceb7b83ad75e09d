import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import * as fc from "fast-check";
import { model } from "rowhook";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { backfill } from "../../src/outbox/backfill.ts";
import { serveFunction, webhook } from "../support/edge.ts";
import { failure, NOTES, notes, startStack } from "../support/stack.ts";

/** For each column its Drizzle type, its SQL type, texts to store and values to compare with. */
const COLUMNS = {
  n: [pg.integer(), "int", ["-1", "2", "10"], [-1, 2, 3]],
  big: [pg.bigint({ mode: "bigint" }), "bigint", ["9007199254740992", "9007199254740993"], [
    9007199254740993n,
  ]],
  price: [pg.numeric(), "numeric", ["1.50", "0.10000000000000000001", "NaN", "-Infinity"], [
    "1.5",
    "0.1",
  ]],
  ratio: [pg.real(), "real", ["0.1", "1e-7", "Infinity"], [0.1, 1e-7]],
  word: [pg.text(), "text", ["a", "A", "it's"], ["a", "it's"]],
  flag: [pg.boolean(), "boolean", ["t", "f"], [true, false]],
  day: [pg.date(), "date", ["2031-01-02", "0044-03-15 BC", "infinity"], [
    "2031-01-02",
    "1999-12-31",
  ]],
  at: [
    pg.timestamp({ withTimezone: true }),
    "timestamptz",
    ["2031-01-02 03:04:05.678Z", "2031-01-02 03:04:05.678001Z", "-infinity"],
    [new Date("2031-01-02T03:04:05.678Z")],
  ],
  local: [pg.timestamp({ mode: "string" }), "timestamp", ["2031-01-02", "2031-01-02 12:00"], [
    "2031-01-02",
    "2031-01-02 12:00:00",
  ]],
};
const entries = Object.entries(COLUMNS);
const t = pg.pgTable("t", {
  id: pg.serial().primaryKey(),
  ...Object.fromEntries(entries.map(([key, [column]]) => [key, column])),
});

const SIGNS = { eq: "=", ne: "<>", gt: ">", gte: ">=", lt: "<", lte: "<=" };
const quoted = (value) => `'${(value.toISOString?.() ?? String(value)).replaceAll("'", "''")}'`;

/** A filter, with the WHERE that a person would write for it. */
const { filter } = fc.letrec((tie) => ({
  test: fc.constantFrom(...entries).chain(([key, [, type, , values]]) => {
    const signs = Object.entries(SIGNS).slice(0, /text|boolean/.test(type) ? 2 : 6);
    return fc.constantFrom(
      [{ [key]: null }, `${key} is null`],
      [{ [key]: { isNotNull: true } }, `${key} is not null`],
      [{ [key]: values[0] }, `${key} = ${quoted(values[0])}`],
      [{ [key]: { in: values } }, `${key} in (${values.map(quoted)})`],
      [{ [key]: { notIn: values } }, `${key} not in (${values.map(quoted)})`],
      [
        { [key]: { OR: [{ isNull: true }, { NOT: { eq: values[0] } }] } },
        `${key} is distinct from ${quoted(values[0])}`,
      ],
      ...signs.flatMap(([name, sign]) =>
        values.map((it) => [{ [key]: { [name]: it } }, `${key} ${sign} ${quoted(it)}`])
      ),
    );
  }),
  filter: fc.oneof(
    { maxDepth: 2 },
    tie("test"),
    tie("filter").map(([it, text]) => [{ NOT: it }, `not (${text})`]),
    fc.tuple(fc.constantFrom("AND", "OR"), tie("filter"), tie("filter"))
      .map(([word, a, b]) => [{ [word]: [a[0], b[0]] }, `(${a[1]}) ${word} (${b[1]})`]),
  ),
}));

Deno.test("where picks the rows that Postgres picks, in the trigger and in the runtime", async () => {
  const filters = await fc.sample(filter, { seed: 7, numRuns: 120 });
  const [before, heard] = [[], []];
  const T = model(t);
  for (const [index, [where]] of filters.entries()) {
    T.on("creating", { where }, ({ row }) => void before.push(`${index} ${row.id}`))
      .on("created", { where, name: `${index}` }, () => {});
  }
  await using s = await startStack(
    `create table t (id serial primary key, ${entries.map(([key, [, type]]) => `${key} ${type}`)})`,
    [T],
  );
  const row = fc.tuple(
    ...entries.map(([, [, , texts]]) => fc.constantFrom("null", ...texts.map(quoted))),
  );
  await s.sql.unsafe(
    `insert into t values ${
      (await fc.sample(row, { seed: 7, numRuns: 40 })).map((it) => `(default, ${it})`)
    }`,
  );
  heard.push(
    ...await s.column(`select split_part(target, ' ', 2) || ' ' || substring(new from '\\d+')
    from rowhook.changes, unnest(targets) as target`),
  );
  const expected = await s.column(
    filters.map(([, text], index) => `select '${index} ' || id from t where ${text}`).join(
      " union all ",
    ),
  );
  assert.ok(expected.length > 1000 && expected.length < 3800, `${expected.length}`);
  assert.deepEqual(before.sort(), expected.sort());
  assert.deepEqual(heard.sort(), expected);
});

Deno.test("where saves the call, follows earlier hooks and tests the row of a delete", async () => {
  const Note = model(notes)
    .on("saving", { where: { title: "raise" } }, ({ row }) => void (row.n = 9))
    .on("saving", { where: { n: { gt: 5 } } }, ({ row }) => void (row.body = "high"))
    .on("deleting", { where: { body: "high" } }, ({ veto }) => veto("Kept"));
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(
    "insert into notes (n) values (1), (5); update notes set title = 'a'; delete from notes",
  );
  assert.equal(s.calls(), 0);
  assert.deepEqual(await s.column("insert into notes (title) values ('raise') returning body"), [
    "high",
  ]);
  assert.equal((await failure(s.sql`delete from notes`)).message, "Kept");
});

Deno.test("where picks the rows of a backfill and of a stock webhook", async () => {
  const heard = [];
  const Note = model(notes).on(
    "created",
    { where: { n: { gte: 2 }, title: null } },
    ({ row }) => heard.push(row.n),
  );
  await using s = await startStack(
    `${NOTES} insert into notes (n, title) values (1, null), (2, null), (3, 'a')`,
    [Note],
  );
  await Array.fromAsync(backfill(s.sql, s.runtime.registry, { model: "notes", event: "created" }));
  await s.drain();
  assert.deepEqual(heard, [2]);

  await using edge = serveFunction({ ...s.hooks, [RUNTIME]: s.runtime }, s.url);
  for (const n of [1, 10]) {
    await (await fetch(
      webhook(edge.url, { record: { id: n, n, title: null, slug: null, body: null } }),
    )).body.cancel();
  }
  await edge.settled();
  assert.deepEqual(heard, [2, 10]);
});

Deno.test("a filter that cannot be tested alike on both sides is refused when it is defined", () => {
  for (
    const [where, message] of [
      [{}, /takes columns and values/],
      [{ nn: 1 }, /unknown column "nn"/],
      [{ n: undefined }, /"n" in "where" is undefined/],
      [{ n: { like: "a%" } }, /unknown test "like" of "n"; use eq, ne/],
      [{ n: { eq: null } }, /isNull: true/],
      [{ n: { in: 1 } }, /takes a list/],
      [{ n: 1.5 }, /cannot be compared with 1.5/],
      [{ word: { gt: "a" } }, /is for numbers, dates and times/],
      [{ day: "today" }, /cannot be compared with today/],
    ]
  ) assert.throws(() => model(t).on("saving", { where }, () => {}), message);
});
