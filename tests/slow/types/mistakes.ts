// Typos in a definition, and what the compiler must say of each.
const HEAD = `import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { model } from "rowhook";
const posts = pgTable("posts", { id: integer(), title: text(), status: text({ enum: ["draft"] }) });`;

export const MISTAKES = {
  '"create"': /"create".* not assignable .*"created"/,
  '"updated", { to: { staus: "draft" } }': /'staus' does not exist .* to write 'status'/,
  '"updated", { to: { status: "draf" } }': /Did you mean '"draft"'/,
  '"updated", { changed: ["titel"] }': /"titel".*"status".*Did you mean '"title"'/,
  '"saving", { attempts: 2 }': /'attempts' does not exist/,
  '"saved", { inTransaction: true, attempts: 2 }': /'attempts' does not exist/,
};

export const MISTAKES_SOURCE = [
  HEAD,
  ...Object.keys(MISTAKES).map((it) => `model(posts).on(${it}, ({ row }) => row.id);`),
].join("\n");
