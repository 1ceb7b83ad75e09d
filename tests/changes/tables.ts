// The Drizzle tables of app.ts in each release. `drizzle-kit push` reads a copy of this file.
import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";

export const TABLES = `
  create type state as enum ('new', 'shipped');
  create table orders (id int primary key, amount int, status state default 'new',
    number text constraint number_key unique, title text, slug text, note text);
  create unique index slugs on orders (slug);
  create table refunds (id int, amount int);
  create table visits (id int, amount int, era int) partition by list (era);
  create table visits_0 partition of visits for values in (0);
  create table heard (listener text, id int, amount text, status text);`;

export function tables({ table, amount, shipped, note, extra, held, retyped, partial }) {
  const state = pg.pgEnum("state", ["new", shipped, ...held ? ["held"] : []]);
  const orders = pg.pgTable(table, {
    id: (retyped ? pg.bigint({ mode: "number" }) : pg.integer()).primaryKey(),
    amount: retyped ? pg.smallint(amount) : pg.integer(amount),
    status: state().default("new"),
    number: (retyped ? pg.varchar({ length: 200 }) : pg.text()).unique("number_key"),
    title: pg.text(),
    slug: pg.text(),
    ...note && { note: pg.text() },
    ...extra && { extra: pg.text() },
  }, ({ slug }) => [
    partial
      ? pg.uniqueIndex("some_slugs").on(slug).where(sql`id > 0`)
      : pg.uniqueIndex("slugs").on(slug),
  ]);
  return {
    state,
    orders,
    refunds: pg.pgTable("refunds", { id: pg.integer(), amount: pg.integer() }),
    visits: pg.pgTable("visits", { id: pg.integer(), amount: pg.integer(), era: pg.integer() }),
    heard: pg.pgTable("heard", {
      listener: pg.text(),
      id: pg.integer(),
      amount: pg.text(),
      status: pg.text(),
    }),
  };
}
