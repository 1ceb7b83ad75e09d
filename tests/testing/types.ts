// Compiled, never run. Each expected error is a misuse that the types must catch.
import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { type Context, defineHooks, event, model } from "rowhook";
import { defaults, normalize, slug } from "rowhook/steps";
import { runHook, runObserver, testHooks } from "rowhook/testing";

/** Compiles only if the value has just that type, and so is not `any`. */
declare function exactly<TWanted>(): <T>(
  value: T,
  ...proof: 0 extends 1 & T ? [never] : [T, TWanted] extends [TWanted, T] ? [] : [never]
) => void;

const posts = pgTable("posts", {
  id: integer().primaryKey(),
  title: text().notNull(),
  status: text({ enum: ["draft", "live"] }).notNull(),
  secret: text(),
});
type Row = { id: number; title: string; status: "draft" | "live" };
const Post = model(posts, { hidden: ["secret"], events: ["sharing"] }).status("status");
const Published = event<{ postId: number }>("Published");
const hooks = defineHooks({ models: [Post], events: [Published] });

await using t = await testHooks(hooks, { setup: "", schema: { posts } });
exactly<string>()((await t.db.query.posts.findMany())[0].title);
exactly<number>()((await t.as({ role: "anon" }).select().from(posts))[0].id);
// @ts-expect-error: no role
t.as({ claims: {} });

const fake = t.fake({ only: [Post, Published, [Post, "PostLive"]], except: [[Post, "sharing"]] });
// @ts-expect-error: no such event
t.fake({ only: [[Post, "craeted"]] });
// @ts-expect-error: the model has no soft deletes
await t.fakeFor(() => {}, { except: [Published, [Post, "trashed"]] });
exactly<number>()(await t.fakeFor(() => Promise.resolve(1), { only: [[Post, "created"]] }));

fake.assertDispatched(Post, "created", 2);
fake.assertDispatched(Post, "updated", ({ row, original, changes }) => {
  exactly<string>()(row.title);
  exactly<"draft" | "live">()(original.status);
  exactly<string | undefined>()(changes.title);
  // @ts-expect-error: hidden
  return row.secret;
}, 1);
exactly<null>()(fake.dispatched(Post, "created")[0].original);
exactly<{ postId: number }>()(fake.dispatched(Published)[0].payload);
fake.assertDispatched(Published, ({ payload }) => (exactly<number>()(payload.postId), true));
fake.assertNotDispatched(Published, ({ delay }) => (exactly<number>()(delay), true));
// @ts-expect-error: no such event
fake.assertDispatched(Post, "craeted");
// @ts-expect-error: a model needs its event
fake.assertNotDispatched(Post);
// @ts-expect-error: a promise is always true
fake.assertDispatched(Post, "created", () => Promise.resolve(false));
// @ts-expect-error: no such event
t.assertListening(Post, "craeted", "x");
t.assertVetoed(Post, { event: "sharing", message: /no/ });
// @ts-expect-error: no such event
t.assertVetoed(Post, { event: "craeting" });

t.replace(Post, "creating", "x", ({ row }) => void (row.title = row.title.trim()));
t.replace(Published, "x", ({ payload }) => exactly<number>()(payload.postId));
// @ts-expect-error: a listener cannot veto
t.replace(Post, "created", "x", ({ veto }) => veto("No"));

const dry = await t.dryRun((db) => db.query.posts.findMany());
dry.assertSaved(Post, { title: "A" }, { status: "live" });
exactly<string>()(dry.saved(Post)[0].title);
// @ts-expect-error: no such column
dry.assertSaved(Post, { titel: "A" });
// @ts-expect-error: no such status
dry.assertSaved(Post, { status: "gone" });

const row = { title: "A" };
const result = await runHook(Post, "saving", (c) => exactly<string>()(c.row.title), { row });
exactly<Row["status"]>()(result.row.status);
await runHook(Post, "saving", slug({ from: "title", to: "title" }), { row });
await runHook(Post, "saving", normalize({ title: (title) => title.trim() }), { row });
await runHook(Post, "creating", defaults({ status: "draft" }), { row });
await runHook(Post, "created", { inTransaction: true }, ({ veto }) => veto("No"), { row });
await runHook(Published, (c) => exactly<number>()(c.payload.postId), { payload: { postId: 1 } });
await runObserver(Post, "saved", { saved: (c) => exactly<number>()(c.row.id) }, { row });
class Search {
  saved(_: Context<{ id: number }>) {}
}
await runObserver(Post, "saved", new Search(), { row });
const batch = [{ row }];
await runHook(Post, "saved", { batch: 9 }, (c) => exactly<number>()(c.batch[0].row.id), { batch });
await runHook(Published, { batch: 9 }, (c) => exactly<number>()(c.batch[0].payload.postId), {
  batch: [{ payload: { postId: 1 } }],
});
await runObserver(Post, "saved", { batch: 9, saved: (c) => exactly<number>()(c.batch.length) }, {
  batch,
});
// @ts-expect-error: a batch has no one row
(await runHook(Post, "saved", "index", { batch })).row;
// @ts-expect-error: only a listener takes batches
await runHook(Post, "saving", "index", { batch });
// @ts-expect-error: no such column
await runHook(Post, "saving", slug({ from: "titel", to: "title" }), { row });
// @ts-expect-error: the wrong type
await runHook(Post, "saving", "x", { row: { title: 1 } });
// @ts-expect-error: the wrong payload
await runHook(Published, "x", { payload: { postId: "1" } });
