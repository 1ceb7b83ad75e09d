// The application under test. Its listeners write through `db`, and some to files as well.
import { and, eq, gt, sql } from "drizzle-orm";
import { integer, pgTable } from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";

// `uid` stays with a row when its key changes, and `version` counts its changes from 1.
const columns = () => ({ uid: integer(), version: integer(), nonce: integer() });
const accounts = pgTable("accounts", { id: integer().primaryKey(), ...columns() });

/** The listeners that write to a table of their name, each with the rows that it cares about. */
export const IN_DATABASE = { alone: "uid % 16 = 0", grouped: "true", batched: "true" };
export const IN_FILES = ["alone", "batched"];
const [alone, grouped, batched] = Object.keys(IN_DATABASE).map((it) => pgTable(it, columns()));

/** Each new account orders one item. Three items in four are sold out, and the rest soon are. */
const stock = pgTable("stock", { item: integer(), remaining: integer() });
export const IN_STOCK = 5;

export const TABLES = `
  create table stock (item int primary key, remaining int);
  insert into stock select generate_series(3, 40000, 4), ${IN_STOCK};
  create sequence ids;
  create table accounts (id int primary key default nextval('ids'), uid int unique, version int, nonce int);
  create table ledger (uid int, version int, nonce int);
  ${
  Object.keys(IN_DATABASE).map((name) =>
    `create table ${name} (position bigserial, uid int, version int not null, nonce int,
      xact xid8 default pg_current_xact_id());`
  ).join("")
}`;

function changeOf({ event, row, original }) {
  if (event === "updated" && original.version !== row.version - 1) {
    return { uid: row.uid, version: -1, nonce: 0 };
  }
  return { uid: row.uid, version: row.version + (event === "deleted" ? 1 : 0), nonce: row.nonce };
}

// A change's nonce comes from the seed, and decides whether its listeners fail or dawdle.
const fails = ({ row: { nonce }, attempt }, oneIn, salt) =>
  (nonce + salt) % oneIn === 0 && attempt <= 1 + nonce % 3;

function flake(context, oneIn, salt) {
  if (fails(context, oneIn, salt)) throw new Error("flaky");
}

async function dawdle({ row: { nonce } }, oneIn) {
  if (nonce % oneIn === 1) await new Promise((resolve) => setTimeout(resolve, nonce % 50));
}

/** One line for each call. */
function record(file, contexts) {
  const entries = contexts.map((context) => Object.values(changeOf(context)).join(" "));
  Deno.writeTextFileSync(`${file}.log`, `${[Deno.pid, ...entries].join()}\n`, { append: true });
}

const observer = (name, hear, options = {}) => ({
  name,
  backoff: () => 30,
  attempts: 1000,
  created: hear,
  updated: hear,
  deleted: hear,
  ...options,
});

export default defineHooks({
  models: [
    model(accounts)
      // It reads the result of its write and then waits, so it needs a transaction of its own.
      .observe(observer("alone", async (context) => {
        flake(context, 200, 7);
        record("alone", [context]);
        if (context.row.uid % 16 !== 0) return;
        await context.db.insert(alone).values(changeOf(context)).returning();
        await dawdle(context, 7);
        flake(context, 40, 3);
      }))
      // It returns its write, which shares a commit. Now and then that write fails.
      .observe(observer("grouped", (context) => {
        flake(context, 1999, 11);
        const refused = fails(context, 1999, 5) ? { version: null } : {};
        return context.db.insert(grouped).values({ ...changeOf(context), ...refused });
      }))
      // It acts on the result of its write, so that write must never be taken back.
      .on(
        "created",
        { name: "ship", backoff: () => 30, attempts: 1000 },
        async ({ row, db, attempt }) => {
          const { count } = await db.update(stock).set({ remaining: sql`remaining - 1` })
            .where(and(eq(stock.item, Math.floor(row.uid / 50)), gt(stock.remaining, 0)));
          Deno.writeTextFileSync("ship.log", `${row.uid} ${attempt} ${count}\n`, { append: true });
          if (count > 0) await new Promise((resolve) => setTimeout(resolve, 2));
        },
      )
      .observe(observer("batched", async ({ batch, db }) => {
        record("batched", batch);
        await db.insert(batched).values(batch.map(changeOf));
        for (const context of batch) flake(context, 4999, 13);
        await dawdle(batch[0], 7);
      }, { batch: 100 })),
  ],
});
