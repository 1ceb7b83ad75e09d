import assert from "node:assert/strict";
import { integer, pgTable } from "drizzle-orm/pg-core";
import { defineHooks, event, model } from "rowhook";
import { aggregate, cascade, slug } from "rowhook/steps";
import { testHooks } from "rowhook/testing";
import { column, fails, log, posts, SETUP, start, tags } from "./support.ts";

Deno.test("listeners and hooks can be muted, replaced, or kept alone", async (test) => {
  const cases = {
    "a listener": [(t) => t.mute("index"), "a", "grey", ["tweet", "welcome"]],
    "hooks": [(t) => t.mute("posts.creating:slug", "defaults", "publish"), null, null, ["welcome"]],
    "all other listeners": [(t) => t.muteExcept("tweet"), "a", "grey", ["tweet"]],
    "all others": [(t) => t.muteExcept({ hooks: true }, "slug", "welcome"), "a", null, ["welcome"]],
    "replacements": [
      (t) => {
        t.replace("welcome", () => t.ran.push("hello"));
        t.replace(t.Published, "index", ({ payload }) => t.ran.push(`index ${payload.id}`));
        t.replace(t.Post, "creating", "slug", ({ row }) => void (row.slug = "own"));
        // The original only vetoes, and so is batched.
        t.replace(t.Tag, "creating", "check", ({ row }) => void (row.colour = "red"));
      },
      "own",
      "red",
      ["hello", "index 1", "tweet"],
    ],
  };
  for (const [name, [arrange, slug, colour, ran]] of Object.entries(cases)) {
    await test.step(name, async () => {
      await using t = await start();
      arrange(t);
      await t.db.insert(posts).values({ title: "A" });
      const [post] = await t.db.update(posts).set({ status: "live" }).returning();
      const [, tag] = await t.db.insert(tags).values([{ name: "a" }, { name: "b" }]).returning();
      await t.settle();
      assert.deepEqual([post.slug, tag.colour, t.ran.sort()], [slug, colour, ran]);
    });
  }
});

Deno.test("a misspelled name is an error that lists the right ones", async () => {
  await using t = await start();
  const spy = t.spy();
  const refused = (call, message) => assert.throws(call, { name: "TypeError", message });
  refused(() => t.mute("indx"), /no hook named "indx": use .*posts.creating:slug.*index/);
  refused(() => t.mute(), /name a listener/);
  refused(() => t.muteExcept("twet"), /no after-commit listener named "twet": use .*tweet/);
  refused(() => t.muteExcept("slug"), /no after-commit listener named "slug"/);
  refused(() => t.replace("indx", () => {}), /no hook named "indx"/);
  refused(
    () => t.replace(t.Post, "created", "index", () => {}),
    /use posts.created:audit, welcome/,
  );
  refused(() => t.fake({ only: [[t.Post, "craeted"]] }), /no event of posts named "craeted"/);
  refused(() => t.fake({ except: ["posts.craeted"] }), /use .*posts.created/);
  refused(() => t.fake({ only: ["Publishd"] }), /use posts, tags, Published, Unheard/);
  refused(() => t.fake({ only: [t.Post, "created"] }), /named "created"/);
  refused(() => t.fake({ only: [model(log)] }), /do not have log/);
  refused(() => t.fake({ only: [event("Other")] }), /do not have Other/);
  refused(() => t.fake({ only: [posts] }), /pass a model\(\)/);
  refused(() => t.fake({ only: t.Post }), /are lists/);
  refused(() => t.fake({ only: [] }), /use spy\(\)/);
  refused(() => t.fake({ olny: [] }), /no option of fake\(\) named "olny"/);
  refused(() => t.fake({ models: true }), /"live" or "faked"/);
  refused(() => spy.assertNotDispatched(t.Post, "craeted"), /named "craeted"/);
  refused(() => spy.assertNotDispatched(t.Post), /no event of posts/);
  refused(() => spy.assertNotQueued("indx"), /named "indx"/);
  refused(() => spy.assertDispatched(t.Post, "created", { title: "A" }), /whole number/);
  await t.db.insert(posts).values({ title: "A" });
  refused(() => spy.assertDispatched(t.Post, "created", () => Promise.resolve(false)), /async/);
  fails(() => spy.assertListening(t.Post, "created", "welcom"), "'welcome' listens");
});

Deno.test("steps that run in the trigger can be muted and faked, one by one", async () => {
  const counts = pgTable("posts", { id: integer().primaryKey(), tagCount: integer("tag_count") });
  const Post = model(posts).on("saving", slug({ from: "title", to: "slug" }))
    .observe(cascade({ children: tags.postId }));
  const Tag = model(tags).observe(aggregate({ by: "postId", into: counts.tagCount }));
  const hooks = defineHooks({ models: [Post, Tag], casing: "snake_case" });
  await using t = await testHooks(hooks, {
    setup: `${SETUP} alter table posts add tag_count int default 0`,
  });
  const write = async () => {
    const [{ id }] = await t.db.insert(posts).values({ title: "A" }).returning();
    await t.db.insert(tags).values({ postId: id });
    return (await column(t.db, `select concat(slug, '/', tag_count) from posts where id = ${id}`))[
      0
    ];
  };
  assert.equal(await write(), "a/1");
  await t.fakeFor(async () => assert.equal(await write(), "/0"));
  t.mute("slug");
  assert.equal(await write(), "/1");
  t.mute("aggregate");
  assert.equal(await write(), "/0");
  await t.db.delete(posts);
  assert.deepEqual(await column(t.db, "select id from tags"), []);
});
