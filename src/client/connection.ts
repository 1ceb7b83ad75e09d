/** What application code needs of its own Drizzle database. */

import { type SQL, sql } from "drizzle-orm";
import type { PgDatabase, PgQueryResultHKT, PgTable } from "drizzle-orm/pg-core";
import { getTableConfig } from "drizzle-orm/pg-core";
import type { TablesRelationalConfig } from "drizzle-orm/relations";
import type { Schema } from "../model/context.ts";
import { identifier } from "../values/quote.ts";

/** A Drizzle database or transaction on any Postgres driver, or a hook's `db`. */
export type AnyDatabase =
  & Pick<
    PgDatabase<PgQueryResultHKT, Schema, TablesRelationalConfig>,
    "execute" | "select"
  >
  & { transaction(run: never): unknown };

/** The table as a `regclass` value. */
export function regclass(table: PgTable): SQL {
  const { schema = "public", name } = getTableConfig(table);
  return sql`${`${identifier(schema)}.${identifier(name)}`}::regclass`;
}

/** The one row of a select with these values. It goes through `select`, as drivers differ less. */
export async function selectOne<T>(
  db: AnyDatabase,
  values: Record<keyof T, SQL>,
  from: SQL,
): Promise<T> {
  const [row] = await db.select(values as Record<string, SQL>).from(from);
  return row as T;
}

/** Runs `run` in a transaction, or in a savepoint if `db` is one already. */
export function inTransaction<TDb extends AnyDatabase, T>(
  db: TDb,
  run: (tx: TDb) => Promise<T>,
): Promise<T> {
  return db.transaction(run as never) as Promise<T>;
}
