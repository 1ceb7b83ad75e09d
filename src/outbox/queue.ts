/** The worker's statements. Each is one message, so a stalled worker never holds the queue's lock. */

import { createHash } from "node:crypto";
import type postgres from "postgres";
import { parseTarget } from "../engine/order.ts";
import { keyNames } from "../engine/row_key.ts";
import { allListeners, type Registry } from "../model/registry.ts";
import type { Sql } from "../postgres/client.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import { literal } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import type { Delivery } from "./delivery.ts";

/** A larger change is never loaded, and becomes a dead letter. */
export const MAX_ROW_BYTES = 64 * 1024 * 1024;

/** What `rowhook.exchange` takes, as JSON. */
export interface ExchangeRequest {
  /** Raised after an exchange has failed, so that it is refused if it arrives late. */
  readonly generation: number;
  /** Empty in an idle poll. `resultsReport` adds further members. */
  readonly report: {
    /** If set, all that the worker still holds. The rest is given back. */
    readonly kept?: string[];
    /** The rate-limited listeners that have started all that was claimed for them. */
    readonly started?: string[];
    readonly screened?: object;
  };
  /** Whether the worker holds nothing, once the report has been applied. */
  readonly idle: boolean;
  /** How many more calls of each listener to claim. */
  readonly wants: Record<string, number>;
  /** How many changes to take. */
  readonly quota: number;
  /** Each listener's targets, if it takes changes in bulk. A change with no others is leased at once. */
  readonly bulk: Record<string, string[] | undefined>;
  /** The ids of the changes that it has left of earlier takes, as a multirange. */
  readonly stillHeld: string;
  /** Where to start looking for deliveries that are due, or null to look at all. */
  readonly since: number | null;
  /** For how long writers need send no wake-up. With 0, the next commit sends one. */
  readonly suppressMs?: number;
}

/** What `rowhook.exchange` gives. */
export interface ExchangeResponse {
  readonly alive: boolean;
  /** The ids of changes, as a multirange, and of deliveries. */
  readonly leased: string | null;
  readonly claimed: string[] | null;
  /** The ids of deliveries whose `when` is to be tested. */
  readonly unscreened: string[] | null;
  /** Whether nothing may run beside what was claimed. */
  readonly alone: boolean;
  readonly taken: number;
  /** Whether there are changes left to take. */
  readonly more: boolean;
  readonly due_in_ms: number | null;
  /** The next exchange's `since`. */
  readonly oldest_ms: number | null;
  /** The listeners that are paused, throttled or probing. */
  readonly stopped: string[] | null;
  readonly failed_calls: Record<string, number> | null;
  readonly history: boolean;
  /** With new work, true if row security applies to the worker somewhere. */
  readonly secured: boolean | null;
  /** The server's `deadlock_timeout`. */
  readonly deadlock_ms: number;
}

/** What the database needs to know of the listeners' options. */
function optionsOf(registry: Registry): object {
  const conditional = allListeners(registry).flatMap(({ name, when }) => when ? name : []);
  const entries = [...registry.listeners].map(([name, options]) => {
    const { concurrency, rateLimit, debounce, batch, failed } = options;
    const screened = debounce && conditional.includes(name) || undefined;
    return [name, { concurrency, rateLimit, debounce, batch, screened, failed: failed && true }];
  });
  return Object.fromEntries(entries.filter(([, own]) => Object.values(own).some(Boolean)));
}

export class Queue {
  readonly #options: object;

  constructor(readonly sql: Sql, readonly registry: Registry) {
    this.#options = optionsOf(registry);
  }

  async register(lease: number, idSeed: string): Promise<string> {
    const { listeners, models } = this.registry;
    const keys = Object.fromEntries([...models].map(([name, plan]) => [name, keyNames(plan)]));
    const args = [[...listeners.keys()], lease, idSeed, this.#options, keys];
    return (await this.#call("register", args))[0].register;
  }

  async renew(holder: string): Promise<boolean> {
    return (await this.#call("renew", [holder]))[0].renew;
  }

  async exchange(holder: string, request: ExchangeRequest): Promise<ExchangeResponse> {
    const json = JSON.stringify({ ...request, options: this.#options });
    return (await this.#call("exchange", [SCHEMA_VERSION, holder, json]))[0] as ExchangeResponse;
  }

  async retire(holder: string): Promise<void> {
    await this.#call("retire", [holder]);
  }

  async tidy(): Promise<void> {
    await this.#call("tidy", []);
  }

  async wakeUp(): Promise<void> {
    await this.#call("wake_up", []);
  }

  /**
   * The deliveries of leased changes, in order, without rows of over `largest` bytes. `whole` is false
   * if some have been expanded since.
   */
  async loadChanges(
    ids: string,
    idSeed: string,
    largest: number,
  ): Promise<{ deliveries: Delivery[]; whole: boolean }> {
    const groups = await this.#call("load_changes", [ids, largest]);
    const deliveries: Delivery[] = [];
    let missing = 0;
    for (const [, from, to] of ids.matchAll(/(\d+),(\d+)/g)) missing += Number(to) - Number(from);
    for (const group of groups) {
      const { model, layout, actor, chain } = group;
      const targets = [...new Set<string>(group.targets)].map((target) => {
        const { event, listener } = parseTarget(target);
        const apart = this.registry.listeners.get(listener)?.batch ? ` ${listener}` : "";
        return { event, listener, apart, prefix: tokenPrefix(idSeed, target) };
      });
      const [changes, keys, times] = [group.changes, group.keys, group.times]
        .map((list: string) => list.slice(1, -1).split(","));
      missing -= changes.length;
      changes.forEach((id, index) => {
        const change = Number(id);
        const suffix = change.toString(16).padStart(12, "0");
        const [key, old, fresh] = [keys[index], group.olds[index], group.news[index]];
        const large: number | undefined = group.large_sizes?.[id];
        for (const { event, listener, apart, prefix } of targets) {
          deliveries.push({
            token: prefix + suffix,
            attempts: 0,
            listener,
            event,
            model,
            layout,
            old,
            new: fresh,
            actor,
            chain,
            memory: null,
            ms: 0,
            change,
            skipped: false,
            queue: key === "NULL" ? `#${change} ${event} ${listener}` : key + apart,
            id: null,
            at: Number(times[index]),
            size: large ?? (old?.length ?? 0) + (fresh?.length ?? 0),
            loaded: large === undefined,
          });
        }
      });
    }
    return { deliveries: deliveries.sort((a, b) => a.change - b.change), whole: missing === 0 };
  }

  async loadDeliveries(ids: string[], largest: number): Promise<Delivery[]> {
    const rows = await this.#call("load_deliveries", [ids, largest]);
    return rows.map((row) => ({ ...row, ms: 0 }) as Delivery);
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
    const results = await this.sql.unsafe(
      `set transaction isolation level read committed; select * from ${callSql(name, args)}`,
    );
    return lastResult(results);
  }
}

/** A call of one of Rowhook's SQL functions, with its arguments quoted. */
export function callSql(name: string, args: readonly unknown[]): string {
  return `rowhook.${name}(${args.map((value) => literal(toText(value))).join(", ")})`;
}

/** All of a UUID but the last group, which is the change's id. `rowhook.expand` makes the same. */
function tokenPrefix(idSeed: string, target: string): string {
  return createHash("sha256").update(idSeed + target).digest("hex")
    .replace(/^(.{8})(.{4}).(.{3}).(.{3}).*/, "$1-$2-4$3-8$4-");
}

/** The rows of the last statement of a message. postgres.js nests results when there are several. */
export function lastResult<T>(results: T[]): T[] {
  const last = results.at(-1);
  return Array.isArray(last) && "command" in last ? last : results;
}
