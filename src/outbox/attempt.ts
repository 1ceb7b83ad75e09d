/** One try of one listener on one change. */

import { Change } from "../engine/change.ts";
import { invoke, invokeNamed, type Scope } from "../engine/invoke.ts";
import { parseLayout } from "../engine/layout.ts";
import { createOnce, type Memory } from "../engine/once.ts";
import { publishSql } from "../engine/publish.ts";
import { type Actor, type Database, parseActor } from "../model/context.ts";
import type { Emission } from "../model/named_event.ts";
import { findListener, type Registry } from "../model/registry.ts";
import type { Sql } from "../postgres/client.ts";
import { deserialize } from "../values/portable.ts";
import { literal } from "../values/quote.ts";
import type { Delivery } from "./queue.ts";
import type { Semaphore } from "./semaphore.ts";
import { ListenerTransaction } from "./transaction.ts";

/** What an attempt needs to know of its change. */
export type Work = Omit<Delivery, "change" | "failures" | "size">;

export interface AttemptOptions {
  readonly registry: Registry;
  /** Opens the pool on first use. */
  readonly pool: () => Sql;
  readonly share?: Semaphore;
  /** The worker whose lease fences the commit. Work that is not from the outbox has none. */
  readonly holder?: string;
}

const DEFAULT_TIMEOUT = 30_000;

export class Attempt implements Scope {
  readonly #work: Work;
  readonly #options: AttemptOptions;
  readonly #timeout: number;
  #transaction?: ListenerTransaction;
  #db?: Database;
  #actor?: Actor;
  #memory?: Memory;
  #once?: Scope["once"];
  #controller?: AbortController;
  #timer?: ReturnType<typeof setTimeout>;
  #reject?: (reason: unknown) => void;
  #waiting = false;
  #ended = false;
  #stopped?: { reason: unknown };

  constructor(work: Work, options: AttemptOptions) {
    this.#work = work;
    this.#options = options;
    this.#timeout = options.registry.listeners.get(work.listener)?.timeout ?? DEFAULT_TIMEOUT;
  }

  /** Resolves once the listener is done and its writes are committed. */
  async run(): Promise<void> {
    try {
      await new Promise<void>((resolve, reject) => {
        this.#reject = reject;
        this.#listenAndCommit().then(resolve, reject);
        void this.#startClockSoon();
      });
    } catch (error) {
      this.#stopped ??= { reason: error };
      void this.#transaction?.rollback();
      throw error;
    } finally {
      this.#ended = true;
      clearTimeout(this.#timer);
    }
  }

  /** Gives the attempt up. The listener's code may run on, but can no longer use `db`. */
  stop(reason: Error): void {
    this.#stopped ??= { reason };
    this.#reject?.(reason);
    this.#controller?.abort(reason);
  }

  /** What `once` has remembered, for the next attempt. */
  get memory(): string | null {
    return this.#memory ? JSON.stringify(this.#memory) : this.#work.memory;
  }

  get id(): string {
    return this.#work.token;
  }

  get attempt(): number {
    return this.#work.attempts + 1;
  }

  get actor(): Actor {
    return this.#actor ??= parseActor(this.#work.actor);
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#stopped) this.#controller.abort(this.#stopped.reason);
    return this.#controller.signal;
  }

  get once(): Scope["once"] {
    return this.#once ??= createOnce(this.#memory = JSON.parse(this.#work.memory ?? "{}"));
  }

  get db(): Database {
    const { model, event } = this.#work;
    const { models, events } = this.#options.registry;
    return this.#db ??= (model === null ? events.get(event) : models.get(model))!
      .database(this.#open());
  }

  emit(emission: Emission): void {
    const statement = publishSql(this.#options.registry, emission, this.#work.actor);
    // Its failure is the transaction's, and comes out at commit.
    void this.#open().execute(statement).catch(() => {});
  }

  async #listenAndCommit(): Promise<void> {
    const work = this.#work;
    const { registry, holder } = this.#options;
    const hook = findListener(registry, work);
    if (!hook) {
      const source = work.model === null ? work.event : `${work.model}.${work.event}`;
      throw new Error(`The listener "${work.listener}" of this release does not hear ${source}`);
    }
    if (work.model === null) {
      await invokeNamed(hook, deserialize(work.new!), this);
    } else {
      const plan = registry.models.get(work.model)!;
      const change = new Change(plan, parseLayout(plan, work.layout), work, "queued");
      await invoke(plan.events.find(({ name }) => name === work.event)!, hook, change, this);
    }
    if (!this.#transaction?.used) return;
    await this.#transaction.commit(holder ? `select rowhook.complete(${work.id}, ${holder})` : "");
  }

  #open(): ListenerTransaction {
    const { pool, share, holder } = this.#options;
    const { chain, listener } = this.#work;
    this.#transaction ??= new ListenerTransaction({
      pool,
      share,
      waiting: (waiting) => {
        this.#waiting = waiting;
        clearTimeout(this.#timer);
        this.#startClock();
      },
      // The name lets whoever takes the lease over end this transaction.
      setup: () =>
        `set local application_name = 'rowhook worker ${holder ?? "webhook"}'; ` +
        `set local TimeZone = 'UTC'; set local DateStyle = 'ISO'; ` +
        `set local rowhook.chain = ${literal(chain ? `${chain}\n${listener}` : listener)};`,
    });
    if (this.#ended) void this.#transaction.rollback();
    return this.#transaction;
  }

  /** Many listeners end within a few microtasks, and a timer would be a tenth of their cost. */
  async #startClockSoon(): Promise<void> {
    for (let turn = 0; turn < 12 && !this.#ended; turn++) await undefined;
    if (this.#timer === undefined) this.#startClock();
  }

  #startClock(): void {
    if (this.#ended || this.#waiting) return;
    this.#timer = setTimeout(() => {
      const message = `The listener did not finish within ${this.#timeout} ms`;
      this.stop(new DOMException(message, "TimeoutError"));
    }, this.#timeout);
  }
}
