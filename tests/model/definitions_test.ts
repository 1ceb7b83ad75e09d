import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { boolean, integer, jsonb, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { defineHooks, event, model, step } from "rowhook";

const orders = pgTable("orders", {
  id: integer().primaryKey(),
  status: text({ enum: ["new", "paid"] }),
  note: text(),
  data: jsonb(),
  twice: integer().generatedAlwaysAs(sql`id * 2`),
  deletedAt: timestamp(),
});
const other = pgTable("other", { id: integer() });
const hook = () => {};
const on = (...args) => () => model(orders).on(...args);
const define = (...models) => defineHooks({ models });

const WRONG = [
  [() => model({}), /pass a Drizzle table/],
  [() => model(orders, { softDelete: "deletedAt" }), /unknown option "softDelete"/],
  [() => model(orders, { softDeletes: "gone" }), /unknown column "gone"/],
  [() => model(orders, { softDeletes: "id" }), /"id" must allow null/],
  [() => model(pgTable("a", { gone: boolean() }), { softDeletes: "gone" }), /null in live rows/],
  [() => model(pgTable("a", { at: integer().default(0) }), { softDeletes: "at" }), /null in live/],
  [() => model(orders, { events: ["created"] }), /"created" is taken/],
  [() => model(orders, { events: ["two words"] }), /must be one word/],
  [() => model(orders, { onUnreachable: true }), /"fail" or "allow"/],
  [on("craeted", hook), /unknown event "craeted"/],
  [on("trashed", hook), /needs "softDeletes"/],
  [on("created"), /one or more functions/],
  [on("created", { retries: 3 }, hook), /unknown option "retries"/],
  [on("created", { attempts: 0 }, hook), /"attempts" must be a whole number.*not 0/],
  [on("created", { name: "" }, hook), /the name ""/],
  [on("created", { from: { status: "new" } }, hook), /no earlier value/],
  [on("deleted", { changed: ["note"] }, hook), /no column changes in this event/],
  [on("updated", { changed: ["nte"] }, hook), /unknown column "nte"/],
  [on("updated", { changed: [] }, hook), /at least one column/],
  [on("updated", { to: "paid" }, hook), /take columns and values/],
  [on("updated", { to: { status: "payed" } }, hook), /"status" cannot be compared with payed/],
  [on("updated", { to: { data: { a: 1 } } }, hook), /"data" cannot be compared/],
  [on("updating", { changed: ["twice"] }, hook), /"twice" is generated/],
  [on("saving", { inTransaction: true }, hook), /always synchronous/],
  [on("saving", { attempts: 3 }, hook), /"attempts" is for after-commit listeners/],
  [on("saved", { inTransaction: true, timeout: 3 }, hook), /"timeout" is for after-commit/],
  [on("saving", step({ fills: { nte: 1 } }, hook)), /unknown column "nte"/],
  [() => model(orders, { hidden: ["note"] }).on("saved", { to: { note: "a" } }, hook), /is hidden/],
  [() => model(orders).status("note"), /whose "values" you list/],
  [() => model(orders).status("status", { transitions: { new: ["gone"] } }), /"gone" is none of/],
  [() => model(orders).observe({ craeted: hook }), /no method that is named after an event/],
  [() => model(orders).observe({ created: hook, udpated: hook }), /unknown event "udpated"/],
  [() => model(orders).observe(class Watcher {}), /new Watcher\(\)/],
  [() => define(model(orders).on("created", hook).on("created", hook)), /named "orders.created"/],
  [
    () => define(...[orders, other].map((t) => model(t).on("saved", { name: "x" }, hook))),
    /named "x"/,
  ],
  [() => define(model(orders), model(orders)), /"orders" is listed twice/],
  [() => define(orders), /models\[0\] is not a model/],
  [
    () => define(model(orders).dispatches("created", event("Made"), hook)),
    /Made; add that to "events"/,
  ],
  [() => defineHooks({ events: [event("A").on(hook).on(hook)] }), /two listeners are named "A"/],
  [() => defineHooks({ events: [event("A"), event("A")] }), /"A" is listed twice/],
  [() => defineHooks({ casing: "kebab" }), /not "kebab"/],
  [
    () => [model(orders)].map((it) => (define(it), it.on("saving", hook))),
    /defineHooks\(\) has taken/,
  ],
];

Deno.test("a wrong definition is refused at once, by name", () => {
  for (const [attempt, message] of WRONG) assert.throws(attempt, { message });
});
