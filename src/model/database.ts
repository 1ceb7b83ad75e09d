/** Drizzle on top of a function that runs queries, so that hooks and listeners share one `db`. */

import { createTableRelationsHelpers, extractTablesRelationalConfig } from "drizzle-orm";
import type { CasingCache } from "drizzle-orm/casing";
import { PgDialect } from "drizzle-orm/pg-core";
import { PgRemoteDatabase, PgRemoteSession } from "drizzle-orm/pg-proxy";
import { STOP, UsageError } from "../errors.ts";
import type { Database, Schema } from "./context.ts";

/** Drizzle's option for columns that are declared without a name. */
export type Casing = "snake_case" | "camelCase";

export interface Query {
  readonly sql: string;
  readonly params: readonly unknown[];
  /** Whether rows are wanted as objects by column name, not as arrays. */
  readonly named: boolean;
}

export interface Executor {
  query(query: Query): Promise<unknown[]>;
  /** Fails the hook even if it catches `error`, since its writes so far cannot be undone alone. */
  abort(error: unknown): void;
}

export function dialectOf(casing: CasingCache): PgDialect {
  return Object.assign(new PgDialect(), { casing });
}

/** Prepares what is costly once, and returns a function that makes a `db` cheaply. */
export function databaseFactory(
  schema: Schema | undefined,
  dialect: PgDialect,
): (executor: Executor) => Database {
  let relations: ReturnType<typeof relationsOf> | undefined;
  return (executor) => {
    if (schema) relations ??= relationsOf(schema);
    const session = new PgRemoteSession(
      async (sql, params, method) => ({
        rows: await executor.query({ sql, params, named: method === "execute" }),
      }),
      dialect,
      relations,
    );
    const db = new PgRemoteDatabase(dialect, session, relations as undefined);
    // Lets code that opens a transaction run unchanged in the one that is already open.
    const transaction = async (run: (tx: Database) => Promise<unknown>): Promise<unknown> => {
      try {
        return await run(db);
      } catch (error) {
        if (error !== STOP) executor.abort(error);
        throw error;
      }
    };
    return Object.assign(db, { transaction, rollback });
  };
}

function rollback(): never {
  throw new UsageError("Cannot roll back part of a hook's writes: veto, or throw, to undo all");
}

function relationsOf(schema: Schema) {
  const { tables, tableNamesMap } = extractTablesRelationalConfig(
    schema,
    createTableRelationsHelpers,
  );
  return { fullSchema: schema, schema: tables, tableNamesMap };
}
