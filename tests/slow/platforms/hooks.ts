// The application that every platform runs, in place of the example's hooks.ts.
import { count, eq } from "drizzle-orm";
import { bigint, integer, pgTable, text } from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";
import { slug } from "rowhook/steps";

const notes = pgTable("notes", {
  id: bigint({ mode: "bigint" }).primaryKey().generatedByDefaultAsIdentity(),
  title: text(),
  slug: text(),
  body: text(),
  n: integer(),
});
const log = pgTable("log", { line: text() });

const Note = model(notes)
  .on("creating", ({ row, veto }) => {
    if (row.title === "spam") veto("No spam");
    row.body = row.title!.toUpperCase();
  })
  .on("creating", slug({ from: "title", to: "slug" }))
  .on("creating", async ({ row, db }) => {
    const [all] = await db.select({ n: count() }).from(notes);
    const [alike] = await db.select({ n: count() }).from(notes).where(eq(notes.body, row.body!));
    row.n = all.n * 10 + alike.n;
  })
  .on("created", async ({ row, db }) => {
    await db.insert(log).values({ line: `${row.id} ${row.title}` });
  });

export default defineHooks({ models: [Note] });
