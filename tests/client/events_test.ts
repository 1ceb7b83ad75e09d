import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { integer, jsonb, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { drizzle } from "drizzle-orm/postgres-js";
import { emit, event, fire, model, replicate, retrieve, withoutEvents } from "rowhook";
import { vetoOf } from "rowhook/client";
import { failure, log, NOTES, notes, startStack, until } from "../support/stack.ts";

Deno.test("named events come from hooks, listeners, code and SQL, only on commit", async () => {
  const heard = { a: [], b: [] };
  const Ping = event("Ping")
    .on({ name: "a" }, ({ payload }) => heard.a.push(payload))
    .on({ name: "b" }, ({ payload }) => heard.b.push(payload));
  const Note = model(notes)
    .on(
      "creating",
      ({ row, emit, veto }) => (emit(Ping, `hook ${row.n}`), row.n && veto("No"), true),
    )
    .dispatches("created", Ping, ({ row }) => `mapped ${row.n}`);
  await using s = await startStack(NOTES, { models: [Note], events: [Ping] });
  const rich = {
    at: new Date(5),
    big: 2n ** 70n,
    text: "'\0\\",
    $rowhook: "date",
    none: undefined,
  };
  await s.sql`insert into notes (n) values (0)`;
  await failure(s.sql`insert into notes (n) values (0), (1)`);
  await s.db.transaction((tx) => emit(tx, Ping, rich));
  await failure(s.db.transaction((tx) => emit(tx, Ping, "undone").then(() => tx.rollback())));
  await s.sql`select rowhook.emit('Ping', jsonb_build_object('from', 'sql'))`;
  await s.drain();
  const expected = new Set(["hook 0", "mapped 0", rich, { from: "sql" }]);
  assert.deepEqual([heard.a.length, new Set(heard.a), new Set(heard.b)], [4, expected, expected]);

  assert.match(
    (await failure(s.sql`select rowhook.emit('Pnig')`)).message,
    /"Pnig": no such event/,
  );
  assert.match((await failure(emit(s.db, Ping, new Map()))).message, /Cannot keep a Map/);
  assert.match(
    (await failure(emit(s.db, Ping, 1, { delay: "1h" }))).message,
    /milliseconds, not 1h/,
  );
});

Deno.test("a delayed event waits its time, and holds nothing up", async () => {
  const heard = new Map();
  const Later = event("Later").on(({ payload }) => heard.set(payload, Date.now()));
  await using s = await startStack("", { events: [Later] });
  s.work();
  await s.sql`select rowhook.emit('Later', '"tomorrow"', '1 day')`;
  const start = Date.now();
  await emit(s.db, Later, "soon", { delay: 400 });
  await until(() => heard.has("soon"));
  assert.ok(heard.get("soon") - start >= 400);
  assert.deepEqual([...heard.keys()], ["soon"]);
});

const docs = pgTable("docs", {
  id: integer().primaryKey(),
  fullName: text(),
  at: timestamp(),
  data: jsonb(),
});
const DOCS =
  `${NOTES} create table docs (id serial primary key, full_name text, at timestamp, data jsonb);
  insert into docs values (default, 'a', '2031-04-05 06:07:08.123', '{"tags": []}'), (default, 'b', null, null)`;

Deno.test("fire runs a custom event's hooks and tells of a veto", async () => {
  const Doc = model(docs, { events: ["publishing"] })
    .on("publishing", async ({ row, db, set }) => {
      row.data.tags.push(row.at.getUTCFullYear());
      set({ fullName: sql`upper('x')` });
      await db.insert(log).values({ line: "ran" });
    })
    .before("publishing", ({ row, veto }) => row.data ?? veto("Empty", { field: "data" }));
  await using s = await startStack(DOCS, { models: [Doc], casing: "snake_case" });
  const [a, b] = await s.db.select().from(docs).orderBy(docs.id);
  const row = { ...a, fullName: "X", data: { tags: [2031] } };
  assert.deepEqual(await fire(s.db, Doc, "publishing", a), { row, vetoed: false, veto: undefined });
  assert.deepEqual(a.data, { tags: [] });
  const { vetoed, veto } = await fire(s.db, Doc, "publishing", b);
  assert.deepEqual([vetoed, veto.message, veto.field], [true, "Empty", "data"]);
  assert.deepEqual(await s.column("select line from log"), ["ran"]);
  assert.match((await failure(fire(s.db, Doc, "publish", a))).message, /Cannot fire "publish"/);
});

Deno.test("a standard event fired by hand reaches hooks and listeners like a real one", async () => {
  const heard = [];
  const hear = ({ event, row, original, changes }) =>
    void heard.push([event, row, original, Object.keys(changes)]);
  const Doc = model(docs)
    .on("created", { inTransaction: true }, hear)
    .observe({ name: "all", created: hear, deleted: hear })
    .on("updated", { changed: ["fullName"] }, hear);
  await using s = await startStack(DOCS, { models: [Doc], casing: "snake_case" });
  const values = { id: 9, fullName: "q", at: new Date(1234), data: { a: 1 } };
  const [row] = await withoutEvents(s.db, (tx) => tx.insert(docs).values(values).returning());
  const original = { ...row, fullName: "p" };
  await fire(s.db, Doc, "created", row);
  await fire(s.db, Doc, "updated", row, { original });
  await fire(s.db, Doc, "updated", row);
  await fire(s.db, Doc, "deleted", row);
  await withoutEvents(s.db, (tx) => fire(tx, Doc, "created", row));
  await s.drain();
  const created = ["created", values, null, Object.keys(values)];
  assert.deepEqual(heard, [created, created, ["updated", values, original, ["fullName"]], [
    "deleted",
    values,
    values,
    [],
  ]]);
});

Deno.test("retrieve and replicate fire their events", async () => {
  const Doc = model(docs)
    .on("retrieved", ({ row, skip }) => row.at ? void (row.fullName += "!") : skip())
    .on("replicating", ({ row, veto }) => row.data ? void (row.fullName += " (copy)") : veto("No"));
  await using s = await startStack(DOCS, { models: [Doc], casing: "snake_case" });
  const [row, ...others] = await retrieve(s.db, Doc, s.db.select().from(docs));
  assert.deepEqual([row.fullName, others], ["a!", []]);
  assert.deepEqual(await replicate(s.db, Doc, row, { except: ["at"] }), {
    fullName: "a! (copy)",
    data: { tags: [] },
  });
  const refused = await failure(replicate(s.db, Doc, { ...row, data: null }));
  assert.equal(refused.code, "PT422");
  assert.deepEqual([vetoOf(refused).status, vetoOf(refused).message], [422, refused.message]);
});

Deno.test("quiet writes cover what they name, nest, and end with their scope", async () => {
  const heard = [];
  const Note = model(notes)
    .on("creating", ({ row }) => void heard.push(row.title))
    .on("created", { name: "queued" }, ({ row }) => heard.push(`after ${row.title}`))
    .on("created", { inTransaction: true, to: { title: "hook" } }, async ({ db }) => {
      await withoutEvents(db, (tx) => tx.insert(log).values({ line: "quiet in a hook" }));
      await db.insert(log).values({ line: "loud in a hook" });
    });
  const Log = model(log).on("creating", ({ row }) => void heard.push(row.line));
  await using s = await startStack(NOTES, [Note, Log]);
  const app = await s.role("grant insert on notes, log to %; select rowhook.allow('%', 'quiet')");
  const db = drizzle(app.sql);
  const note = (on, title) => on.insert(notes).values({ title });

  await db.transaction(async (tx) => {
    await withoutEvents(tx, async (outer) => {
      await withoutEvents(outer, (inner) => inner.insert(log).values({ line: "all quiet" }));
      await note(outer, "still quiet");
      await outer.insert(log).values({ line: "1" });
    }, { only: [Note] });
    await failure(withoutEvents(tx, (inner) => note(inner, "undone").then(() => assert.fail())));
    await note(tx, "2");
  });
  await app.sql.unsafe(
    "begin; select rowhook.quiet('notes'); insert into notes (title) values ('sql'); commit",
  );
  await app.sql`set rowhook.quiet = 'on'`;
  await note(db, "3");
  await s.drain();
  assert.deepEqual(heard.splice(0, 3), ["1", "2", "3"]);
  assert.deepEqual(heard.splice(0).sort(), ["after 2", "after 3"]);

  const plain = await s.role("grant insert on notes to %");
  await plain.sql`insert into notes (title) values ('hook')`;
  assert.deepEqual(heard, ["hook", "loud in a hook"]);
  assert.equal(
    (await failure(withoutEvents(drizzle(plain.sql), () => note(db, "no")))).code,
    "42501",
  );
});

Deno.test("a listener's event has the actor of its change, which no other role can claim", async () => {
  const heard = [];
  const Ping = event("Ping").on(({ actor, payload }) => heard.push([payload, actor]));
  const Note = model(notes)
    .dispatches("created", Ping, () => "mapped")
    .on("saved", ({ emit }) => emit(Ping));
  await using s = await startStack(NOTES, { models: [Note], events: [Ping] });
  const app = await s.role("grant all on notes to %; select rowhook.allow('%', 'emit')");
  await app.sql.unsafe(
    `select rowhook.set_context('{"ip": "1"}'); insert into notes default values`,
  );
  await app.sql`select rowhook.publish('Ping', '"forged"', 0, null, array['postgres', null, null])`;
  await s.drain();
  const actor = { role: app.name, claims: null, context: { ip: "1" } };
  assert.deepEqual(
    new Map(heard),
    new Map([["mapped", actor], [null, actor], ["forged", { ...actor, context: null }]]),
  );
});

Deno.test("skip() inside withoutEvents keeps the hook's writes, and ends the quiet", async () => {
  const Note = model(notes).on("creating", async ({ row, db, skip }) => {
    if (row.title !== "spam") return void (row.body = "hooked");
    await withoutEvents(db, async (tx) => {
      await tx.insert(log).values({ line: "spam" });
      skip();
    });
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes (title) values ('spam'), ('ham')`;
  assert.deepEqual(await s.column("select title || ' ' || body from notes"), ["ham hooked"]);
  assert.deepEqual(await s.column("select line from log"), ["spam"]);
});
