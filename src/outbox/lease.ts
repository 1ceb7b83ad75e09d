/** All that a worker holds under one lease: claiming it, running it and reporting on it. */

import type { Runtime } from "../engine/runtime.ts";
import { PermanentError, stackOf } from "../errors.ts";
import { codeOf, type Sql } from "../postgres/client.ts";
import { storable } from "../values/text.ts";
import { Attempt } from "./attempt.ts";
import { ListenerSlots } from "./listener_slots.ts";
import type { Delivery, Failure, Outcome, Queue } from "./queue.ts";
import { retryDelay } from "./retry.ts";

export interface LeaseOptions {
  readonly runtime: Runtime;
  readonly queue: Queue;
  readonly pool: () => Sql;
  /** The most connections that one listener may hold. */
  readonly share: number;
  readonly milliseconds: number;
  /** Called when there is something to report. `urgent` if more work is needed as well. */
  readonly changed: (urgent: boolean) => void;
}

/** Larger rows are loaded only when their turn comes, which bounds a worker's memory. */
const INLINE_BYTES = 16 * 1024;
const MAX_ROW_BYTES = 64 * 1024 * 1024;
/** Claimed work that has not moved for this long is given back. */
const STUCK_MS = 2000;
const LOOP = "54R01";

export class Lease {
  /** How many attempts have ended. */
  ended = 0;
  readonly #options: LeaseOptions;
  readonly #holder: string;
  readonly #slots = new Map<string, ListenerSlots>();
  /** Ids that are claimed and have no result yet. */
  readonly #held = new Set<string>();
  readonly #attempts = new Set<Attempt>();
  readonly #renewal: ReturnType<typeof setInterval>;
  #finished: string[] = [];
  #failures: Failure[] = [];
  #turn = 0;
  #arriving = 0;
  #validUntil: number;
  /** Whether the database may think that we hold more than we do. */
  #unsure = false;
  #alone = false;
  #accepting = true;
  #lost = false;
  #renewing = false;

  static async acquire(options: LeaseOptions): Promise<Lease> {
    const asked = performance.now();
    const listeners = [...options.runtime.registry.listeners.keys()];
    return new Lease(options, await options.queue.register(listeners, options.milliseconds), asked);
  }

  private constructor(options: LeaseOptions, holder: string, asked: number) {
    this.#options = options;
    this.#holder = holder;
    this.#validUntil = asked + options.milliseconds;
    for (const [name, { concurrency }] of options.runtime.registry.listeners) {
      this.#slots.set(name, new ListenerSlots(concurrency, options.share));
    }
    this.#renewal = setInterval(() => void this.#renew(), options.milliseconds / 4);
  }

  /** Whether another worker has taken over. Nothing of this lease counts any more. */
  get lost(): boolean {
    return this.#lost;
  }

  /** Whether nothing is held or left to report. */
  get idle(): boolean {
    return this.#held.size === 0 && !this.reporting;
  }

  get reporting(): boolean {
    return this.#finished.length + this.#failures.length > 0 || this.#unsure;
  }

  /** Reports results, claims more, and starts that without waiting for it. */
  async exchange(atLeast: number, silence: number | null): Promise<Outcome> {
    this.#shed(performance.now() - STUCK_MS);
    const allSlots = [...this.#slots.values()];
    const idle = this.#held.size === 0;
    const claiming = this.#accepting && (idle || !this.#alone);
    const [finished, failures, unsure] = [this.#finished, this.#failures, this.#unsure];
    [this.#finished, this.#failures, this.#unsure] = [[], [], false];
    let outcome: Outcome;
    try {
      outcome = await this.#options.queue.exchange({
        holder: this.#holder,
        turn: ++this.#turn,
        listeners: [...this.#slots.keys()],
        wants: allSlots.map((slots) => claiming ? slots.wants(this.#arriving) : 0),
        caps: allSlots.map((slots) => slots.cap ?? null),
        idle,
        finished,
        failures: JSON.stringify(failures),
        kept: unsure ? [...this.#held] : null,
        atLeast: claiming ? atLeast : null,
        silence,
      });
    } catch (error) {
      // It may have taken effect. Reporting twice is harmless, and `kept` undoes an unseen claim.
      this.#finished = this.#finished.concat(finished);
      this.#failures = this.#failures.concat(failures);
      this.#unsure = true;
      throw error;
    }
    if (!outcome.alive) this.#lose();
    if (claiming) this.#alone = outcome.alone;
    if (outcome.claimed) void this.#load(outcome.claimed);
    return outcome;
  }

  /** Claims no more, and gives back what has not started. */
  windDown(): void {
    this.#accepting = false;
    this.#shed(Infinity);
  }

  /** Stops what still runs, reports what has ended, and gives the rest back. */
  async retire(): Promise<void> {
    const lost = this.#lost;
    this.windDown();
    this.#abandon(new Error("The worker is shutting down"));
    if (lost) return;
    if (this.reporting) await this.exchange(0, null);
    await this.#options.queue.retire(this.#holder);
  }

  async #load(ids: string[]): Promise<void> {
    for (const id of ids) this.#held.add(id);
    this.#arriving += ids.length;
    const deliveries = await this.#options.queue.load(ids, INLINE_BYTES).catch((error) => {
      if (!this.#lost) this.#options.runtime.report({ type: "problem", error: stackOf(error) });
      return [];
    });
    this.#arriving -= ids.length;
    if (deliveries.length < ids.length || !this.#accepting) return this.#giveBack(ids);
    for (const delivery of deliveries) this.#slots.get(delivery.listener)!.add(delivery);
    for (const slots of this.#slots.values()) this.#pump(slots);
  }

  #pump(slots: ListenerSlots): void {
    // A worker that was stalled past its lease starts nothing until it knows that it still has it.
    const now = performance.now();
    while (!this.#lost && now < this.#validUntil) {
      const delivery = slots.start(now);
      if (!delivery) return;
      void this.#deliver(slots, delivery).finally(() => {
        slots.finish(performance.now() - now);
        this.#pump(slots);
        this.#options.changed(this.#held.size === 0 || slots.low && this.#finished.length >= 100);
      });
    }
  }

  async #deliver(slots: ListenerSlots, delivery: Delivery): Promise<void> {
    if (delivery.size <= INLINE_BYTES || delivery.size > MAX_ROW_BYTES) {
      return await this.#attempt(slots, delivery);
    }
    await slots.large.acquire();
    try {
      const [whole] = await this.#options.queue.load([delivery.id], MAX_ROW_BYTES).catch(() => []);
      const valid = this.#accepting && performance.now() < this.#validUntil;
      if (whole && valid) await this.#attempt(slots, whole);
      else this.#giveBack([delivery.id]);
    } finally {
      slots.large.release();
    }
  }

  async #attempt(slots: ListenerSlots, delivery: Delivery): Promise<void> {
    const { runtime, pool } = this.#options;
    const { registry } = runtime;
    const { id, change, model, event, listener, size } = delivery;
    const started = performance.now();
    const context = { registry, pool, share: slots.connections, holder: this.#holder };
    const attempt = new Attempt(delivery, context);
    let failure: Failure | undefined;
    this.#attempts.add(attempt);
    try {
      if (size > MAX_ROW_BYTES) {
        throw new PermanentError(
          `The change has ${size} bytes, over 64 MiB: hide its large columns`,
        );
      }
      await attempt.run();
    } catch (error) {
      const options = registry.listeners.get(listener)!;
      failure = {
        id,
        error: storable(stackOf(error), 4000),
        retry_ms: codeOf(error) === LOOP
          ? undefined
          : retryDelay(error, delivery.failures + 1, options),
        memory: attempt.memory,
      };
    }
    this.#attempts.delete(attempt);
    if (this.#lost) return;
    this.#held.delete(id);
    this.ended++;
    if (failure) this.#failures.push(failure);
    else this.#finished.push(id);
    runtime.report({
      type: "delivery",
      id: attempt.id,
      change,
      model,
      event,
      listener,
      attempt: attempt.attempt,
      outcome: !failure ? "done" : failure.retry_ms === undefined ? "dead" : "retry",
      ms: performance.now() - started,
      error: failure?.error,
      rows: failure && (() => [delivery.old, delivery.new]),
    });
  }

  #shed(time: number): void {
    for (const slots of this.#slots.values()) {
      const shed = slots.shed(time);
      if (shed.length) this.#giveBack(shed.map(({ id }) => id));
    }
  }

  #giveBack(ids: string[]): void {
    for (const id of ids) this.#held.delete(id);
    this.#unsure = true;
    this.#options.changed(false);
  }

  async #renew(): Promise<void> {
    if (this.#renewing) return;
    this.#renewing = true;
    const asked = performance.now();
    // A failure is the next exchange's to report.
    const alive = await this.#options.queue.renew(this.#holder).catch(() => undefined);
    this.#renewing = false;
    if (alive === false) this.#lose();
    if (!alive) return;
    this.#validUntil = asked + this.#options.milliseconds;
    for (const slots of this.#slots.values()) this.#pump(slots);
  }

  #lose(): void {
    if (this.#lost) return;
    const error = new Error("The worker's lease ran out, and its work was taken over");
    this.#options.runtime.report({ type: "problem", error: error.message });
    this.#abandon(error);
    this.#options.changed(true);
  }

  #abandon(reason: Error): void {
    this.#lost = true;
    this.#accepting = false;
    clearInterval(this.#renewal);
    for (const attempt of this.#attempts) attempt.stop(reason);
  }
}
