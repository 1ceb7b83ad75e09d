// Compiled, never run. Each expected error is a misuse that the types must catch.
import { relations } from "drizzle-orm";
import { integer, pgEnum, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { drizzle } from "drizzle-orm/postgres-js";
import {
  type BeforeContext,
  type Context,
  defineHooks,
  emit,
  event,
  fire,
  model,
  pipeline,
  replicate,
  retrieve,
  type TransactionContext,
  withoutEvents,
} from "rowhook";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2) ? true
  : false;
declare function is<TWanted>(): <T>(
  value: T,
  ...proof: Same<T, TWanted> extends true ? [] : [never]
) => void;

const state = pgEnum("state", ["new", "under_review", "ON-HOLD"]);
const jobs = pgTable("job_applications", {
  id: integer().primaryKey(),
  title: text().notNull(),
  state: state().notNull(),
  phase: text(),
  secret: text(),
  deletedAt: timestamp(),
});
const tags = pgTable("tags", { id: integer().primaryKey(), name: text() });
const schema = { jobs, tags, jobRelations: relations(jobs, ({ many }) => ({ tags: many(tags) })) };
const Hired = event<{ id: number }>("Hired").on(({ payload }) => is<number>()(payload.id));
const trim = ({ row }: BeforeContext<{ title: string }>) => void (row.title = row.title.trim());

class Mailer {
  name = "mailer";
  constructor(readonly send: (text: string) => void) {}
  created({ row }: Context<{ id: number }>) {
    this.send(`${row.id}`);
  }
}

const Job = model(jobs, {
  schema,
  softDeletes: "deletedAt",
  hidden: ["secret"],
  events: ["hiring"],
})
  .status("state", { transitions: { new: ["under_review"] } })
  .status("phase", { values: ["first"], prefix: "Phase" })
  .on("saving", trim, pipeline(trim, ({ row }) => is<string>()(row.title)))
  .on("creating", async ({ row, original, db, once, emit }) => {
    is<null>()(original);
    is<number>()(once(() => 1 + row.id));
    is<{ id: number }[]>()(await db.select({ id: tags.id }).from(tags));
    is<string | null>()((await db.query.jobs.findMany({ with: { tags: true } }))[0].tags[0].name);
    emit(Hired, { id: row.id });
    // @ts-expect-error: the payload is typed
    emit(Hired, { id: "1" });
    // @ts-expect-error: so are columns
    row.title = 1;
    // @ts-expect-error: hidden
    row.secret;
  })
  .on("updated", { changed: ["secret"], to: { state: ["new"] }, attempts: 3 }, (context) => {
    is<string>()(context.original.title);
    // @ts-expect-error: already stored
    context.row.title = "x";
    // @ts-expect-error: already committed
    context.veto("No");
    // @ts-expect-error: no such column
    context.changed("titel");
  })
  .on("saved", { inTransaction: true }, ({ veto, original }) => original?.title || veto("No"))
  .on("JobApplicationUnderReview", ({ from, to }) => {
    is<"under_review">()(to);
    is<"new" | "under_review" | "ON-HOLD" | null>()(from);
  })
  .on("JobApplicationOnHold", () => {})
  .on("PhaseFirst", ({ to }) => is<"first">()(to))
  .before("hiring", ({ veto }) => veto("No"))
  .observe(new Mailer(console.log))
  .observe({ name: "search", trashed: ({ row }) => is<number>()(row.id) })
  .observe({ inTransaction: true, created: ({ veto }) => veto("No") })
  .dispatches("created", Hired, ({ row }) => ({ id: row.id }));

class Guard {
  inTransaction = true;
  deleting({ veto }: BeforeContext<{ id: number }>) {
    veto("No");
  }
  created({ veto }: TransactionContext<{ id: number }>) {
    veto("No");
  }
}
const stamp = ({ row }: BeforeContext<{ phase: string | null }>) => void (row.phase = "first");
const tidy = pipeline(trim, stamp);
Job.observe(new Guard()).on("saving", tidy, pipeline(stamp, trim));
const Ping = event("Ping");
Job.on("created", ({ emit }) => emit(Ping));
// @ts-expect-error: this one has a payload
Job.on("created", ({ emit }) => emit(Hired));

const Tag = model(tags).observe(new Mailer(console.log));
// @ts-expect-error: the pipeline needs a title
Tag.on("saving", tidy);
// @ts-expect-error: so does one that is made in place
Tag.on("saving", pipeline(trim, stamp));
// @ts-expect-error: unknown event
Tag.on("craeted", () => {});
// @ts-expect-error: no soft deletes
Tag.on("trashed", () => {});
// @ts-expect-error: unknown column
Tag.on("updated", { changed: ["nme"] }, () => {});
// @ts-expect-error: a new row has no earlier value
Tag.on("created", { from: { name: "a" } }, () => {});
// @ts-expect-error: before-hooks are not retried
Tag.on("saving", { attempts: 2 }, () => {});
// @ts-expect-error: a deleted row cannot be edited
Tag.on("deleting", ({ row }) => void (row.name = "x"));
// @ts-expect-error: the step needs a title
Tag.on("saving", trim);
// @ts-expect-error: unknown event
Tag.observe({ craeted() {} });
// @ts-expect-error: unknown status
Job.on("updated", { to: { state: "old" } }, () => {});
// @ts-expect-error: unknown status
Job.on("JobApplicationOld", () => {});
// @ts-expect-error: unknown column
model(tags, { softDeletes: "deletedAt" });

Deno.serve(defineHooks({ models: [Job, Tag], events: [Hired] }).fetch);

const db = drizzle("", { schema });
const [job] = await retrieve(db, Job, db.select().from(jobs));
is<boolean>()((await fire(db, Job, "hiring", job)).vetoed);
is<string>()((await replicate(db, Job, job)).title);
is<number[]>()(
  await withoutEvents(db, async (tx) => (await tx.query.jobs.findMany()).map(({ id }) => id)),
);
await db.transaction((tx) => emit(tx, Hired, { id: 1 }));
Tag.on("saving", ({ db }) => withoutEvents(db, (tx) => tx.delete(tags)));
// @ts-expect-error: the key is not copied
(await replicate(db, Job, job)).id;
// @ts-expect-error: unknown event
await fire(db, Tag, "hiring", { id: 1, name: null });

model(jobs).on(
  "saved",
  { batch: 500, debounce: 10 },
  ({ batch }) => is<string>()(batch[0].row.title),
)
  .on(
    "updated",
    { rateLimit: { count: 5, per: 1000 } },
    ({ original }) => is<string>()(original.title),
  )
  .observe({ batch: 10, deleted: ({ batch }) => is<number>()(batch[0].row.id) });
Hired.on({ batch: 5 }, ({ batch }) => is<number>()(batch[0].payload.id));
// @ts-expect-error: a batch listener has no single row
model(jobs).on("saved", { batch: 500 }, ({ row }) => row);
// @ts-expect-error: and no other listener has a batch
model(jobs).on("saved", { attempts: 1 }, ({ batch }) => batch);
// @ts-expect-error: a before-hook takes no batches
model(jobs).on("saving", { batch: 500 }, () => {});

model(jobs)
  .on(
    "created",
    { failed: ({ row, error }) => [is<string>()(row.title), is<Error>()(error)] },
    () => {},
  )
  .on("saved", { batch: 5, failed: ({ row }) => is<string>()(row.title) }, ({ batch }) => batch)
  .observe({ created() {} }, { failed: ({ row }) => is<number>()(row.id) });
Hired.on({ failed: ({ payload }) => is<number>()(payload.id) }, () => {});
// @ts-expect-error: a before-hook makes no dead letter
model(jobs).on("saving", { failed: () => {} }, () => {});

// A NOT NULL column can be null until the before-hooks have run.
const ranked = pgTable("ranked", { index: integer().notNull() });
model(ranked)
  .on("creating", { where: { index: null } }, ({ set }) => set({ index: 1 }))
  .on("saving", { where: { OR: [{ index: [0, null] }] }, to: { index: null } }, () => {});
// @ts-expect-error A stored row cannot have it.
model(ranked).on("created", { where: { index: null } }, () => {});
// @ts-expect-error It is still a number.
model(ranked).on("creating", { where: { index: "1" } }, () => {});
