// A function as Supabase runs it, whose one listener makes one insert.
import { bigint, integer, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";

const items = pgTable("items", {
  id: bigint({ mode: "number" }).primaryKey(),
  title: text(),
  status: text(),
  n: integer(),
  at: timestamp({ withTimezone: true }),
});
const effects = pgTable("effects", { item: bigint({ mode: "number" }) });
const hooks = defineHooks({
  models: [
    model(items).on("created", ({ row, db }) => db.insert(effects).values({ item: row.id })),
  ],
});

globalThis.EdgeRuntime = { waitUntil() {} };
const onListen = ({ port }) => console.log(`listening on ${port}`);
Deno.serve({ hostname: "127.0.0.1", port: 0, onListen }, (request) => hooks.fetch(request));
