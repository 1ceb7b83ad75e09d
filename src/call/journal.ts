/**
 * The queries of one synchronous hook. The runtime keeps nothing between calls, so a hook that
 * needs a result is stopped, and run again from its start once Postgres has sent the result.
 */

import { createHash } from "node:crypto";
import { UsageError } from "../errors.ts";
import type { Executor, Query } from "../model/database.ts";
import { inline, NO_RESULT } from "../values/quote.ts";
import { fromText, parseRecord, toText } from "../values/text.ts";
import type { Result, Statement } from "./protocol.ts";

/** A statement that Postgres has run, or is about to. */
export interface Entry {
  readonly hash: string;
  readonly wanted: boolean;
  result?: Result;
}

const MAX_READS = 200;
const MAX_WRITES = 10_000;
/** How long a hook may take to ask again for all that it asked before. */
const CATCH_UP_MS = 500;

export class Journal implements Executor {
  /** What this run asked for that no earlier run did. */
  readonly statements: Statement[] = [];
  /** The promises of `once` that are still open. */
  readonly pending: Set<unknown> = new Set();
  /** Resolves when the hook cannot go on without results. */
  readonly blocked: Promise<void>;
  readonly #label: string;
  readonly #entries: readonly Entry[];
  readonly #unclaimed: Entry[];
  #block!: () => void;
  #blocking = false;
  #closed = false;
  #failure?: { error: unknown };

  constructor(label: string, entries: readonly Entry[]) {
    this.#label = label;
    this.#entries = entries;
    this.#unclaimed = [...entries];
    this.blocked = new Promise((resolve) => this.#block = resolve);
  }

  async query({ sql, params, named }: Query): Promise<unknown[]> {
    const text = inline(sql, params.map(toText));
    if (named && isPlainWrite(sql)) {
      this.write(text);
      return [];
    }
    const { names, kinds, rows } = await this.read(text, named ? "named" : "rows");
    return rows.map((row) => {
      const values = parseRecord(row).map((text, i) =>
        text === null ? null : fromText(kinds[i], text)
      );
      return named ? Object.fromEntries(names.map((name, i) => [name, values[i]])) : values;
    });
  }

  /** Queues a statement that needs no answer. It goes out with the next read or the verdict. */
  write(sql: string): void {
    if (!this.#claim(sql)) this.#add({ sql, by: this.#label });
  }

  /** The result of a statement. Until there is one it never settles, so no `catch` can see it. */
  read(sql: string, wanted: "rows" | "named"): Promise<Result> {
    const entry = this.#claim(sql);
    if (entry?.result) return Promise.resolve(entry.result);
    this.#add({ sql, by: this.#label, wanted });
    if (!this.#blocking) void this.#blockSoon();
    return new Promise(() => {});
  }

  abort(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Ends the run. Throws if it may not count. */
  close(): void {
    this.#closed = true;
    if (this.#failure) throw this.#failure.error;
    if (this.#unclaimed.length === 0) return;
    throw new UsageError(
      "it asked for other queries when it was run again with their results. Wrap values such as " +
        "new Date(), random ids and $defaultFn columns in once(), and keep queries out of once()",
    );
  }

  /** Ends a run that has failed or vetoed. */
  discard(): void {
    this.#closed = true;
  }

  /** All that Postgres will have run by the next call. */
  get entries(): Entry[] {
    const added = this.statements.map(({ sql, wanted }) => ({ hash: hash(sql), wanted: !!wanted }));
    const entries = [...this.#entries, ...added];
    if (entries.filter(({ wanted }) => wanted).length > MAX_READS) {
      throw new UsageError(`it read more than ${MAX_READS} times. Join the queries into fewer`);
    }
    return entries;
  }

  #claim(sql: string): Entry | undefined {
    if (this.#closed) {
      throw new UsageError(`${this.#label} used db or emit after it ended: await each query`);
    }
    if (this.#unclaimed.length === 0) return undefined;
    // By content, since concurrent queries need not be asked in the same order each time.
    const wanted = hash(sql);
    const index = this.#unclaimed.findIndex((entry) => entry.hash === wanted);
    return index < 0 ? undefined : this.#unclaimed.splice(index, 1)[0];
  }

  #add(statement: Statement): void {
    if (this.statements.push(statement) <= MAX_WRITES) return;
    const error = new UsageError(`it made more than ${MAX_WRITES} writes. Join them into fewer`);
    this.abort(error);
    throw error;
  }

  async #blockSoon(): Promise<void> {
    this.#blocking = true;
    // Lets the other queries of a Promise.all join this call, without the cost of a timer.
    for (let turn = 0; turn < 30; turn++) await undefined;
    const deadline = Date.now() + CATCH_UP_MS;
    while (
      !this.#closed && this.#unclaimed.length + this.pending.size > 0 && Date.now() < deadline
    ) {
      await new Promise((resolve) => setTimeout(resolve, 2));
    }
    this.#block();
  }
}

function isPlainWrite(sql: string): boolean {
  return /^\s*(insert|update|delete|merge)\b/i.test(sql) && !/\breturning\b/i.test(sql) ||
    /^select rowhook\.(publish|quiet|unquiet)\(/.test(sql) || sql.startsWith(NO_RESULT);
}

function hash(sql: string): string {
  return createHash("sha256").update(sql).digest("base64").slice(0, 22);
}
