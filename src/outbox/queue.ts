/** The worker's statements. Each is one message, so a stalled worker never holds the queue's lock. */

import { createHash } from "node:crypto";
import type postgres from "postgres";
import type { Registry } from "../model/registry.ts";
import type { Sql } from "../postgres/client.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import { literal } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import { type Delivery, INLINE_BYTES } from "./delivery.ts";
import { keyNames } from "../engine/row_key.ts";

/** The arguments of `rowhook.exchange`, in order. */
export interface Offer {
  holder: string;
  /** Raised after an exchange has failed, so that it is refused if it arrives late. */
  turn: number;
  listeners: string[];
  /** How many more runs of each to claim. */
  wants: number[];
  options: string;
  /** Whether the worker holds nothing. */
  idle: boolean;
  done: string;
  failures: string;
  /** For how many milliseconds services have asked listeners to wait, by name. */
  throttles: string;
  /** Unless null, all that the worker still holds. The rest is released. */
  kept: string[] | null;
  /** The rate-limited listeners that have started all that was claimed for them. */
  started: string[];
  /** How many changes to take. Those whose targets are all `quick` are leased at once. */
  quota: number;
  quick: string[];
  stillHeld: string;
  /** Where to start looking for deliveries that are due, or null to look at all. */
  since: number | null;
  /** With 0, the next writer rings. */
  silence: number | null;
}

/** The result of `rowhook.exchange`. */
export interface Outcome {
  readonly alive: boolean;
  /** The ids of changes, as a multirange, and of deliveries. */
  readonly leased: string | null;
  readonly claimed: string[] | null;
  /** Whether nothing may run beside what was claimed. */
  readonly alone: boolean;
  readonly taken: number;
  /** Whether deliveries had waited for those that were reported. */
  readonly chained: boolean;
  /** Whether there are changes left to take. */
  readonly more: boolean;
  readonly due_in_ms: number | null;
  /** The next exchange's `since`. */
  readonly oldest_ms: number | null;
  /** The listeners that are paused or throttled. */
  readonly stopped: string[];
  readonly history: boolean;
  /** With new work, true if row security applies to the worker somewhere. */
  readonly secured: boolean | null;
}

/** What the database needs to know of the listeners' options, as JSON. */
export function pacingOf({ listeners }: Registry): string {
  const entries = [...listeners].flatMap(([name, { concurrency, rateLimit, debounce, batch }]) =>
    concurrency || rateLimit || debounce || batch
      ? [[name, { concurrency, rateLimit, debounce, batch }]]
      : []
  );
  return JSON.stringify(Object.fromEntries(entries));
}

export class Queue {
  constructor(readonly sql: Sql, readonly registry: Registry) {}

  async register(lease: number, stem: string): Promise<string> {
    const { listeners, models } = this.registry;
    const keys = Object.fromEntries([...models].map(([name, plan]) => [name, keyNames(plan)]));
    const args = [[...listeners.keys()], lease, stem, pacingOf(this.registry), keys];
    return (await this.#call("register", args))[0].register;
  }

  async renew(holder: string): Promise<boolean> {
    return (await this.#call("renew", [holder]))[0].renew;
  }

  async exchange(offer: Offer): Promise<Outcome> {
    return (await this.#call("exchange", [SCHEMA_VERSION, ...Object.values(offer)]))[0] as Outcome;
  }

  async retire(holder: string): Promise<void> {
    await this.#call("retire", [holder]);
  }

  async tidy(): Promise<void> {
    await this.#call("tidy", []);
  }

  async ring(): Promise<void> {
    await this.#call("wake_up", []);
  }

  /** The deliveries of leased changes, in order. `whole` is false if some have been lined up since. */
  async loadChanges(
    ids: string,
    stem: string,
  ): Promise<{ deliveries: Delivery[]; whole: boolean }> {
    const groups = await this.#call("load_changes", [ids, INLINE_BYTES]);
    const deliveries: Delivery[] = [];
    let missing = 0;
    for (const [, from, to] of ids.matchAll(/(\d+),(\d+)/g)) missing += Number(to) - Number(from);
    for (const group of groups) {
      const { model, layout, actor, chain } = group;
      const targets = [...new Set<string>(group.targets)].map((target) => {
        const event = target.slice(0, target.indexOf(" "));
        const listener = target.slice(event.length + 1);
        const apart = this.registry.listeners.get(listener)?.batch ? ` ${listener}` : "";
        return { event, listener, apart, prefix: tokenPrefix(stem, target) };
      });
      const [changes, keys, times] = [group.changes, group.keys, group.times]
        .map((list: string) => list.slice(1, -1).split(","));
      missing -= changes.length;
      changes.forEach((id, index) => {
        const change = Number(id);
        const suffix = change.toString(16).padStart(12, "0");
        const key = keys[index];
        for (const { event, listener, apart, prefix } of targets) {
          deliveries.push({
            token: prefix + suffix,
            attempts: 0,
            listener,
            event,
            model,
            layout,
            old: group.olds[index],
            new: group.news[index],
            actor,
            chain,
            memory: null,
            ms: 0,
            change,
            line: key === "NULL" ? `#${change} ${event} ${listener}` : key + apart,
            leased: true,
            at: Number(times[index]),
            size: group.large_sizes?.[id] ?? 0,
            failures: 0,
            throttledMs: null,
            largestBatch: null,
            call: null,
          });
        }
      });
    }
    return { deliveries: deliveries.sort((a, b) => a.change - b.change), whole: missing === 0 };
  }

  async loadDeliveries(ids: string[]): Promise<Delivery[]> {
    return (await this.#call("load_deliveries", [ids, INLINE_BYTES])).map((row) => ({
      token: row.token,
      attempts: row.attempts,
      listener: row.listener,
      event: row.event,
      model: row.model,
      layout: row.layout,
      old: row.old,
      new: row.new,
      actor: row.actor,
      chain: row.chain,
      memory: row.memory,
      ms: 0,
      change: row.change,
      // Only a batch listener claims more than the head of a line.
      line: row.call && row.row_queue ? `@${row.row_queue} ${row.listener}` : row.token,
      leased: false,
      at: row.at,
      size: row.size,
      failures: row.failures,
      throttledMs: row.throttled_ms,
      largestBatch: row.largest_batch,
      call: row.call,
    }));
  }

  /** Fills in the rows of a large change. False if it is no longer held. */
  async loadRows(holder: string, delivery: Delivery): Promise<boolean> {
    const { change, listener, event } = delivery;
    const [rows] = await this.#call("load_rows", [holder, change, listener, event]);
    Object.assign(delivery, rows);
    return rows !== undefined;
  }

  // At a stricter default level, a statement would not see what the lock's last holder did.
  async #call(name: string, args: unknown[]): Promise<postgres.Row[]> {
    const list = args.map((value) => literal(toText(value))).join(", ");
    const results = await this.sql.unsafe(
      `set transaction isolation level read committed; select * from rowhook.${name}(${list})`,
    );
    return lastResult(results);
  }
}

/** All of a UUID but the last group, which is the change's id. `rowhook.expand` makes the same. */
function tokenPrefix(stem: string, target: string): string {
  return createHash("sha256").update(stem + target).digest("hex")
    .replace(/^(.{8})(.{4}).(.{3}).(.{3}).*/, "$1-$2-4$3-8$4-");
}

/** The rows of the last statement of a message. postgres.js nests results when there are several. */
export function lastResult<T>(results: T[]): T[] {
  const last = results.at(-1);
  return Array.isArray(last) && "command" in last ? last : results;
}
