/**
 * How `aggregate` and `cascade` answer the triggers of version 12, between the deploy of this
 * release and its migration. That schema has other functions, for keys of one column.
 */

import { and, eq, isNull, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { changeOf } from "../engine/origin.ts";
import { UsageError } from "../errors.ts";
import type { Context, Database } from "../mod.ts";
import { tableOf } from "../values/drizzle.ts";
import { NO_RESULT } from "../values/quote.ts";
import type { Text } from "../values/text.ts";
import type { Row } from "./support/definition.ts";
import type { Link } from "./support/link.ts";
import { columnAt, nameOf, tableName } from "./support/sql.ts";
import { type ChildChange, NOT_FINITE, type Total } from "./total.ts";

export function isVersion12(context: object): boolean {
  return changeOf(context).origin.schema === 12;
}

function columnsOf({ by, references, where }: Link): [child: PgColumn, parent: PgColumn] {
  if (by.length === 1 && !where) return [by[0], references[0]];
  const option = where ? `"where"` : "a key of several columns";
  throw new UsageError(`${option} needs the new schema: run "rowhook install"`);
}

/** What a child adds to one parent. `left` is the parent that it had before, if another. */
interface Share {
  readonly key: Text;
  readonly left?: Text;
  readonly amount: string;
  readonly sign: number;
  readonly act: "joins" | "leaves" | "stays";
}

export async function addShares(
  db: Database,
  totals: readonly Total[],
  changes: readonly ChildChange[],
): Promise<void> {
  for (const [index, total] of totals.entries()) {
    const by = nameOf(db, columnsOf(total)[0]);
    const shares = changes.filter((it) => it.total === index + 1).flatMap((it) => sharesOf(it, by));
    if (shares.length > 0) await addToTotal(db, total, shares);
  }
}

function sharesOf({ old, new: now, moved }: ChildChange, by: string): Share[] {
  const [from, to] = [old?.key[by], now?.key[by]];
  const joins = moved || !old?.amount;
  return [
    { key: from, amount: old?.amount, sign: -1, act: moved ? "leaves" : "stays" },
    {
      key: to,
      amount: now?.amount,
      sign: 1,
      act: joins ? "joins" : "stays",
      left: joins && old?.amount ? from : null,
    },
  ].filter(({ key, amount }) => key !== null && amount && !NOT_FINITE.test(amount)) as Share[];
}

async function addToTotal(db: Database, total: Total, shares: readonly Share[]): Promise<void> {
  const [child, parent] = columnsOf(total);
  const [by, id, into] = [child, parent, total.into].map((column) => nameOf(db, column));
  // Joined to an empty array of the key's type, the list takes that type.
  const keys = (part: "key" | "left"): unknown =>
    sql`array(select ${sql.identifier(id)} from ${tableOf(parent)} limit 0) || ${
      sql.param(shares.map((share) => share[part] ?? null))
    }`;
  await db.execute(
    sql`${sql.raw(NO_RESULT)}select rowhook.add_shares(${total.model.name}, ${
      tableName(tableOf(child))
    },
      ${by}, ${tableName(tableOf(parent))}, ${id}, ${into}, ${keys("key")}, ${keys("left")},
      ${sql.param(shares.map(({ amount }) => amount))}, ${
      sql.param(shares.map(({ sign }) => sign))
    },
      ${sql.param(shares.map(({ act }) => act))})`,
  );
}

export async function deleteChildren(context: Context<Row>, link: Link): Promise<void> {
  const { db, model } = context;
  const [children, parent] = columnsOf(link);
  const table = tableOf(children);
  const key = keyOf(context, parent);
  const place = sql`ctid::text || tableoid`;
  const target = sql`${tableName(model.table)}::regclass`;
  const self = sql`from ${model.table} where ${parent} = ${key}`;
  const ours = sql`${children} = ${key} and not rowhook.cascades(${tableName(table)}, ${
    nameOf(db, children)
  }, 'delete')`;
  await db.execute(
    sql`insert into rowhook.doomed select ${target}, ${place} ${self}
      and rowhook.check_move(${model.name},
        rowhook.may_move(${model.name}, tableoid) and exists (select from ${table} where ${ours}))
      on conflict do nothing`,
  );
  const notItself = sql`not rowhook.is_doomed(${target}, ctid, tableoid)`;
  await db.delete(table).where(and(ours, table === model.table ? notItself : undefined));
  await db.execute(
    sql`delete from rowhook.doomed where target = ${target} and key in (select ${place} ${self})`,
  );
}

export async function followParent(
  context: Context<Row>,
  link: Link,
  deletedAt: PgColumn,
): Promise<void> {
  const { db, model, row, original } = context;
  const [children, parent] = columnsOf(link);
  const table = tableOf(children);
  const [was, now] = [original!, row].map((version) =>
    sql.param(version[model.softDeletes!], columnAt(model.table, model.softDeletes!))
  );
  const name = nameOf(db, deletedAt);
  const column = sql.identifier(name);
  // The time as the children's column stored it, which may have rounded it.
  const stored =
    sql`(json_populate_record(${table}.*, json_build_object(${name}::text, ${was}::text))).${column}`;
  await db.execute(
    sql`update ${table} set ${column} = ${now} where ${children} = ${keyOf(context, parent)}
      and ${was.value === null ? isNull(deletedAt) : eq(deletedAt, stored)}`,
  );
}

function keyOf(context: Context<Row>, column: PgColumn): string | null {
  const change = changeOf(context);
  return change.textOf(change.plan.columns.find((it) => it.drizzle === column)!.key, "row");
}
