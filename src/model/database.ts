/** Drizzle on top of a function that runs queries, so that hooks and listeners share one `db`. */

import type { PgDialect } from "drizzle-orm/pg-core";
import { STOP, UsageError } from "../errors.ts";
import { remoteDatabases } from "../values/drizzle.ts";
import type { Database, Schema } from "./context.ts";

export type { Casing } from "../values/drizzle.ts";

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

/** Prepares what is costly once, and returns a function that makes a `db` cheaply. */
export function databaseFactory(
  schema: Schema | undefined,
  dialect: PgDialect,
): (executor: Executor) => Database {
  const open = remoteDatabases(schema, dialect);
  return (executor) => {
    const db = open((sql, params, named) => executor.query({ sql, params, named }));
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
