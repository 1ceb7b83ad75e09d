import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { model, step } from "rowhook";
import { failure, log, NOTES, notes, sleep, startStack } from "../support/stack.ts";

const many = (count) =>
  `insert into notes (n, title) select g, 't' from generate_series(1, ${count}) g`;
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

Deno.test("inTransaction hooks take 10,000 rows in order, in a few calls", async () => {
  const seen = [];
  const hook = ({ row, original, db, veto }) => {
    if (row.n === -9999) veto("No");
    seen.push(original && original.id !== row.id ? "mixed up" : Math.abs(row.n));
    return row.n % 10 ? undefined : db.insert(log).values({ line: `${row.n}` });
  };
  await using s = await startStack(NOTES, [
    model(notes).observe({ inTransaction: true, saved: hook, deleted: hook }),
  ]);
  await s.sql.unsafe(many(10_000));
  await failure(s.sql`update notes set n = -n`);
  await s.sql`delete from notes`;
  assert.deepEqual(seen, [...upTo(10_000), ...upTo(9998), ...upTo(10_000)]);
  assert.ok(s.calls() <= 18, `${s.calls()} calls`);
  const tenths = upTo(1000).map((n) => `${n * 10}`);
  assert.deepEqual(await s.column("select line from log order by id"), [...tenths, ...tenths]);
});

Deno.test("in a batch, a row's read sees what earlier rows wrote", async () => {
  const Note = model(notes).on("created", { inTransaction: true }, async ({ row, db }) => {
    await db.insert(log).values({ line: row.n % 7 ? "-" : `${await db.$count(log)}` });
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(many(30));
  assert.deepEqual(
    await s.column("select line from log order by id"),
    upTo(30).map((n) => n % 7 ? "-" : `${n - 1}`),
  );
});

Deno.test("a slow batch is cut into calls that each fit the timeout", async () => {
  const Note = model(notes).on("created", { inTransaction: true }, () => sleep(100));
  await using s = await startStack(NOTES, [Note], { timeout: 4000 });
  await s.sql.unsafe(many(45));
  assert.equal(s.activity.filter((item) => item.type === "hook").length, 45);
  assert.ok(s.calls() >= 4);
});

Deno.test("checks that only veto are batched, and no setting gets a row past them", async () => {
  const check = step({ vetoOnly: true }, ({ row, veto }) => {
    if (row.title === null || row.n === 0) veto(`Bad row ${row.n}`);
  });
  await using s = await startStack(`${NOTES} alter table notes alter title set not null`, [
    model(notes).on("saving", check),
  ]);
  await s.sql.unsafe(many(10_000));
  assert.ok(s.calls() <= 7, `${s.calls()} calls`);
  s.activity.length = 0;
  await s.sql.unsafe(`${many(1)}; ${many(1)}; update notes set n = 5 where id = 1`);
  assert.equal(s.calls(), 3);
  assert.equal((await failure(s.sql`insert into notes (n) values (1)`)).message, "Bad row 1");
  assert.equal((await failure(s.sql`update notes set n = n - 9000`)).message, "Bad row 0");

  // The first row is checked and then dropped, which leaves one stored row.
  const sly =
    `insert into notes (id, n, title) values (1, 1, 't'), (-1, 0, 't') on conflict do nothing`;
  assert.equal((await failure(s.sql.unsafe(sly))).message, "Bad row 0");
  const [suffix] = await s.column("select right(handler, 8) from rowhook.models()");
  const forged =
    `insert into notes (n, title) values (0, set_config('rowhook.checks_${suffix}_begun', '1', true))`;
  assert.equal((await failure(s.sql.unsafe(forged))).message, "Bad row 0");
  const lost = `${forged} returning set_config('rowhook.checks_${suffix}', '', true)`;
  assert.match((await failure(s.sql.unsafe(lost))).message, /could not finish the hooks/);
  assert.deepEqual(await s.column("select id from notes where n = 0"), []);
});

Deno.test("leading fills are applied by the trigger, and later ones by the runtime", async () => {
  const fills = (values) =>
    step({ fills: values }, ({ row, set }) => {
      for (const [key, value] of Object.entries(values)) {
        if (row[key] === null) set({ [key]: value });
      }
    });
  const Note = model(notes).on("creating", fills({ title: "it's \\", body: sql`upper(${"x"})` }));
  await using s = await startStack(NOTES, [Note]);
  const write = async () => [
    ...await s.sql`insert into notes (title) values (null), ('own') returning title, body`
      .values(),
  ];
  const expected = [["it's \\", "X"], ["own", "X"]];
  assert.deepEqual([await write(), s.calls()], [expected, 0]);
  await s.deploy([
    model(notes).on("creating", () => {}, fills({ title: "it's \\", body: sql`upper(${"x"})` })),
  ]);
  await s.install();
  assert.deepEqual([await write(), s.calls()], [expected, 4]);
});
