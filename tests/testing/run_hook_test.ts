import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { event, model, pipeline, step } from "rowhook";
import { defaults, mail, normalize, notify, slug } from "rowhook/steps";
import { runHook, runObserver } from "rowhook/testing";
import { application, log, posts } from "./support.ts";

const { Post, Published, Tag, ran } = application();

Deno.test("a hook runs alone, and gives the row, the veto and what it emitted", async () => {
  const hook = ({ row, original, actor, emit, veto, skip }) => {
    emit(Published, { by: actor.role, original }, { delay: 5 });
    if (row.title === "no") veto("No", { field: "title" });
    if (row.title === "skip") skip();
    row.title = row.title.trim();
  };
  const row = { title: " A " };
  assert.deepEqual(await runHook(Post, "saving", hook, { row, actor: { role: "anon" } }), {
    row: { id: null, title: "A", slug: null, status: "draft", deletedAt: null },
    veto: undefined,
    skipped: false,
    emitted: [{ event: "Published", payload: { by: "anon", original: null }, delay: 5 }],
    expressions: {},
    queries: [],
    notifications: [],
  });
  assert.deepEqual(row, { title: " A " });
  const { veto, emitted } = await runHook(Post, "saving", hook, { row: { title: "no" } });
  assert.deepEqual([veto.message, veto.field, veto.status, emitted], ["No", "title", 422, []]);
  assert.equal((await runHook(Post, "saving", hook, { row: { title: "skip" } })).skipped, true);
  await assert.rejects(runHook(Post, "saving", hook, { row: {} }), /reading 'trim'/);
});

Deno.test("a model's own hook runs by name, under its conditions", async () => {
  const publish = async (from) =>
    (await runHook(Post, "updated", "publish", {
      original: { id: 3, status: from },
      row: { status: "live" },
    })).emitted;
  assert.deepEqual(await publish("draft"), [{ event: "Published", payload: { id: 3 }, delay: 0 }]);
  assert.deepEqual(await publish("live"), []);
  const { veto } = await runHook(Post, "deleting", "guard", { row: { title: "Keep" } });
  assert.equal(veto.message, "Keep it");
  const refused = await runHook(Tag, "creating", "check", { row: { name: "bad" } });
  assert.deepEqual([refused.veto.status, refused.row.colour], [422, null]);
  await runHook(Published, "tweet", { payload: null });
  assert.deepEqual(ran, ["tweet"]);
});

Deno.test("steps and pipelines run alone", async () => {
  const steps = pipeline(
    defaults({ slug: "none", deletedAt: sql`now()` }),
    normalize({ title: (title) => title.toUpperCase() }),
    step({ changed: ["id"] }, () => assert.fail("The id did not change")),
  );
  const { row, expressions } = await runHook(Post, "saving", steps, { row: { title: "a" } });
  assert.deepEqual([row.title, row.slug, row.deletedAt], ["A", "none", null]);
  assert.deepEqual(expressions, { deletedAt: { sql: "now()", params: [] } });

  const slugged = await runHook(Post, "saving", slug({ from: "title", to: "slug" }), {
    row: { title: "Crème Brûlée" },
  });
  assert.ok(slugged.expressions.slug.params.includes("creme-brulee"));

  const send = notify(mail({ to: "ada@example.com", subject: ({ row }) => row.title, text: "" }));
  const { notifications } = await runHook(Post, "created", send, { row: { title: "Hi" } });
  assert.deepEqual(notifications.map((it) => [it.to, it.subject]), [["ada@example.com", "Hi"]]);
});

Deno.test("queries are listed, and reads are answered from results", async () => {
  const write = (lines, db) => db.insert(log).values(lines.map((line) => ({ line })));
  const hook = async ({ db, gather }) => {
    const [{ deletedAt }] = await db.select().from(posts);
    gather(write, deletedAt.toISOString());
  };
  const run = (input) =>
    runHook(Post, "saved", { inTransaction: true }, hook, { row: {}, ...input });
  const { queries } = await run({ results: [[{ deletedAt: new Date(0) }]], casing: "snake_case" });
  assert.match(queries[0].sql, /"deleted_at" from "posts"/);
  assert.deepEqual(queries[1].params, ["1970-01-01T00:00:00.000Z"]);
  await assert.rejects(run({}), /add its rows to "results".*\nselect/);
  const { row } = await runHook(Post, "creating", "slug", { row: {}, results: [[{ slug: "x" }]] });
  assert.equal(row.slug, "x");
});

Deno.test("observers, status events and named events get their contexts", async () => {
  class Search {
    seen = [];
    updated({ changes, veto }) {
      this.seen.push(changes, veto);
    }
    PostLive({ from, to }) {
      this.seen.push(from, to);
    }
  }
  const search = new Search();
  const input = { original: { title: "A" }, row: { status: "live" } };
  await runObserver(Post, "updated", search, input);
  await runObserver(Post, "PostLive", search, input);
  assert.deepEqual(search.seen, [{ status: "live" }, undefined, "draft", "live"]);
  const factory = ({ name }) => ({ deleting: ({ veto }) => veto(name) });
  assert.equal((await runObserver(Post, "deleting", factory, { row: {} })).veto.message, "posts");

  const again = ({ payload, attempt, emit }) => emit(Published, payload + attempt);
  const { emitted } = await runHook(Published, again, { payload: 1, attempt: 2 });
  assert.equal(emitted[0].payload, 3);
});

Deno.test("a batch listener gets the writes that meet its conditions, in batches of its size", async () => {
  const calls = [];
  const index = async ({ batch, db, emit }) => {
    calls.push(batch.map(({ row, original, actor }) => [row.id, original?.title, actor.role]));
    await db.insert(log).values(batch.map(({ row }) => ({ line: row.title })));
    emit(Published, batch.length);
  };
  const Indexed = model(posts).on("saved", {
    name: "index",
    batch: 2,
    changed: ["title"],
    when: ({ row }) => row.title !== "private",
  }, index);
  const { emitted, queries } = await runHook(Indexed, "saved", "index", {
    actor: { role: "admin" },
    batch: [
      { row: { id: 1, title: "A" }, actor: { role: "anon" } },
      { original: { id: 2, title: "Same" }, row: { status: "live" } },
      { original: { id: 3, title: "Old" }, row: { title: "C" } },
      { row: { id: 4, title: "private" } },
      { row: { id: 5, title: "E" } },
    ],
  });
  assert.deepEqual(calls.splice(0), [
    [[1, undefined, "anon"], [3, "Old", "admin"]],
    [[5, undefined, "admin"]],
  ]);
  assert.deepEqual(queries.map(({ params }) => params), [["A", "C"], ["E"]]);
  assert.deepEqual(emitted.map(({ payload }) => payload), [2, 1]);

  const row = { id: 6, title: "F" };
  await runHook(Indexed, "saved", "index", { batch: [] });
  assert.equal((await runHook(Indexed, "saved", "index", { row })).row.id, 6);
  await runHook(Post, "created", { batch: 500 }, index, { batch: [{ row }] });
  await runObserver(Post, "created", { batch: 500, created: index }, { batch: [{ row }] });
  assert.deepEqual(calls, Array(3).fill([[6, undefined, "postgres"]]));
});

Deno.test("a named event's batch listener gets its payloads", async () => {
  const calls = [];
  const hear = ({ batch }) => calls.push(batch.map(({ payload }) => payload));
  const Counted = event("Counted").on({ name: "sum", batch: 2 }, hear);
  const batch = [1, 2, 3].map((payload) => ({ payload }));
  await runHook(Counted, "sum", { batch });
  await runHook(Counted, "sum", { payload: 4 });
  await runHook(Published, { batch: 500 }, hear, { batch });
  assert.deepEqual(calls, [[1, 2], [3], [4], [1, 2, 3]]);
});

Deno.test("a batch is refused for a hook that takes none, and where it is malformed", async () => {
  const run = (input) => runHook(Post, "saved", { batch: 9 }, () => {}, input);
  const batch = [{ row: {} }];
  await assert.rejects(runHook(Post, "saved", () => {}, { batch }), /has no "batch" option/);
  await assert.rejects(runHook(Published, "tweet", { batch: [] }), /tweet.*has no "batch" option/);
  await assert.rejects(run({ batch: 500 }), /"batch" must be a list/);
  await assert.rejects(run({ batch: [null] }), /"batch" must be a list/);
  await assert.rejects(run({ batch: [{ title: "A" }] }), /named "title"/);
  await assert.rejects(run({ batch, row: {} }), /named "row"/);
});

Deno.test("a wrong name or column is an error, and the model gains no hook", async () => {
  const row = {};
  await assert.rejects(runHook(Post, "savng", () => {}, { row }), /named "savng"/);
  await assert.rejects(runHook(Post, "creating", "slg", { row }), /use posts.creating:slug/);
  await assert.rejects(runHook(Post, "saving", () => {}, { row: { titel: 1 } }), /named "titel"/);
  await assert.rejects(runHook(Post, "saving", () => {}, { title: "A" }), /named "title"/);
  await assert.rejects(runHook(Published, "indx", { payload: 1 }), /use index, tweet/);
  await assert.rejects(runHook(() => {}, { row }), /pass a model\(\)/);
  await assert.rejects(runObserver(Post, "saved", { saving() {} }, { row }), /use saving/);
  const Fresh = model(posts);
  await runHook(Fresh, "saving", () => {}, { row });
  assert.deepEqual(Fresh[Symbol.for("rowhook.declaration")].hooks, []);
});
