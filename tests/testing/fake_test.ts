import assert from "node:assert/strict";
import { eq, sql } from "drizzle-orm";
import { integer, pgSchema, text } from "drizzle-orm/pg-core";
import postgres from "postgres";
import { defineHooks, emit, fire, model, replicate, retrieve, withoutEvents } from "rowhook";
import { testHooks } from "rowhook/testing";
import { application, because, column, log, posts, start, tags } from "./support.ts";

Deno.test("a fake records every event and runs no hook or listener", async () => {
  await using t = await start();
  const fake = t.fake();
  const [post] = await t.db.insert(posts).values({ title: "Keep", secret: "s" }).returning();
  for (const name of ["saving", "creating", "created", "saved", "PostDraft"]) {
    fake.assertDispatched(t.Post, name, 1);
  }
  assert.equal(post.slug, null);
  assert.deepEqual(fake.dispatched(t.Post, "created")[0].row, {
    id: 1,
    title: "Keep",
    slug: null,
    status: "draft",
    deletedAt: null,
  });

  await t.db.update(posts).set({ status: "not_live" });
  const [updated] = fake.dispatched(t.Post, "updated");
  assert.deepEqual([updated.changes, updated.original.status], [{ status: "not_live" }, "draft"]);
  fake.assertDispatched(t.Post, "PostNotLive", 1);
  fake.assertNotDispatched(t.Post, "PostLive");
  await t.db.update(posts).set({ status: "not_live" });
  fake.assertDispatched(t.Post, "updated", 1);
  fake.assertDispatched(t.Post, "saved", 3);

  await t.db.update(posts).set({ deletedAt: new Date() });
  await t.db.update(posts).set({ deletedAt: null });
  await t.db.delete(posts);
  for (const name of ["trashed", "restoring", "restored", "forceDeleting", "forceDeleted"]) {
    fake.assertDispatched(t.Post, name, 1);
  }
  await emit(t.db, t.Published, { at: new Date(5) });
  await t.db.execute(sql`select rowhook.emit('Unheard', '1', '2 s')`);
  await t.settle();
  assert.deepEqual(fake.dispatched(t.Published)[0].payload, { at: new Date(5) });
  fake.assertDispatched(t.Unheard, ({ payload, delay }) => payload === 1 && delay === 2000, 1);
  fake.assertDispatched(t.Post, "created", 1);
  assert.deepEqual([t.ran, await t.db.select().from(log)], [[], []]);
});

Deno.test("defaults that the trigger applies and batched checks are faked too", async () => {
  await using t = await start();
  const add = async (...names) =>
    (await t.db.insert(tags).values(names.map((name) => ({ name }))).returning())
      .map((tag) => tag.colour);
  await t.fakeFor(async (fake) => {
    assert.deepEqual(await add("a", "bad", "c"), [null, null, null]);
    fake.assertDispatched(t.Tag, "creating", 3);
  });
  assert.deepEqual(await add("a"), ["grey"]);
  await assert.rejects(add("a", "bad"), because(/refused by tags.creating:check/));
});

Deno.test("without a fake, the triggers batch and fill as in production", async () => {
  await using t = await start();
  const traces = [];
  const client = postgres(t.url, { max: 1, onnotice: ({ message }) => traces.push(message) });
  const write = () =>
    client.unsafe(`set rowhook.trace = on; insert into tags select from generate_series(1, 20)`);
  const calls = () => traces.splice(0).filter((trace) => trace.includes("creating:check")).length;
  try {
    await write();
    assert.equal(calls(), 2);
    // At once, for a client that knows nothing of the kit.
    const spy = t.spy();
    await write();
    assert.equal(calls(), 20);
    spy.assertDispatched(t.Tag, "created", ({ row }) => row.colour === "grey", 20);
  } finally {
    await client.end();
  }
});

Deno.test("a spy leaves hooks live, and counts a hook's re-run and a bulk write rightly", async () => {
  await using t = await start();
  const spy = t.spy();
  await t.db.insert(posts).values([{ title: "A" }, { title: "B" }]);
  spy.assertDispatched(t.Post, "creating", 2);
  assert.deepEqual(spy.dispatched(t.Post, "created").map(({ row }) => row.slug), ["a", "b"]);
  await t.db.execute(sql`insert into tags (id) select generate_series(1, 400)`);
  const ids = spy.dispatched(t.Tag, "created").map(({ row }) => row.id);
  assert.deepEqual(ids, Array.from({ length: 400 }, (_, index) => index + 1));
  await t.settle();
  assert.deepEqual(t.ran, ["welcome", "welcome"]);
});

Deno.test("what rolls back has its before-events, and no after-event or named one", async () => {
  await using t = await start();
  const fake = t.fake();
  const write = async (tx, name, postId = null) => {
    await tx.insert(tags).values({ name, postId });
    await emit(tx, t.Published, name);
  };
  await assert.rejects(t.db.transaction((tx) => write(tx, "undone").then(() => tx.rollback())));
  await assert.rejects(t.db.transaction(async (tx) => {
    await write(tx, "checked early");
    await tx.execute(sql`set constraints all immediate`);
    tx.rollback();
  }));
  await assert.rejects(
    t.db.transaction((tx) => write(tx, "fine").then(() => write(tx, "orphan", 99))),
    because(/foreign key/),
  );
  await t.db.transaction(async (tx) => {
    await write(tx, "kept");
    await assert.rejects(tx.transaction((sp) => write(sp, "inner").then(() => sp.rollback())));
    fake.assertNotDispatched(t.Tag, "created");
  });
  await withoutEvents(t.db, (tx) => tx.insert(tags).values({ name: "quiet" }));
  fake.assertDispatched(t.Tag, "creating", 6);
  assert.deepEqual(fake.dispatched(t.Tag, "created").map(({ row }) => row.name), ["kept"]);
  assert.deepEqual(fake.dispatched(t.Published).map(({ payload }) => payload), ["kept"]);
  fake.assertQueued("index", { times: 1 });
});

Deno.test("a serializable transaction that fails at commit dispatches nothing", async () => {
  await using t = await start();
  const fake = t.fake();
  const serializable = (run) => t.db.transaction(run, { isolationLevel: "serializable" });
  const skew = (tx, name) => tx.select().from(tags).then(() => tx.insert(tags).values({ name }));
  await assert.rejects(
    serializable(async (tx) => {
      await skew(tx, "loser");
      await serializable((other) => skew(other, "winner"));
    }),
    because(/could not serialize/),
  );
  assert.deepEqual(fake.dispatched(t.Tag, "created").map(({ row }) => row.name), ["winner"]);
});

Deno.test("only, except and models choose what is faked", async (test) => {
  const cases = {
    "one event": [({ Post }) => ({ only: [[Post, "created"]] }), "a", 0, ["index", "tweet"]],
    "one event by name": [() => ({ only: ["posts.creating"] }), null, 1, [
      "index",
      "tweet",
      "welcome",
    ]],
    "a whole model": [({ Post }) => ({ only: [Post] }), null, 0, []],
    "a named event": [({ Published }) => ({ only: [Published] }), "a", 1, ["welcome"]],
    "all but a model": [({ Post }) => ({ except: [Post] }), "a", 1, ["welcome"]],
    "both": [({ Post }) => ({ only: [Post], except: [[Post, "creating"]] }), "a", 0, []],
    "live models": [() => ({ models: "live" }), "a", 1, ["welcome"]],
  };
  for (const [name, [options, slug, lines, ran]] of Object.entries(cases)) {
    await test.step(name, async () => {
      await using t = await start();
      const fake = t.fake(options(t));
      await t.db.insert(posts).values({ title: "A" });
      const [post] = await t.db.update(posts).set({ status: "live" }).returning();
      await t.settle();
      assert.deepEqual([post.slug, await t.db.$count(log), t.ran.sort()], [slug, lines, ran]);
      fake.assertDispatched(t.Post, "created", 1);
    });
  }
});

Deno.test("fakeFor ends with its function, and what it faked never runs", async () => {
  await using t = await start();
  await t.db.insert(posts).values({ title: "Before" });
  const fake = await t.fakeFor(async (fake) => {
    await t.db.insert(posts).values({ title: "Inside" });
    await emit(t.db, t.Published, null, { delay: 1000 });
    return fake;
  });
  await assert.rejects(t.fakeFor(() => Promise.reject(new Error("oops"))), /oops/);
  await t.db.transaction(async (tx) => {
    const inner = await t.fakeFor((it) => tx.insert(posts).values({ title: "X" }).then(() => it));
    await tx.insert(posts).values({ title: "After" });
    inner.assertDispatched(t.Post, "creating", 1);
  });
  {
    using _ = t.fake();
  }
  await t.advance(1000);
  await t.settle();
  assert.deepEqual(t.ran, ["welcome", "welcome"]);
  assert.deepEqual(await column(t.db, "select line from log order by id"), ["Before", "After"]);
  fake.assertDispatched(t.Post, "created", 1);
});

Deno.test("fire, retrieve and replicate are recorded and faked", async () => {
  await using t = await start();
  const [post] = await t.db.insert(posts).values({ title: "A" }).returning();
  await t.settle();
  const use = async () => {
    await fire(t.db, t.Post, "sharing", post);
    await t.db.transaction((tx) => fire(tx, t.Post, "created", post));
    await assert.rejects(
      t.db.transaction((tx) => fire(tx, t.Post, "saved", post).then(() => tx.rollback())),
    );
    await replicate(t.as({ role: "authenticated" }), t.Post, post);
    const [{ title }] = await retrieve(t.db, t.Post, t.db.select().from(posts));
    await t.settle();
    return [title, t.ran.splice(0), await t.db.$count(log)];
  };
  t.ran.length = 0;
  await t.fakeFor(async (fake) => {
    assert.deepEqual(await use(), ["A", [], 1]);
    for (const name of ["sharing", "created", "replicating", "retrieved"]) {
      fake.assertDispatched(t.Post, name, ({ row }) => row.title === "A", 1);
    }
    fake.assertNotDispatched(t.Post, "saved");
  });
  assert.deepEqual(await use(), ["A!", ["share", "welcome"], 2]);
});

Deno.test("an event that a hook fires is faked, and counted once however often that re-runs", async () => {
  let ran = 0;
  const Post = model(posts, { events: ["tagging"] }).on("tagging", () => void ran++);
  const Tag = model(tags).on("creating", async ({ db }) => {
    const [post] = await db.select().from(posts);
    await fire(db, Post, "tagging", post);
    await db.select().from(posts).where(eq(posts.id, 2));
  });
  await using t = await start({
    hooks: defineHooks({ models: [Post, Tag], casing: "snake_case" }),
  });
  const fake = t.fake({ only: [Post] });
  await t.db.insert(posts).values({ title: "A" });
  await t.db.insert(tags).values({ name: "a" });
  fake.assertDispatched(Post, "tagging", 1);
  assert.equal(ran, 0);
});

Deno.test("fakes belong to one test, and leave the application as it was", async () => {
  const app = application();
  const runtime = app.hooks[Symbol.for("rowhook.runtime")];
  const describe = () => Deno.inspect(runtime, { depth: 8, showHidden: true });
  await using live = await start(app);
  await using faked = await start(app);
  await live.db.insert(posts).values({ title: "A" });
  const before = describe();
  const fake = faked.fake();
  faked.fakeNotifications();
  faked.mute("slug", "welcome");
  const [[a], [b]] = await Promise.all(
    [live, faked].map((t) => t.db.insert(posts).values({ title: "A" }).returning()),
  );
  await Promise.all([live.settle(), faked.settle()]);
  assert.deepEqual([a.slug, b.slug, app.ran], ["a", null, ["welcome", "welcome"]]);
  fake.assertDispatched(app.Post, "created", 1);
  assert.equal(describe(), before);
});

Deno.test("partitions, other schemas and awkward names are recorded", async () => {
  const items = pgSchema("My 'Shop'").table('100% "$body$"', { id: integer(), "it's": text() });
  const Item = model(items);
  const table = `"My 'Shop'"."100% ""$body$"""`;
  await using t = await testHooks(defineHooks({ models: [Item] }), {
    setup: `create schema "My 'Shop'";
      create table ${table} (id int, "it's" text) partition by range (id);
      create table part partition of ${table} default`,
  });
  const fake = t.fake();
  await t.db.execute(sql`insert into part values (1, ${'a\\"é\n'})`);
  fake.assertDispatched(Item, "creating", 1);
  fake.assertDispatched(Item, "created", ({ row }) => row["it's"] === 'a\\"é\n', 1);
});
