// An application in each of its releases. `serve` loads the one that RELEASE describes.
import * as pg from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";
import { sequence } from "rowhook/steps";

export const FIRST = { table: "orders", amount: "amount", shipped: "shipped", note: true };
export const TABLES = `
  create type state as enum ('new', 'shipped');
  create table orders (id int primary key, amount int, status state default 'new', number text unique, note text);
  create table heard (id bigint, amount text, status text);`;

const heard = pg.pgTable("heard", { id: pg.integer(), amount: pg.text(), status: pg.text() });

export function release({ table, amount, shipped, note, extra, limit, reversed }) {
  const orders = pg.pgTable(table, {
    id: pg.integer().primaryKey(),
    amount: pg.integer(amount),
    status: pg.pgEnum("state", ["new", shipped])(),
    number: pg.text(),
    ...note && { note: pg.text() },
    ...extra && { extra: pg.text() },
  });
  const hooks = [
    ({ row }) => void (row.amount *= 2),
    async ({ db }) => void await db.select().from(heard).limit(1),
    ({ row, veto }) => void (row.amount < 0 && veto("Negative")),
  ];
  const Order = model(orders).status("status", { transitions: { new: [shipped] } })
    .on(
      "saving",
      { where: { number: { isNull: true } } },
      sequence({ to: "number", format: "N{0}" }),
    )
    .on("creating", ...reversed ? hooks.toReversed() : hooks)
    .on("updating", { to: { status: shipped } }, ({ row, veto }) => {
      if (row.amount === 26) veto("Unlucky");
    });
  if (limit) Order.on("deleting", ({ veto }) => veto("Kept"));
  const prefix = table[0].toUpperCase() + table.slice(1, -1);
  const event = prefix + shipped[0].toUpperCase() + shipped.slice(1);
  const hear = ({ row, db }) =>
    db.insert(heard).values({
      id: row.id,
      amount: String(row.amount),
      status: String(row.status === shipped),
    });
  return defineHooks({ models: [Order.on(event, hear).on(event, { name: "named" }, hear)] });
}

export default release(JSON.parse(Deno.env.get("RELEASE") ?? JSON.stringify(FIRST)));
