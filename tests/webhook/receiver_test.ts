import assert from "node:assert/strict";
import { integer, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { defineHooks, event, model } from "rowhook";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { Worker } from "../../src/outbox/worker.ts";
import { install } from "../../src/schema/install.ts";
import { createDatabase } from "../support/database.ts";
import { background, TOKEN, webhook } from "../support/edge.ts";
import { log, NOTES, notes, startStack } from "../support/stack.ts";

const note = (values = {}) => ({ id: 1, title: "a", slug: null, body: null, n: 0, ...values });
const update = (old_record, record, table = "notes") => ({
  type: "UPDATE",
  table,
  old_record,
  record,
});

function receive(definitions, url = "") {
  const hooks = definitions[RUNTIME] ? definitions : defineHooks(definitions);
  const activity = [];
  hooks[RUNTIME].report = (item) => activity.push(item);
  const settings = { ROWHOOK_WEBHOOK_TOKEN: TOKEN, DATABASE_URL: url, SUPABASE_DB_URL: "" };
  return {
    problems: () => activity.filter(({ type }) => type === "problem").map(({ error }) => error),
    activity,
    drain: () => new Worker(hooks[RUNTIME], { url }).drain(),
    async post(body, context = undefined) {
      const response = await hooks.fetch(webhook("http://localhost", body), settings, context);
      const text = await response.text();
      return { status: response.status, ...text.startsWith("{") ? JSON.parse(text) : { text } };
    },
  };
}

/** With `wake`, the outbox is installed, and no trigger. With "http" it waits for a wake-up. */
async function prepare(setup, wake = undefined) {
  const database = await createDatabase();
  await database.sql.unsafe(setup);
  if (wake) {
    await install(database.sql, defineHooks({})[RUNTIME].registry);
    await database.sql`select rowhook.set_wake(${wake})`;
  }
  return database;
}

Deno.test("a webhook fires the after-events that the triggers would", async () => {
  const posts = pgTable("posts", {
    id: integer().primaryKey(),
    status: text({ enum: ["draft", "live"] }),
    deletedAt: timestamp({ withTimezone: true }),
  });
  const seen = [];
  const Post = model(posts, { softDeletes: "deletedAt" }).status("status", { prefix: "is" })
    .on("updated", { name: "moved", changed: ["status"] }, () => void seen.push("moved"));
  for (
    const name of "created updated saved deleted trashed restored forceDeleted isLive".split(" ")
  ) {
    Post.on(name, () => void seen.push(name));
  }
  const { post } = receive({ models: [Post], casing: "snake_case" });
  const draft = { id: 1, status: "draft", deleted_at: null, undeclared: 1 };
  const trashed = { ...draft, deleted_at: "2031-04-05T06:00:00+02:00" };
  const cases = [
    [{ table: "posts", record: draft }, "created saved"],
    [update(draft, draft, "posts"), "saved"],
    [update(draft, { ...draft, undeclared: 2 }, "posts"), "updated saved"],
    [update(draft, { ...draft, status: "live" }, "posts"), "moved updated saved isLive"],
    [update(draft, trashed, "posts"), "trashed deleted"],
    [update(trashed, draft, "posts"), "updated saved restored"],
    [{ type: "DELETE", table: "posts", old_record: draft }, "deleted forceDeleted"],
  ];
  for (const [body, events] of cases) {
    assert.equal((await post(body)).status, 200);
    assert.equal(seen.splice(0).join(" "), events);
  }
});

Deno.test("without the schema, listeners run in the request", async (t) => {
  await using database = await prepare(NOTES);
  const Told = event("Told").on(async ({ payload, db }) => {
    await db.insert(log).values({ line: `told ${payload.id}` });
  });
  const Echo = event("Echo").on(({ emit }) => emit(Echo, null));
  const Note = model(notes)
    .on("creating", ({ veto }) => veto("Never runs"))
    .on("created", { name: "first" }, async ({ row, db, emit }) => {
      await db.insert(log).values({ line: `first ${row.id}` });
      emit(Told, { id: row.id }, { delay: row.n });
      if (row.title === "fail") throw new Error("private");
    })
    .on("created", { name: "second" }, ({ row, emit }) => row.title === "echo" && emit(Echo, null));
  const hooks = defineHooks({ models: [Note], events: [Told, Echo] });
  const { post, activity, problems } = receive(hooks, database.url);
  const lines = async () => (await database.sql`delete from log returning line`).map((r) => r.line);

  await t.step("with db and emit, and a warning that nothing can veto", async () => {
    const answer = await post({ record: note() });
    assert.deepEqual([answer.status, answer.ran], [200, ["first", "second", "Told"]]);
    assert.deepEqual(await lines(), ["first 1", "told 1"]);
    assert.match(answer.warnings.join(), /hooks of notes do not run.*cannot veto/);
  });

  await t.step("one that fails is undone alone, and is in the log", async () => {
    const { warnings: _, ...answer } = await post({ record: note({ title: "fail" }) });
    assert.deepEqual(answer, { status: 500, ran: ["second"], failed: ["first"] });
    assert.deepEqual(await lines(), []);
    assert.match(activity.find(({ outcome }) => outcome === "dead").error, /^private/);
    assert.equal(problems().length, 1, "a warning is logged once");
  });

  await t.step("a delay and a loop fail with their reasons", async () => {
    assert.deepEqual((await post({ record: note({ n: 5 }) })).failed, ["first"]);
    assert.match(activity.at(-2).error, /with a delay: install the rowhook schema/);
    assert.deepEqual((await post({ record: note({ title: "echo" }) })).failed, ["Echo"]);
    assert.match(activity.at(-1).error, /stopped a loop.*second > Echo > Echo/);
  });

  await t.step("a listener's failed runs in the request too", async () => {
    const failed = ({ row, error, db }) =>
      db.insert(log).values({ line: `${row.id} ${error.message}` });
    const Failing = model(notes).on("created", { name: "crm", failed }, () => assert.fail("Down"));
    await lines();
    const answer = await receive({ models: [Failing] }, database.url).post({ record: note() });
    assert.deepEqual([answer.status, answer.failed, await lines()], [500, ["crm"], ["1 Down"]]);
  });

  await t.step("with no database at all, db says what to set", async () => {
    const { post, activity } = receive(hooks);
    assert.deepEqual((await post({ record: note() })).failed, ["first"]);
    assert.match(activity.find(({ outcome }) => outcome === "dead").error, /set DATABASE_URL/);
  });
});

Deno.test("with the schema, a change is stored first, then retried, then a dead letter", async () => {
  await using database = await prepare(NOTES, "http");
  const { sql } = database;
  const seen = [];
  const Note = model(notes).on("saved", { attempts: 2, backoff: () => 0 }, (context) => {
    const { row, original, attempt, actor } = context;
    seen.push([original?.id, row.id, attempt, actor.role]);
    if (row.title === "never" || row.id === 1 && attempt === 1) throw new Error("Not yet");
  });
  const { post, drain } = receive({ models: [Note] }, database.url);

  const answer = await post({ record: note() });
  assert.deepEqual(answer, { status: 200, queued: ["notes.saved"], warnings: [] });
  await post(update(note(), note({ id: 2 })));
  assert.equal((await sql`select from rowhook.changes`).count, 2);
  assert.deepEqual(seen, []);
  await drain();
  // The row's next change waited for the retry, though its key changed.
  assert.deepEqual(seen, [[undefined, 1, 1, ""], [undefined, 1, 2, ""], [1, 2, 1, ""]]);

  await post({ record: note({ id: 3, title: "never" }) });
  await drain();
  const dead = await sql`select listener, attempts from rowhook.dead_letters`;
  assert.deepEqual([...dead], [{ listener: "notes.saved", attempts: 2 }]);
});

Deno.test("hidden and undeclared columns are never stored", async () => {
  await using database = await prepare(NOTES, "http");
  const seen = [];
  const Note = model(notes, { hidden: ["body"] })
    .on("updated", { changed: ["body"] }, ({ row }) => void seen.push(Object.keys(row)));
  const { post, drain } = receive({ models: [Note] }, database.url);
  const before = note({ body: "private 1", extra: "private" });
  assert.deepEqual((await post(update(before, { ...before, n: 1 }))).queued, []);
  await post(update(before, { ...before, body: "private 2" }));
  const stored = await database.sql`select old, new, layout from rowhook.changes`;
  assert.deepEqual([...stored], [{
    old: '("1","a",,,"0")',
    new: '("1","a",,"","0")',
    layout: '["text id","text title","text slug","hidden body","number n"]',
  }]);
  await drain();
  assert.deepEqual(seen, [["id", "title", "slug", "n"]]);
});

Deno.test("where nothing wakes a worker, the function delivers what it stored", async () => {
  await using database = await prepare(NOTES, "notify");
  const gate = Promise.withResolvers();
  const seen = [];
  const Note = model(notes).on("created", async ({ row }) => {
    if (row.id === 2) await gate.promise;
    seen.push(row.id);
  });
  const { post } = receive({ models: [Note] }, database.url);
  await post({ record: note() });
  assert.deepEqual(seen, [1]);

  const context = background();
  assert.equal((await post({ record: note({ id: 2 }) }, context)).status, 200);
  gate.resolve();
  await context.settled();
  assert.deepEqual(seen, [1, 2]);
});

Deno.test("200 webhooks at once share a few connections", async () => {
  await using database = await prepare(
    `${NOTES} create table sessions (pid int);
     create function note_session() returns trigger language plpgsql as $$
       begin insert into public.sessions values (pg_backend_pid()); return null; end $$`,
    "http",
  );
  const { sql } = database;
  await sql`create trigger t after insert on rowhook.changes execute function note_session()`;
  const { post } = receive({ models: [model(notes).on("created", () => {})] }, database.url);
  await Promise.all(Array.from({ length: 200 }, (_, id) => post({ record: note({ id }) })));
  assert.equal((await sql`select from rowhook.changes`).count, 200);
  assert.ok((await sql`select distinct pid from sessions`).count <= 4);
});

Deno.test("a partition's webhook reaches the model of its table", async () => {
  await using database = await prepare(`
    create table notes (id bigint, title text, slug text, body text, n int) partition by list (n);
    create table "notes 0" partition of notes for values in (0)`);
  const { post } = receive({ models: [model(notes).on("created", () => {})] }, database.url);
  assert.deepEqual((await post({ table: "notes 0", record: note() })).ran, ["notes.created"]);
  assert.equal((await post({ table: "it's $1", record: note() })).status, 422);
});

Deno.test("a table that has triggers too is heard twice, with a warning", async () => {
  await using stack = await startStack(NOTES, [model(notes).on("created", () => {})]);
  await stack.sql`select rowhook.set_wake('http')`;
  const { post, problems } = receive(stack.hooks, stack.url);
  await stack.sql`insert into notes (id, title) values (1, 'a')`;
  const { warnings } = await post({ record: note() });
  assert.match(warnings.join(), /^notes is heard twice.*delete the webhook$/);
  assert.deepEqual(problems(), warnings);
  assert.deepEqual(await stack.column("select count(*)::int from rowhook.changes group by key"), [
    2,
  ]);
});

Deno.test("a column that the table lacks is undefined, with a warning", async () => {
  const seen = [];
  const { post } = receive({
    models: [model(notes).on("created", (c) => seen.push({ ...c.row }))],
  });
  const { warnings } = await post({ record: { id: 1 } });
  assert.deepEqual(seen, [{ id: 1 }]);
  assert.match(warnings.join(), /lacks notes.title.*"casing"/);
});

Deno.test("an outage is a 503 and a log line, unless the database had no schema", async () => {
  const database = await prepare(NOTES);
  const definitions = () => ({ models: [model(notes).on("created", () => {})] });
  const [warm, cold] = [receive(definitions(), database.url), receive(definitions(), database.url)];
  await warm.post({ record: note() });
  await database[Symbol.asyncDispose]();
  assert.deepEqual((await warm.post({ record: note() })).ran, ["notes.created"]);
  assert.equal((await cold.post({ record: note() })).status, 503);
  assert.match(cold.problems().join(), /change is lost: database .* does not exist/);
});
