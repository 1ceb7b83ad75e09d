// One application for every release, so it may use nothing that the first release lacks.
import { bigint, integer, jsonb, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { defineHooks, event, model, PermanentError } from "rowhook";
import { aggregate, audit, cascade, sequence, slug, validate } from "rowhook/steps";
import * as v from "valibot";

const id = () => bigint({ mode: "number" }).primaryKey().generatedByDefaultAsIdentity();
const posts = pgTable("posts", {
  id: id(),
  title: text(),
  slug: text(),
  number: text(),
  comments: integer(),
  deleted_at: timestamp({ withTimezone: true }),
});
const comments = pgTable("comments", {
  id: id(),
  post: bigint({ mode: "number" }),
  body: text(),
  deleted_at: timestamp({ withTimezone: true }),
});
const oldSlugs = pgTable("old_slugs", { slug: text(), post: bigint({ mode: "number" }) });
const jobs = pgTable("jobs", { id: id(), kind: text() });
const heard = pgTable("heard", { id: id(), line: text() });
const gate = pgTable("gate", { id: id() });
const trail = pgTable("trail", {
  id: id(),
  model: text(),
  event: text(),
  key: jsonb(),
  oldValues: jsonb("old_values"),
  newValues: jsonb("new_values"),
  actor: jsonb(),
});

const hear = (db, line) => db.insert(heard).values({ line });
const history = { slug: oldSlugs.slug, owner: oldSlugs.post };

const Post = model(posts, { softDeletes: "deleted_at" })
  .on("saving", slug({ from: "title", to: "slug", follow: true, history }))
  .on("creating", sequence({ to: "number", format: "P-{00000}" }))
  .on("creating", async ({ row, db, veto }) => {
    if (row.title === "Bad" && await db.$count(posts) >= 0) veto("Bad title");
  })
  .on("deleting", ({ row, veto }) => void (row.title === "Kept" && veto("Kept")))
  .observe(cascade({ children: comments.post, softDeletes: comments.deleted_at }))
  .on("created", { name: "posts" }, ({ row, db }) => hear(db, `post ${row.id}`));

const Comment = model(comments, { softDeletes: "deleted_at" })
  .on("saving", validate(v.object({ body: v.string() })))
  .observe(aggregate({ by: "post", into: posts.comments }))
  .observe(audit({ into: trail }))
  .on("created", { inTransaction: true }, ({ row, db }) => hear(db, `comment ${row.id}`));

const Job = model(jobs)
  .on("created", { name: "held", to: { kind: "held" } }, ({ db }) => hear(db, "held"))
  .on("created", { name: "dead", to: { kind: "dead" } }, async ({ db }) => {
    if (!await db.$count(gate)) throw new PermanentError("closed");
    await hear(db, "dead");
  })
  .on(
    "created",
    { name: "retry", to: { kind: "retry" }, attempts: 1000, backoff: () => 500 },
    async ({ db, once, attempt }) => {
      const first = once("first", () => attempt);
      if (!await db.$count(gate)) throw new Error("closed");
      await hear(db, `retry since attempt ${first}`);
    },
  );

const Later = event("Later").on(({ db, payload }) => hear(db, `later ${payload}`));

export default defineHooks({ models: [Post, Comment, Job], events: [Later] });
