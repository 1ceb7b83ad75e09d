/** The transaction behind a listener's `db`. It opens on first use. */

import type postgres from "postgres";
import { UsageError } from "../errors.ts";
import type { Executor, Query } from "../model/database.ts";
import { openClient, type Sql } from "../postgres/client.ts";
import { inline } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import { lastResult } from "./queue.ts";
import type { Semaphore } from "./semaphore.ts";

/** A pool that parses values as the one under Drizzle's postgres.js driver does. */
export function openListenerPool(url: string, max: number): Sql {
  const from = [1082, 1083, 1114, 1115, 1182, 1184, 1185, 1231];
  const unparsed = { to: 1184, from, parse: String, serialize: String };
  return openClient(url, { max, idle_timeout: 30, types: { unparsed } });
}

export interface TransactionOptions {
  readonly pool: () => Sql;
  /** Keeps one listener from taking every connection. */
  readonly share?: Semaphore;
  /** SQL to run right after BEGIN, ending in a semicolon. */
  readonly setup: () => string;
  /** Told when the wait for a connection starts and ends, as that is not the listener's time. */
  readonly waiting?: (waiting: boolean) => void;
}

export class ListenerTransaction implements Executor {
  readonly #options: TransactionOptions;
  #connection?: postgres.ReservedSql;
  /** Settles once every statement so far has. They run one at a time, which any pooler allows. */
  #tail: Promise<unknown> = Promise.resolve();
  #running?: { cancel(): unknown };
  #failure?: { error: unknown };
  #used = false;
  #ended = false;

  constructor(options: TransactionOptions) {
    this.#options = options;
  }

  /** Whether there is anything to commit or roll back. */
  get used(): boolean {
    return this.#used || this.#failure !== undefined;
  }

  query({ sql, params, named }: Query): Promise<unknown[]> {
    return this.execute(inline(sql, params.map(toText)), named);
  }

  execute(sql: string, named = true): Promise<unknown[]> {
    if (this.#ended) {
      throw new UsageError("A listener used db or emit after it ended: await each query");
    }
    return this.#enqueue(sql, named);
  }

  abort(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Sends `fence` and COMMIT as one message, so that the worker cannot stall between them. */
  async commit(fence: string): Promise<void> {
    this.#ended = true;
    await this.#enqueue(`${fence}; commit`, true);
    this.#release();
  }

  /** Undoes whatever was not committed. It never throws. */
  async rollback(): Promise<void> {
    this.#ended = true;
    this.abort(new Error("The listener's transaction was rolled back"));
    this.#running?.cancel();
    await this.#tail;
    await this.#connection?.unsafe("rollback").catch(() => {});
    this.#release();
  }

  #enqueue(sql: string, named: boolean): Promise<unknown[]> {
    this.#used = true;
    const result = this.#tail.then(() => this.#run(sql, named));
    // After an error Postgres refuses the rest, and the first error is the one worth keeping.
    this.#tail = result.catch((error) => this.abort(error));
    return result;
  }

  async #run(sql: string, named: boolean): Promise<unknown[]> {
    if (!this.#connection && !this.#failure) {
      await this.#connect();
      sql = `begin isolation level read committed; ${this.#options.setup()} ${sql}`;
    }
    if (this.#failure) throw this.#failure.error;
    const query = this.#connection!.unsafe(sql);
    this.#running = query;
    try {
      return lastResult<unknown>(await (named ? query : query.values()));
    } finally {
      this.#running = undefined;
    }
  }

  async #connect(): Promise<void> {
    const { pool, share, waiting } = this.#options;
    waiting?.(true);
    await share?.acquire();
    try {
      this.#connection = await pool().reserve();
    } catch (error) {
      share?.release();
      throw error;
    } finally {
      waiting?.(false);
    }
  }

  #release(): void {
    if (!this.#connection) return;
    this.#connection.release();
    this.#connection = undefined;
    this.#options.share?.release();
  }
}
