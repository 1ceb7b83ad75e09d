/** What application code needs of its own Drizzle database. */

import { type SQL, sql, type SQLWrapper } from "drizzle-orm";
import { getTableConfig, type PgTable } from "drizzle-orm/pg-core";
import type { PgRemoteDatabase } from "drizzle-orm/pg-proxy";
import { identifier } from "../values/quote.ts";

/** A Drizzle database or transaction on any Postgres driver, or a hook's `db`. */
export interface AnyDatabase extends Pick<PgRemoteDatabase, "select"> {
  execute<_TRow extends Record<string, unknown>>(query: SQLWrapper | string): Promise<unknown>;
  transaction(run: never): unknown;
}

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
