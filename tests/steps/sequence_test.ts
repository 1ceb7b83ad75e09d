import assert from "node:assert/strict";
import { model } from "rowhook";
import { sequence, slug } from "rowhook/steps";
import { failure, NOTES, notes, startStack } from "../support/stack.ts";
import { begin, blocked, together } from "./support.ts";

const start = (options, setup = "") =>
  startStack(NOTES + setup, [model(notes).on("creating", sequence({ to: "slug", ...options }))]);
const add = async (sql, ...titles) =>
  (await sql`insert into notes (title) select unnest(${titles}::text[]) returning slug`)
    .map((row) => row.slug);

Deno.test("sequence formats the date in its time zone, and counts anew each day", async () => {
  const format = "ORD-{YYYY}{MM}{DD}-{0000}";
  await using t = await start({
    format,
    date: (row) => new Date(row.title),
    timeZone: "Asia/Tokyo",
  });
  assert.deepEqual(
    await add(t.sql, "2025-12-31T15:00Z", "2025-12-31T14:59Z", "2026-01-01T03:00Z"),
    [
      "ORD-20260101-0001",
      "ORD-20251231-0001",
      "ORD-20260101-0002",
    ],
  );
  await using today = await start({ format: "{0}/{YY}-{MM}-{DD}" });
  const day = () => `1/${new Date().toISOString().slice(2, 10)}`;
  const [before, [number], after] = [day(), await add(today.sql, ""), day()];
  assert.ok([before, after].includes(number));
});

Deno.test("sequence counts per scope and prefix, and outgrows its zeros", async () => {
  await using t = await start(
    { scope: "title", format: "-{00}", prefix: (row) => row.body ?? "{YY}'", start: 99 },
    "alter table notes drop constraint notes_slug_key",
  );
  assert.deepEqual(await add(t.sql, "a", null, "a", null), [
    "{YY}'-99",
    "{YY}'-99",
    "{YY}'-100",
    "{YY}'-100",
  ]);
  assert.deepEqual(
    await t.column("insert into notes (title, body) values ('a', 'B') returning slug"),
    ["B-99"],
  );
});

Deno.test("sequence passes over supplied numbers, reuses none, and loses none to a rollback", async () => {
  await using t = await start({ to: "n" }, "alter table notes alter n drop default");
  const insert = (values) => t.column(`insert into notes (n) values ${values} returning n`);
  assert.deepEqual(await insert("(null), (3), (null), (null)"), [1, 3, 2, 4]);
  await t.sql`delete from notes`;
  await failure(t.sql.unsafe("insert into notes default values; select 1 / 0"));
  assert.deepEqual(await insert("(null)"), [5]);
});

Deno.test("concurrent multi-row writers get consecutive numbers", async () => {
  await using t = await start({ format: "{000}" });
  const numbers = await together(t, 32, (sql) => add(sql, "a", "b", "c"));
  assert.deepEqual(
    numbers.flat().sort(),
    Array.from({ length: 96 }, (_, i) => `${i + 1}`.padStart(3, "0")),
  );
});

Deno.test("a writer with an older snapshot is told to retry, and gets no duplicate", async () => {
  await using t = await start({}, "alter table notes drop constraint notes_slug_key");
  for (const _series of ["new", "existing"]) {
    const late = await begin(t, "repeatable read");
    await add(t.sql, "");
    assert.equal((await failure(add(late, ""))).code, "40001");
    await late`rollback`;
  }
});

Deno.test("a writer that holds a counter does not wait for a slug, which would deadlock", async () => {
  await using t = await startStack(NOTES, [
    model(notes).on("creating", slug({ from: "title", to: "slug" }), sequence({ to: "body" })),
  ]);
  const first = await begin(t);
  await add(first, "x");
  const second = add(t.session(), "y");
  await blocked(t);
  assert.deepEqual(await add(first, "y"), ["y-2"]);
  await first`commit`;
  assert.deepEqual(await second, ["y"]);
});
