import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { defaults, fromActor, randomCode, randomUuid } from "rowhook/steps";
import { NOTES, notes, startStack } from "../support/stack.ts";

/** Ahead of `defaults`, a hook keeps the trigger from applying them itself. */
const WAYS = { trigger: [], runtime: [() => {}] };

const pivot = pg.pgTable("pivot", {
  id: pg.integer(),
  status: pg.text(),
  tags: pg.text().array(),
  meta: pg.jsonb(),
  since: pg.timestamp({ withTimezone: true }),
  flag: pg.boolean(),
  answer: pg.integer(),
  role: pg.text(),
  sub: pg.text(),
  tenant: pg.integer(),
  big: pg.bigint({ mode: "bigint" }),
  admin: pg.boolean(),
  code: pg.text(),
  token: pg.uuid(),
});
const PIVOT = `create table pivot (id int, status text, tags text[], meta jsonb, since timestamptz,
  flag boolean, answer int, role text, sub text, tenant int, big bigint, admin boolean, code text, token uuid);
  create function answer() returns int language sql as 'select 42';`;

Deno.test("defaults give the same rows from the trigger, with no call, as from the runtime", async () => {
  const documents = [
    ['{"sub":"ada","app":{"admin":true}}', '{"tenant":7}', "ada"],
    ['{"sub":12.0,"app":{"admin":"false"}}', '{"tenant":"8"}', "12"],
    ['{"sub":1.5,"app":[true]}', '{"tenant":1e3}', null],
    ['{"sub":9007199254740993}', '{"tenant":null}', null],
    ['{"sub":{"a":1},"app":null}', "[1]", null],
    ['{"sub":1e999}', '"tenant"', null],
    [String.raw`{"sub":"a\u0000\ud800b\uD83D\uDE00\\u0000","x":"\udc00"}`, "{", "ab😀\\u0000"],
    ['{"sub":"first","sub":"last"}', "", "last"],
    ["junk", "null", null],
  ];
  const results = {};
  for (const [way, before] of Object.entries(WAYS)) {
    await using t = await startStack(PIVOT, [
      model(pivot).on(
        "creating",
        ...before,
        defaults({
          status: "it's \\ $1",
          tags: ["a,b", '"'],
          meta: { list: [1] },
          since: new Date("2026-01-02T03:04:05.678Z"),
          flag: false,
          answer: sql`answer() + ${1}`,
          role: fromActor("role"),
          sub: fromActor("claims", "sub"),
          admin: fromActor("claims", "app", "admin"),
          tenant: fromActor("context", "tenant"),
          big: fromActor("context", "tenant"),
          code: randomCode(20),
          token: randomUuid(),
        }),
      ),
    ]);
    const writer = await t.role("grant insert on pivot to %");
    for (const [id, [claims, context]] of documents.entries()) {
      await writer
        .sql`select set_config('request.jwt.claims', ${claims}, false), set_config('rowhook.context', ${context}, false)`;
      await writer.sql`insert into pivot (id) values (${id})`;
    }
    await writer
      .sql`insert into pivot (id, status, flag, answer, sub) values (99, '', true, 0, 'own')`;
    assert.equal(t.calls() === 0, way === "trigger");
    results[way] = (await t.db.select().from(pivot).orderBy(pivot.id)).map(
      ({ code, token, role, ...rest }) => {
        assert.match(code, /^[A-HJ-NP-Z2-9]{20}$/);
        assert.match(token, /^.{14}4/);
        assert.equal(role, writer.name);
        return rest;
      },
    );
  }
  assert.deepEqual(results.trigger, results.runtime);
  assert.deepEqual(results.trigger.map((row) => row.sub), [...documents.map((d) => d[2]), "own"]);
  assert.deepEqual(results.trigger[0], {
    id: 0,
    status: "it's \\ $1",
    tags: ["a,b", '"'],
    meta: { list: [1] },
    since: new Date("2026-01-02T03:04:05.678Z"),
    flag: false,
    answer: 43,
    sub: "ada",
    tenant: 7,
    big: 7n,
    admin: true,
  });
  const { status, flag, answer } = results.trigger.at(-1);
  assert.deepEqual([status, flag, answer], ["", true, 0]);
});

for (const [way, before] of Object.entries(WAYS)) {
  Deno.test(`randomCode favours no letter (${way})`, async () => {
    // A plain remainder of a byte, or of six bits, would make half of the letters twice as likely.
    for (const length of [171, 43]) {
      const letters = Array.from({ length }, (_, i) => String.fromCodePoint(0x1f600 + i));
      const body = randomCode(1000, { alphabet: letters.join("") });
      await using t = await startStack(NOTES, [
        model(notes).on("creating", ...before, defaults({ body })),
      ]);
      const codes = await t.column(
        `insert into notes (n) select generate_series(1, ${length}) returning body`,
      );
      const counts = Map.groupBy([...codes.join("")], (letter) => letter);
      assert.equal([...codes.join("")].length, length * 1000);
      // Seven standard deviations.
      for (const letter of letters) assert.ok(Math.abs(counts.get(letter).length - 1000) < 220);
    }
  });
}

Deno.test("functions run for gaps only, after the other defaults, and may query", async () => {
  await using t = await startStack(NOTES, [
    model(notes).on(
      "creating",
      defaults({
        body: async ({ row, db }) => `${row.title} ${await db.$count(notes)}`,
        title: "Note",
        slug: () => undefined,
      }),
    ),
  ]);
  assert.deepEqual(
    await t.column(
      "insert into notes (body) values (null), ('own'), (null) returning concat(body, slug)",
    ),
    ["Note 0", "own", "Note 2"],
  );
});

Deno.test("a later hook cannot edit the default itself", async () => {
  await using t = await startStack(PIVOT, [
    model(pivot).on("creating", () => {}, defaults({ tags: [] }), ({ row }) => row.tags.push("x")),
  ]);
  assert.deepEqual(await t.column("insert into pivot (id) values (1), (2) returning tags"), [
    ["x"],
    ["x"],
  ]);
});
