/** The worker's statements. Each is one message, so a stalled worker never holds the queue's lock. */

import type postgres from "postgres";
import type { Sql } from "../postgres/client.ts";
import { inline } from "../values/quote.ts";
import { type Text, toText } from "../values/text.ts";

/** One change for one listener. */
export interface Delivery {
  readonly id: string;
  readonly change: string;
  readonly token: string;
  readonly attempts: number;
  readonly failures: number;
  readonly listener: string;
  readonly event: string;
  /** Null for a named event, whose payload is `new`. */
  readonly model: string | null;
  readonly layout: string;
  /** The bytes of `old` and `new`. Both are null if that is more than `load` was to take. */
  readonly size: number;
  readonly old: Text;
  readonly new: Text;
  readonly actor: Text[];
  readonly chain: string | null;
  readonly memory: string | null;
}

export interface Failure {
  readonly id: string;
  readonly error: string;
  /** Absent if there is to be no other attempt. */
  readonly retry_ms?: number;
  readonly memory: string | null;
}

/** The arguments of `rowhook.exchange`, in order. */
export interface Offer {
  holder: string;
  turn: number;
  listeners: string[];
  wants: number[];
  caps: (number | null)[];
  idle: boolean;
  finished: string[];
  failures: string;
  kept: string[] | null;
  atLeast: number | null;
  silence: number | null;
}

/** The result of `rowhook.exchange`. */
export interface Outcome {
  readonly alive: boolean;
  readonly claimed: string[] | null;
  readonly alone: boolean;
  readonly taken: number;
  readonly chained: boolean;
  readonly more: boolean;
  readonly due_in_ms: number | null;
}

export class Queue {
  constructor(readonly sql: Sql) {}

  async register(listeners: string[], lease: number): Promise<string> {
    return (await this.#call("register", listeners, lease)).register;
  }

  async renew(holder: string): Promise<boolean> {
    return (await this.#call("renew", holder)).renew;
  }

  async exchange(offer: Offer): Promise<Outcome> {
    return await this.#call("exchange", ...Object.values(offer)) as Outcome;
  }

  async retire(holder: string): Promise<void> {
    await this.#call("retire", holder);
  }

  async ring(): Promise<void> {
    await this.#call("ring");
  }

  async load(ids: string[], most: number): Promise<Delivery[]> {
    return await this.#query("select * from rowhook.load($1, $2)", [ids, most]) as Delivery[];
  }

  async #call(name: string, ...args: unknown[]): Promise<postgres.Row> {
    const list = args.map((_, index) => `$${index + 1}`).join(", ");
    return (await this.#query(`select * from rowhook.${name}(${list})`, args))[0];
  }

  // At a stricter default level, a statement would not see what the lock's last holder did.
  async #query(sql: string, params: unknown[]): Promise<postgres.Row[]> {
    const setup = "set transaction isolation level read committed; set local enable_seqscan = off;";
    return lastResult(await this.sql.unsafe(setup + inline(sql, params.map(toText))));
  }
}

/** The rows of the last statement of a message. postgres.js nests results when there are several. */
export function lastResult<T>(results: T[]): T[] {
  const last = results.at(-1);
  return Array.isArray(last) && "command" in last ? last : results;
}
