import assert from "node:assert/strict";
import { integer, pgEnum, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import * as fc from "fast-check";
import { model } from "rowhook";
import { WRITE_EVENTS } from "../../src/model/events.ts";
import { failure, NOTES, notes, startStack } from "../support/stack.ts";

const queued = async (s) => Number((await s.column("select count(*) from rowhook.changes"))[0]);

Deno.test("a write that no condition matches makes no call and no outbox row", async () => {
  const seen = [];
  const see = (name) => () => void seen.push(name);
  const Note = model(notes)
    .on("updating", { from: { title: "a" }, to: { title: ["b", null] } }, see("before"))
    .on("saved", { changed: ["body"], inTransaction: true }, see("during"))
    .on("saved", { to: { n: 5 } }, see("after"))
    .on(
      "saved",
      { name: "picky", to: { n: 5 }, when: ({ row }) => row.title === "z" },
      see("picky"),
    );
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(`insert into notes (title) values ('x'); update notes set title = 'a', n = 4;
    update notes set title = title, body = body; update notes set slug = 's'; delete from notes where false`);
  assert.deepEqual([s.calls(), await queued(s)], [0, 0]);
  await s.sql`update notes set title = null, body = 'b', n = 5`;
  await s.sql`update notes set n = 5`;
  await s.drain();
  assert.deepEqual(seen, ["before", "during", "after"]);
});

Deno.test("conditions follow what earlier hooks did to the watched column", async () => {
  const seen = [];
  const Note = model(notes)
    .on("saving", { changed: ["title"] }, ({ row, original }) => {
      row.body = row.title === "revert" ? original.body : row.title;
    })
    .on("updating", { changed: ["body"] }, ({ row }) => void seen.push(`before ${row.body}`))
    .on("updated", { changed: ["body"] }, ({ row }) => void seen.push(`after ${row.body}`));
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(`insert into notes default values; update notes set title = 'a';
    update notes set title = 'revert', body = 'never'`);
  await s.drain();
  assert.deepEqual(seen, ["before a", "after a"]);
});

const items = pgTable("items", {
  id: integer().primaryKey(),
  a: integer(),
  b: text(),
  gone: timestamp(),
  at: integer(),
});

Deno.test("triggers and the runtime agree with the rules on every event and condition", async () => {
  const seen = { sync: [], queued: [] };
  const conditions = {
    any: [{}, () => true],
    changed: [{ changed: ["a", "b"] }, (o, n) => o.a !== n.a || o.b !== n.b],
    from: [{ from: { a: [1, null] } }, (o, n) => o.a !== n.a && o.a !== 2],
    to: [{ to: { b: "it's" } }, (o, n) => o.b !== n.b && n.b === "it's"],
  };
  const names = Object.keys(WRITE_EVENTS).filter((name) => WRITE_EVENTS[name].update);
  const Item = model(items, { softDeletes: { column: "gone", exempt: ["at"] } });
  for (const name of names) {
    for (const [label, [options]] of Object.entries(conditions)) {
      const see = (list) => () => void seen[list].push(`${name} ${label}`);
      const after = WRITE_EVENTS[name].phase === "after";
      Item.on(name, { ...options, inTransaction: after || undefined }, see("sync"));
      if (after) Item.on(name, { ...options, name: `${name} ${label}` }, see("queued"));
    }
  }
  await using s = await startStack(
    "create table items (id int primary key, a int, b text, gone timestamp, at int, unknown int); insert into items values (1)",
    [Item],
  );
  const row = fc.record({
    a: fc.constantFrom(null, 1, 2),
    b: fc.constantFrom(null, "", "it's"),
    gone: fc.constantFrom(null, "2030-01-01"),
    at: fc.constantFrom(null, 1),
    unknown: fc.constantFrom(null, 1),
  });
  const edits = fc.tuple(
    row,
    fc.array(fc.boolean(), { minLength: 5, maxLength: 5 }),
  );
  let old = { a: null, b: null, gone: null, at: null, unknown: null };
  const expected = [];
  for (const [values, flags] of await fc.sample(edits, { seed: 3, numRuns: 120 })) {
    const keys = Object.keys(old).filter((key, i) => flags[i] || key === "gone");
    const next = { ...old, ...Object.fromEntries(keys.map((key) => [key, values[key]])) };
    await s.sql`update items set ${s.sql(next)}`;
    const differs = (...list) => list.some((key) => old[key] !== next[key]);
    const [trash, restore] = [!old.gone && next.gone, old.gone && !next.gone];
    const edit = trash ? differs("a", "b", "unknown") : differs(...Object.keys(old));
    const save = !trash || edit;
    const fired = {
      restoring: restore,
      saving: save,
      updating: edit,
      deleting: trash,
      updated: edit,
      saved: save,
      restored: restore,
      trashed: trash,
      deleted: trash,
    };
    for (const name of names.filter((name) => fired[name])) {
      for (const [label, [, test]] of Object.entries(conditions)) {
        if (test(old, next)) expected.push(`${name} ${label}`);
      }
    }
    old = next;
  }
  await s.drain();
  assert.deepEqual(seen.sync, expected);
  assert.deepEqual(seen.queued, expected.filter((entry) => !entry.includes("ing ")));
  assert.equal(new Set(expected).size, names.length * 4);
});

Deno.test("a soft delete cannot carry an edit past a veto, and a hook's own is seen", async () => {
  const Item = model(items, { softDeletes: { column: "gone", exempt: ["at"] } })
    .on("updating", { changed: ["a"] }, ({ veto }) => veto("Frozen"))
    .on("updating", { to: { b: "bin" } }, ({ row }) => void (row.gone = new Date()))
    .on("deleting", ({ row, veto }) => row.b !== "bin" || veto("Kept"));
  await using s = await startStack(
    "create table items (id int primary key, a int, b text, gone timestamp, at int); insert into items values (1)",
    [Item],
  );
  assert.equal((await failure(s.sql`update items set gone = now(), a = 1`)).message, "Frozen");
  assert.equal((await failure(s.sql`update items set b = 'bin'`)).message, "Kept");
  assert.equal((await s.sql`update items set gone = now(), at = 1`).count, 1);
});

Deno.test("status events fire on insert and on change, and transitions are enforced", async () => {
  const state = pgEnum("state", ["draft", "under_review", "hired"]);
  const table = pgTable("job_applications", {
    id: integer().primaryKey(),
    state: state(),
    n: integer(),
  });
  const heard = [];
  const hear = ({ event, from, to }) => void heard.push([event, from, to]);
  const Application = model(table)
    .status("state", { transitions: { draft: ["under_review"], under_review: ["hired", "draft"] } })
    .on("updating", { to: { n: 9 } }, ({ row }) => void (row.state = "hired"))
    .observe({ name: "mail", JobApplicationDraft: hear, JobApplicationUnderReview: hear });
  await using s = await startStack(
    `create type state as enum ('draft', 'under_review', 'hired');
     create table job_applications (id int primary key, state state, n int)`,
    [Application],
  );
  const set = (list) => s.sql.unsafe(`update job_applications set ${list}`);
  await s.sql`insert into job_applications values (1, 'draft')`;
  for (const list of ["state = 'hired'", "n = 9", "state = null"]) {
    const error = await failure(set(list));
    assert.deepEqual([error.code, error.column_name], ["PT422", "state"]);
    assert.match(error.message, /^Cannot change state from draft to/);
  }
  for (const list of ["state = 'under_review'", "n = 1", "state = 'hired'"]) await set(list);
  await failure(set("state = 'draft'"));
  await s.drain();
  assert.deepEqual(heard, [
    ["JobApplicationDraft", null, "draft"],
    ["JobApplicationUnderReview", "draft", "under_review"],
  ]);
});
