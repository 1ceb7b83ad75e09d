// A function as Supabase runs it, whose one listener makes one insert. It awaits or returns that.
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
const returning = ({ row, db }) => db.insert(effects).values({ item: row.id });
const awaiting = async (context) => void await returning(context);
const hooks = defineHooks({
  models: [model(items).on("created", Deno.env.get("WRITE") === "awaited" ? awaiting : returning)],
});

globalThis.EdgeRuntime = { waitUntil() {} };
const onListen = ({ port }) => console.log(`listening on ${port}`);
Deno.serve({ hostname: "127.0.0.1", port: 0, onListen }, (request) => hooks.fetch(request));
