/** The transaction behind a listener's `db`. It opens with the first query that is awaited. */

import type postgres from "postgres";
import { UsageError } from "../errors.ts";
import type { Executor, Query } from "../model/database.ts";
import type { Registry } from "../model/registry.ts";
import { openClient, type Sql } from "../postgres/client.ts";
import { inline, literal } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import { within } from "./alarm.ts";
import type { Work } from "./delivery.ts";
import { lastResult } from "./queue.ts";
import type { Semaphore } from "./semaphore.ts";

/** A pool that parses values as the one under Drizzle's postgres.js driver does. */
export function openListenerPool(url: string, max: number): Sql {
  const from = [1082, 1083, 1114, 1115, 1182, 1184, 1185, 1231];
  const unparsed = { to: 1184, from, parse: String, serialize: String };
  return openClient(url, { max, idle_timeout: 30, types: { unparsed } });
}

export interface ConnectionOptions {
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
  readonly completion?: (works: readonly Work[]) => string;
}

/** `ended`: nothing is left of the work. `marked`: it is done, and must still be reported. */
export type Commit = "ended" | "marked";

/** Ends a statement that may itself end in a comment. */
const END = "\n;";
/** A cancel can arrive between two statements, or be caught by a trigger, so it is sent again. */
const CANCEL_MS = 100;

export class ListenerTransaction implements Executor {
  readonly #options: ConnectionOptions;
  readonly #settings: string;
  readonly #waiting: (waiting: boolean) => void;
  #connection?: postgres.ReservedSql;
  /** Statements that nobody waits for. They travel with the next message. */
  #deferred = "";
  #deferring = false;
  /** Settles once every message so far has. They go one at a time, which any pooler allows. */
  #tail?: Promise<unknown>;
  #running?: { cancel(): unknown };
  #failure?: { error: unknown };
  #rolledBack?: Promise<void>;
  #ended = false;

  /**
   * `settings` is SQL that sets what the triggers must know of this attempt. `waiting` is told when the
   * wait for a connection starts and ends, as that is not the listener's time.
   */
  constructor(options: ConnectionOptions, settings: string, waiting: (waiting: boolean) => void) {
    this.#options = options;
    this.#settings = settings;
    this.#waiting = waiting;
  }

  /** Whether there is anything to commit or roll back. */
  get used(): boolean {
    return this.#tail !== undefined || this.#deferred !== "" || this.#failure !== undefined;
  }

  /** All that it would commit, as long as none of that has been sent. */
  get unsent(): { settings: string; statements: string } | undefined {
    if (this.#tail || this.#failure) return undefined;
    return { settings: this.#settings, statements: this.#deferred };
  }

  query({ sql, params, named }: Query): Promise<unknown[]> {
    let text = inline(sql, params.map(toText));
    if (this.#options.secured?.()) {
      text = `select rowhook.check_row_security(${literal(text)}); ${text}`;
    }
    if (!this.#deferring) return this.execute(text, named).then(lastResult);
    this.defer(text);
    return Promise.resolve([]);
  }

  /** Adds a statement whose result nobody sees. Its failure comes out at a later one, or at commit. */
  defer(sql: string): void {
    this.#checkOpen();
    this.#deferred += sql + END;
  }

  /** Defers the query that `start` makes at once, if that is on this transaction's `db`. */
  deferQuery(start: () => Promise<unknown>): Promise<unknown> {
    this.#deferring = true;
    try {
      return start();
    } finally {
      this.#deferring = false;
    }
  }

  /** Gives the result, or a list of results if there were several statements. */
  execute(sql: string, named = false): Promise<unknown[]> {
    this.#checkOpen();
    return this.#send(sql, named);
  }

  abort(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Lets the listener add nothing more. */
  end(): void {
    this.#ended = true;
  }

  /** Sends the completion and COMMIT as one message, so that the worker cannot stall between them. */
  async commit(works: readonly Work[]): Promise<Commit> {
    this.end();
    const completion = this.#options.completion?.(works) ?? "select false";
    const results = await this.#send(`${completion}; commit`, false) as boolean[][][];
    this.#release();
    return results.at(-2)![0][0] ? "marked" : "ended";
  }

  /** Undoes whatever was not committed, after which nothing more is sent. It never throws. */
  rollback(): Promise<void> {
    this.end();
    this.abort(new Error("The listener's transaction was rolled back"));
    return this.#rolledBack ??= this.#cancelAndRollBack();
  }

  async #cancelAndRollBack(): Promise<void> {
    while (this.#running) {
      // The driver sends nothing more on the connection until the cancel has landed.
      await Promise.resolve(this.#running.cancel()).catch(() => {});
      await within(CANCEL_MS, this.#tail);
    }
    await this.#tail;
    await this.#connection?.unsafe("rollback").catch(() => {});
    this.#release();
  }

  #checkOpen(): void {
    if (!this.#ended) return;
    throw new UsageError("A listener used db or emit after it ended: await each query");
  }

  #send(sql: string, named: boolean): Promise<unknown[]> {
    const text = this.#deferred + sql;
    this.#deferred = "";
    const result = (this.#tail ?? Promise.resolve()).then(() => this.#run(text, named));
    // After an error Postgres refuses the rest, and the first error is the one worth keeping.
    this.#tail = result.catch((error) => this.abort(error));
    return result;
  }

  async #run(sql: string, named: boolean): Promise<unknown[]> {
    if (!this.#connection && !this.#failure) {
      await this.#connect();
      sql = this.#begin() + sql;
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

  #begin(): string {
    const { holder = "webhook", registry: { timeZone = "UTC" } } = this.#options;
    // The name lets whoever takes the lease over end this transaction.
    return "begin isolation level read committed; " +
      `set local application_name = 'rowhook worker ${holder}'; ` +
      `set local TimeZone = ${literal(timeZone)}; set local DateStyle = 'ISO'; ${this.#settings}`;
  }

  async #connect(): Promise<void> {
    const { pool, share } = this.#options;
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
    this.#options.share?.release();
  }
}
