// An application with tracing, for Deno and for Node. What it sends goes to COLLECTOR.
import process from "node:process";
import { trace } from "@opentelemetry/api";
import { sql } from "drizzle-orm";
import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { defineHooks, event, model } from "rowhook";
import { serve } from "rowhook/server";
import { notify, relay, webhook } from "rowhook/steps";

const { COLLECTOR } = process.env;
const orders = pgTable("orders", { id: integer().primaryKey(), item: text() });
const lines = pgTable("lines", { text: text() });

const Placed = event("Placed").on(
  { name: "announce" },
  notify(webhook({ url: `${COLLECTOR}/webhook`, payload: ({ payload }) => payload })),
);

const broker = {
  publish: (it) =>
    fetch(`${COLLECTOR}/relay`, { method: "POST", body: JSON.stringify(it) }).then((r) => r.text()),
};

const Order = model(orders)
  .on("creating", { name: "price" }, async ({ db, row }) => {
    if (row.id < 0) throw new RangeError(`Cannot price ${row.item}`);
    await db.execute(sql`select ${row.item}`);
    await db.insert(lines).values({ text: `priced ${row.item}` });
  })
  .on("created", { name: "confirm", backoff: () => 1 }, async ({ db, row, emit, attempt }) => {
    if (attempt === 1) await db.execute(sql`select ${row.item}::integer`);
    await trace.getTracer("app").startActiveSpan("own span", async (span) => {
      await db.insert(lines).values({ text: `confirmed ${row.item}` });
      span.end();
    });
    emit(Placed, { id: row.id });
  })
  .on("created", { name: "count" }, ({ db, row }) => db.insert(lines).values({ text: row.item }))
  .observe(relay(broker));

const Line = model(lines).on("created", { name: "file" }, () => {});

const hooks = defineHooks({ models: [Order, Line], events: [Placed], tracing: true });
await serve(hooks, { install: true, port: 0, timeout: 60_000 });
console.log("Serving");
