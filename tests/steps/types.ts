// Never run: tests/slow/types has the compiler check it. Each wrong use must be an error.
import { relations, sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { drizzle } from "drizzle-orm/postgres-js";
import { type BeforeContext, event, model, pipeline } from "rowhook";
import { jetstream } from "rowhook/nats";
import * as steps from "rowhook/steps";
import * as v from "valibot";
import { z } from "zod";

const { aggregate, audit, cascade, defaults, findBySlug, fromActor, html, inbox, mail } = steps;
const { normalize, notify, randomCode, randomUuid, sequence, slug, validate, webhook } = steps;

const users = pg.pgTable("users", {
  id: pg.integer().primaryKey(),
  email: pg.text().notNull(),
  posts: pg.integer().notNull(),
  admin: pg.boolean(),
});
const posts = pg.pgTable("posts", {
  id: pg.integer().primaryKey(),
  userId: pg.integer().notNull(),
  title: pg.text().notNull(),
  slug: pg.text(),
  status: pg.text({ enum: ["draft", "published"] }),
  views: pg.integer(),
  token: pg.text(),
  deletedAt: pg.timestamp(),
});
const old = pg.pgTable("old", { slug: pg.text().notNull(), postId: pg.integer().notNull() });
const log = pg.pgTable("log", {
  model: pg.text(),
  event: pg.text(),
  key: pg.jsonb(),
  oldValues: pg.jsonb(),
  newValues: pg.jsonb(),
  actor: pg.jsonb(),
});
const schema = { users, posts, links: relations(posts, ({ one }) => ({ user: one(users) })) };
const history = { slug: old.slug, owner: old.postId };
const Post = model(posts, { schema, softDeletes: "deletedAt", hidden: ["token"] });

Post.on("saving", slug({ from: "title", to: "slug" }));
Post.on("creating", slug({ from: ["title", "id"], to: "slug", scope: "userId", history }));
Post.on("updating", { name: "x" }, slug({ from: (row) => row.title.trim(), to: "slug" }));
Post.on(
  "saving",
  pipeline(normalize({ title: (t) => t.trim() }), slug({ from: "title", to: "slug" })),
);
const trim = ({ row }: BeforeContext<{ title: string }>) => void (row.title = row.title.trim());
Post.on("saving", pipeline(trim, slug({ from: "title", to: "slug" })));
// @ts-expect-error: no such column
Post.on("saving", slug({ from: "titel", to: "slug" }));
// @ts-expect-error: no such column, within a pipeline
Post.on("saving", pipeline(slug({ from: "titel", to: "slug" })));
// @ts-expect-error: not text
Post.on("saving", slug({ from: "title", to: "views" }));
// @ts-expect-error: hidden
Post.on("saving", slug({ from: "token", to: "slug" }));
// @ts-expect-error: no such column
Post.on("saving", slug({ from: (row) => row.name, to: "slug" }));
// @ts-expect-error: too late to assign
Post.on("saved", slug({ from: "title", to: "slug" }));

Post.observe({
  name: "posts",
  saving: pipeline(normalize({ title: (t) => t.trim() }), slug({ from: "title", to: "slug" })),
  created: notify(mail({ to: "a@b", subject: ({ row }) => row.title, text: "" })),
});
Post.observe({
  inTransaction: true,
  creating: defaults({ views: 0 }),
  created: ({ veto }) => veto("No"),
});
// @ts-expect-error: no such column, within an observer
Post.observe({ saving: slug({ from: "titel", to: "slug" }) });
// @ts-expect-error: already committed
Post.observe({ created: ({ veto }) => veto("No") });

const db = drizzle("", { schema });
const found = await findBySlug(db, posts, "a", { column: "slug", history, scope: { userId: 1 } });
found?.title satisfies string | undefined;
// @ts-expect-error: no such column
await findBySlug(db, posts, "a", { column: "slag", history });

Post.on("creating", defaults({ status: "draft", slug: randomCode(6), deletedAt: sql`now()` }));
Post.on("creating", defaults({ userId: fromActor("claims", "sub"), slug: randomUuid() }));
Post.on("creating", defaults({ views: ({ row }) => row.title.length }));
Post.on(
  "creating",
  defaults({ slug: async ({ db }) => (await db.query.users.findFirst())?.email }),
);
// @ts-expect-error: no such column
Post.on("creating", defaults({ state: "draft" }));
// @ts-expect-error: not of the enum
Post.on("creating", defaults({ status: "gone" }));
// @ts-expect-error: a code is no number
Post.on("creating", defaults({ views: randomCode(6) }));
// @ts-expect-error: wrong result
Post.on("creating", defaults({ views: ({ row }) => row.title }));
// @ts-expect-error: too late to assign
Post.on("created", defaults({ views: 1 }));

// @ts-expect-error: no such column
Post.on("saving", normalize({ name: (name: string) => name }));
// @ts-expect-error: a number has no trim
Post.on("saving", normalize({ views: (views) => views.trim() }));

Post.on("saving", validate(z.object({ title: z.string().min(3) })));
Post.on("saved", { inTransaction: true }, validate(v.object({ title: v.string() })));
// @ts-expect-error: no such column
Post.on("saving", validate(z.object({ titel: z.string() })));
// @ts-expect-error: no such column
Post.on("saving", validate(v.object({ title: v.string(), titel: v.string() })));

Post.on("creating", sequence({ to: "slug", scope: "userId", date: (row) => row.deletedAt }));
// @ts-expect-error: a date cannot be numbered
Post.on("creating", sequence({ to: "deletedAt" }));

Post.observe(audit({ into: log, redact: ["title"] }));
// @ts-expect-error: no such column
Post.observe(audit({ into: log, redact: ["password"] }));
// @ts-expect-error: not an audit table
Post.observe(audit({ into: users }));

Post.observe(
  aggregate({ into: users.posts, by: "userId", where: (row) => row.status === "draft" }),
);
// @ts-expect-error: no such column
Post.observe(aggregate({ into: users.posts, by: "authorId" }));
// @ts-expect-error: a date has no sum
Post.observe(aggregate({ into: users.posts, by: "userId", sum: "deletedAt" }));
// @ts-expect-error: a boolean holds no total
Post.observe(aggregate({ into: users.admin, by: "userId" }));

Post.observe(cascade({ children: old.postId, references: "id" }));
// @ts-expect-error: no such column
Post.observe(cascade({ children: old.postId, references: "uid" }));

Post.on(
  "updated",
  { to: { status: "published" } },
  notify(
    mail({
      to: async ({ db }) => (await db.query.users.findMany()).map((user) => user.email),
      subject: ({ row, original }, to) => `${original.title} is ${row.title}, ${to.trim()}`,
      html: ({ row }) => html`<p>${row.title}</p>`,
    }),
    webhook({ url: ({ row }) => row.slug, payload: ({ row }) => ({ id: row.id }) }),
    inbox({
      into: old,
      to: ({ row }) => [row.userId],
      values: ({ row }, postId) => ({ postId, slug: row.title }),
    }),
  ),
);
Post.on(
  "created",
  notify({ name: "sms", to: ({ row }) => row.slug, message: ({ row }) => row.title, send() {} }),
);
Post.status("status").on(
  "PostPublished",
  notify(mail({ to: "a@b", subject: (c) => c.to, text: "" })),
);
event<{ email: string }>("Joined").on(
  notify(mail({ to: (c) => c.payload.email, subject: "", text: "" })),
);
// @ts-expect-error: no such column
Post.on("created", notify(mail({ to: ({ row }) => row.email, subject: "", text: "" })));
// @ts-expect-error: a plain string is not HTML
Post.on("created", notify(mail({ to: "a@b", subject: "", html: ({ row }) => row.title })));
// @ts-expect-error: a column is missing
Post.on("created", notify(inbox({ into: old, to: 1, values: (_, postId) => ({ postId }) })));

model(posts).observe(steps.relay(jetstream(), { data: ({ row }) => row.title.trim() }))
  .on("saved", { name: "out" }, steps.relay(jetstream()));

model(posts)
  .on(
    "saving",
    normalize({ title: ["trim", (title) => title.toLowerCase()] }),
    steps.touch("deletedAt"),
  )
  .on("deleting", { where: { OR: [{ views: { gt: 1 } }, { status: ["draft", null] }] } }, () => {})
  .observe(aggregate({ into: users.posts, by: ["userId"], where: { status: "draft" } }));
// @ts-expect-error: a number cannot be trimmed
model(posts).on("saving", normalize({ views: "trim" }));
// @ts-expect-error: not a time
model(posts).on("updating", steps.touch("views"));
// @ts-expect-error: not a status
model(posts).on("deleting", { where: { status: { ne: "gone" } } }, () => {});
// @ts-expect-error: no such column
model(posts).on("deleting", { where: { NOT: { likes: 1 } } }, () => {});

model(posts)
  .observe(steps.position({ to: "views", scope: ["userId"], start: 0 }))
  .observe(steps.touchParent({ by: "userId", into: posts.deletedAt }))
  .observe(aggregate({ by: "userId", into: users.posts, readOnly: true }))
  .observe(cascade({ children: old.postId, where: { slug: "a" } }))
  .on("creating", sequence({ to: "slug", readOnly: true }));
// @ts-expect-error: not a number
model(posts).observe(steps.position({ to: "title" }));
// @ts-expect-error: no such column
model(posts).observe(steps.position({ to: "views", scope: ["list"] }));
// @ts-expect-error: not a time
model(posts).observe(steps.touchParent({ by: "userId", into: users.posts }));
