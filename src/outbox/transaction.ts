/** The transaction behind a listener's `db`. It opens on first use. */

import type postgres from "postgres";
import { UsageError } from "../errors.ts";
import type { Executor, Query } from "../model/database.ts";
import type { Registry } from "../model/registry.ts";
import { openClient, type Sql } from "../postgres/client.ts";
import { inline, literal } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import type { Work } from "./delivery.ts";
import { lastResult } from "./queue.ts";
import type { Semaphore } from "./semaphore.ts";

/** A pool that parses values as the one under Drizzle's postgres.js driver does. */
export function openListenerPool(url: string, max: number): Sql {
  const from = [1082, 1083, 1114, 1115, 1182, 1184, 1185, 1231];
  const unparsed = { to: 1184, from, parse: String, serialize: String };
  return openClient(url, { max, idle_timeout: 30, types: { unparsed } });
}

/** Where a listener's transactions run. */
export interface Venue {
  readonly registry: Registry;
  /** Opens the pool on first use. */
  readonly pool: () => Sql;
  /** Keeps one listener from taking every connection. */
  readonly share?: Semaphore;
  /** The worker whose lease it is. Work that is not from the outbox has none. */
  readonly holder?: string;
  /** Whether queries must be checked for rows that row security would hide from them. */
  readonly secured?: () => boolean;
  /** The SQL that records work as done, and fails unless the worker still holds it. */
  readonly fence?: (works: readonly Work[]) => string;
}

/** `ended`: nothing is left of the work. `marked`: it is done, and must still be reported. */
export type Commit = "ended" | "marked";

export interface Transaction extends Executor {
  /** Whether there is anything to commit or roll back. */
  readonly used: boolean;
  /** Whether other listeners' writes are in it too. */
  readonly shared: boolean;
  /** Adds a statement that nobody waits for. Its failure comes out at commit. */
  append(sql: string): void;
  commit(works: readonly Work[]): Promise<Commit>;
  /** Undoes whatever was not committed. It never throws. */
  rollback(): Promise<void>;
}

export function usedTooLate(): UsageError {
  return new UsageError("A listener used db or emit after it ended: await each query");
}

export class ListenerTransaction implements Transaction {
  readonly shared = false;
  readonly #venue: Venue;
  readonly #chain: string;
  readonly #waiting: (waiting: boolean) => void;
  #connection?: postgres.ReservedSql;
  /** Settles once every statement so far has. They run one at a time, which any pooler allows. */
  #tail: Promise<unknown> = Promise.resolve();
  #running?: { cancel(): unknown };
  #failure?: { error: unknown };
  #used = false;
  #ended = false;

  /**
   * `chain` has the listeners that led to its writes. `waiting` is told when the wait for a
   * connection starts and ends, as that is not the listener's time.
   */
  constructor(venue: Venue, chain: string, waiting: (waiting: boolean) => void) {
    this.#venue = venue;
    this.#chain = chain;
    this.#waiting = waiting;
  }

  get used(): boolean {
    return this.#used || this.#failure !== undefined;
  }

  query({ sql, params, named }: Query): Promise<unknown[]> {
    const text = inline(sql, params.map(toText));
    const check = this.#venue.secured?.()
      ? `select rowhook.check_row_security(${literal(text)});`
      : "";
    return this.execute(check + text, named).then(lastResult);
  }

  append(sql: string): void {
    this.execute(sql).catch(() => {});
  }

  /**
   * Gives the result, or a list of results if there were several statements. If `check` throws,
   * nothing that was queued behind it runs.
   */
  execute(sql: string, named = true, check?: (result: unknown[]) => void): Promise<unknown[]> {
    if (this.#ended) throw usedTooLate();
    return this.#enqueue(sql, named, check);
  }

  abort(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Sends the fence and COMMIT as one message, so that the worker cannot stall between them. */
  async commit(works: readonly Work[], before = ""): Promise<Commit> {
    this.#ended = true;
    const fence = this.#venue.fence?.(works) ?? "select false";
    const results = await this.#enqueue(`${before}${fence}; commit`, false) as boolean[][][];
    this.#release();
    return results.at(-2)![0][0] ? "marked" : "ended";
  }

  async rollback(): Promise<void> {
    this.#ended = true;
    this.abort(new Error("The listener's transaction was rolled back"));
    this.#running?.cancel();
    await this.#tail;
    await this.#connection?.unsafe("rollback").catch(() => {});
    this.#release();
  }

  #enqueue(sql: string, named: boolean, check?: (result: unknown[]) => void): Promise<unknown[]> {
    this.#used = true;
    let result = this.#tail.then(() => this.#run(sql, named));
    if (check) result = result.then((rows) => (check(rows), rows));
    // After an error Postgres refuses the rest, and the first error is the one worth keeping.
    this.#tail = result.catch((error) => this.abort(error));
    return result;
  }

  async #run(sql: string, named: boolean): Promise<unknown[]> {
    if (!this.#connection && !this.#failure) {
      await this.#connect();
      sql = `begin isolation level read committed; ${this.#setup()} ${sql}`;
    }
    if (this.#failure) throw this.#failure.error;
    const query = this.#connection!.unsafe(sql);
    this.#running = query;
    try {
      return await (named ? query : query.values());
    } catch (error) {
      // The driver reports a closed socket, and keeps Postgres's reason for closing it as the cause.
      const { cause } = error as { cause?: { severity?: string } };
      throw cause?.severity === "FATAL" ? cause : error;
    } finally {
      this.#running = undefined;
    }
  }

  #setup(): string {
    // The name lets whoever takes the lease over end this transaction.
    return `set local application_name = 'rowhook worker ${this.#venue.holder ?? "webhook"}'; ` +
      `set local TimeZone = ${
        literal(this.#venue.registry.timeZone ?? "UTC")
      }; set local DateStyle = 'ISO'; ` +
      `set local rowhook.chain = ${literal(this.#chain)};`;
  }

  async #connect(): Promise<void> {
    const { pool, share } = this.#venue;
    this.#waiting(true);
    await share?.acquire();
    try {
      this.#connection = await pool().reserve();
    } catch (error) {
      share?.release();
      throw error;
    } finally {
      this.#waiting(false);
    }
  }

  #release(): void {
    if (!this.#connection) return;
    this.#connection.release();
    this.#connection = undefined;
    this.#venue.share?.release();
  }
}
