// An application in each of its releases. `serve` loads the one that RELEASE describes.
import { defineHooks, model } from "rowhook";
import { sequence, slug } from "rowhook/steps";
import { tables } from "./tables.ts";

export const FIRST = { table: "orders", amount: "amount", shipped: "shipped", note: true, era: 0 };

export function release(state) {
  const { table, shipped, held, edited, more, reversed } = state;
  const { orders, refunds, visits, heard } = tables(state);
  const hear = (listener) => ({ row, db }) =>
    db.insert(heard).values({
      listener,
      id: row.id,
      amount: String(row.amount),
      status: String(row.status === shipped),
    });
  const guard = ({ row, veto }) => {
    if (row.amount < 0) veto("Negative");
    if (edited && row.amount % 7 === 0) veto("Sevens");
  };
  const hooks = [
    ({ row }) => void (row.amount *= 2),
    async ({ db }) => void await db.select().from(heard).limit(1),
    guard,
  ];
  const prefix = table[0].toUpperCase() + table.slice(1, -1);
  const event = prefix + shipped[0].toUpperCase() + shipped.slice(1);
  const Order = model(orders)
    .status("status", { transitions: { new: [shipped, ...held ? ["held"] : []] } })
    .on(
      "saving",
      { where: { number: { isNull: true } } },
      sequence({ to: "number", format: "N{0}" }),
    )
    .on("saving", slug({ from: "title", to: "slug" }))
    .on("creating", ...reversed ? hooks.toReversed() : hooks)
    .on("updating", { to: { status: shipped } }, ({ row, veto }) => {
      if (row.amount === 26) veto("Unlucky");
    })
    .on(event, hear("unnamed"))
    .on(event, { name: "named" }, hear("named"));
  const Visit = model(visits).on("creating", guard).on("created", hear("visit"))
    .on("deleted", () => {});
  if (!more) return defineHooks({ models: [Order, Visit] });
  Order.on("deleting", ({ veto }) => veto("Kept")).on(event, { name: "added" }, hear("added"));
  const Refund = model(refunds).on("creating", guard).on("created", hear("refund"));
  return defineHooks({ models: [Order, Visit, Refund] });
}

export default release(JSON.parse(Deno.env.get("RELEASE") ?? JSON.stringify(FIRST)));
