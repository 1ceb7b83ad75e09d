/** Runs the deliveries that a worker holds, and collects their results. */

import { setImmediate } from "node:timers";
import { underOwnNames } from "../engine/layout.ts";
import { keyOfQueued } from "../engine/row_key.ts";
import type { Runtime } from "../engine/runtime.ts";
import { PermanentError } from "../errors.ts";
import { findListener } from "../model/registry.ts";
import { within } from "./alarm.ts";
import { Attempt, type AttemptOptions } from "./attempt.ts";
import { ByteBudget } from "./byte_budget.ts";
import type { Delivery, Failure } from "./delivery.ts";
import { ListenerSlots } from "./listener_slots.ts";
import { MAX_ROW_BYTES } from "./queue.ts";
import { Results } from "./report.ts";
import { judge, OUTAGE_AFTER, PROBE_AFTER } from "./retry.ts";
import { RowQueues } from "./row_queues.ts";

export interface RunnerOptions {
  readonly runtime: Runtime;
  /** What the attempts of a listener work with. */
  readonly attemptOptions: (listener: string) => AttemptOptions;
  readonly loadRows: (delivery: Delivery) => Promise<boolean>;
  readonly mayStart: (now: number) => boolean;
  readonly usage: Usage;
  /** `idle` says that nothing else runs, or waits for that listener. */
  readonly callEnded: (idle: boolean) => void;
}

/** What a worker has done, for the limits of a drain. */
export class Usage {
  /** How many attempts have ended. */
  attempts = 0;
  /** The same, but those that did no I/O of their own count for `LIGHT`. */
  effort = 0;
  /** Milliseconds in which the thread did nothing but run listeners. */
  busy = 0;
}

export const LIGHT = 1 / 20;

/** After this many starts, or this long, the event loop gets a turn for the worker's own I/O. */
const SLICE_STARTS = 128;
const SLICE_MS = 10;
/** A dead connection must not keep a slot for ever. */
const ROLLBACK_MS = 10_000;

export class Runner {
  readonly budget: ByteBudget = new ByteBudget();
  readonly queues: RowQueues = new RowQueues({
    ready: (queue) => this.slots.get(queue.deliveries[0].listener)!.add(queue),
    removed: (delivery) => this.budget.remove(delivery),
  });
  readonly slots: Map<string, ListenerSlots> = new Map();
  results: Results = new Results();
  /** How many calls wait for their rows. */
  loading = 0;
  readonly #options: RunnerOptions;
  readonly #attempts = new Set<Attempt>();
  /** The present stretch of work without a turn of the event loop. */
  #slice?: { readonly began: number; starts: number; last: number };
  #turnAsked = false;
  #abandoned = false;

  constructor(options: RunnerOptions) {
    this.#options = options;
    for (const [name, own] of options.runtime.registry.listeners) {
      this.slots.set(name, new ListenerSlots(own, this.queues));
    }
  }

  /** Lets the rows of these deliveries go on, now that the database has their results. */
  acknowledge({ done, failed }: Results): void {
    for (const delivery of done) this.queues.remove(delivery);
    for (const [delivery] of failed) this.queues.remove(delivery);
  }

  add(deliveries: readonly Delivery[]): void {
    for (const delivery of deliveries) {
      this.budget.add(delivery);
      this.queues.add(delivery);
    }
  }

  /** Gives back what waits for listeners that are about to be paused, or to begin probing. */
  closeFailing(): void {
    const { pauses, failedCalls } = this.results;
    const probing = [...failedCalls].flatMap(([name, count]) =>
      count >= PROBE_AFTER && this.slots.get(name)!.options.batch ? name : []
    );
    const names = [...pauses.keys(), ...probing];
    if (names.length > 0) this.queues.closeWhere(({ listener }) => names.includes(listener));
  }

  /** Starts whatever can start. */
  startReady(): void {
    for (const slots of this.slots.values()) this.#startReady(slots, performance.now());
  }

  /** In the event loop's next turn, starts the timeouts of what still runs, and then more work. */
  nextTurn(): void {
    if (this.#turnAsked) return;
    this.#turnAsked = true;
    setImmediate(() => {
      this.#turnAsked = false;
      this.#slice = undefined;
      for (const attempt of this.#attempts) attempt.startClock();
      this.startReady();
    });
  }

  /** Stops what runs. Nothing that ends from now on counts. */
  abandon(reason: Error): void {
    this.#abandoned = true;
    for (const attempt of this.#attempts) attempt.stop(reason);
  }

  readonly #sourceOf = (delivery: Delivery): unknown => {
    const { registry } = this.#options.runtime;
    const hook = findListener(registry, underOwnNames(registry, delivery));
    return hook?.queued?.source ?? hook;
  };

  #startReady(slots: ListenerSlots, now: number): void {
    while (slots.waiting > 0 && !this.#abandoned && this.#options.mayStart(now)) {
      const slice = this.#slice;
      if (slice && (slice.starts >= SLICE_STARTS || now - slice.began > SLICE_MS)) return;
      const deliveries = slots.start(this.#sourceOf);
      if (!deliveries) return;
      (this.#slice ??= { began: now, starts: 0, last: now }).starts++;
      this.nextTurn();
      void this.#call(slots, deliveries, now);
      now = this.#tick();
    }
  }

  /** Reads the clock, and counts the time since the last reading if the thread was ours. */
  #tick(): number {
    const now = performance.now();
    if (this.#slice) {
      this.#options.usage.busy += now - this.#slice.last;
      this.#slice.last = now;
    }
    return now;
  }

  /** Makes one call. It holds its slot until its writes have committed, unless that commit is shared. */
  async #call(slots: ListenerSlots, deliveries: Delivery[], began: number): Promise<void> {
    const slice = this.#slice;
    const attempt = new Attempt(deliveries, this.#options.attemptOptions(deliveries[0].listener));
    let counter: "running" | "committing" = "running";
    const sharing = (): void => {
      slots.running--;
      slots[counter = "committing"]++;
      this.#startReady(slots, this.#tick());
    };
    this.#attempts.add(attempt);
    try {
      const loaded = deliveries.every((it) => it.loaded);
      if (loaded || await this.#loadRows(deliveries)) {
        await attempt.run(sharing, loaded ? began : undefined);
        this.#succeeded(slots, deliveries, attempt);
      } else for (const delivery of deliveries) this.#fail(delivery, { outcome: "again" });
    } catch (error) {
      // A call that timed out may still be committing, and the next must see that.
      if (slots.options.concurrency) await within(ROLLBACK_MS, attempt.rolledBack);
      this.#failed(slots, deliveries, error);
    }
    this.#attempts.delete(attempt);
    if (this.#abandoned) return;
    slots[counter]--;
    slots.finished(deliveries.length);
    const light = attempt.shared || this.#slice === slice;
    this.#options.usage.effort += (light ? 0 : 1 - LIGHT) + LIGHT * deliveries.length;
    this.#startReady(slots, this.#tick());
    this.#options.callEnded(this.#attempts.size === 0 && slots.waiting === 0);
  }

  /** Loads the rows that were too large to be loaded ahead. False if the call is not to be made. */
  async #loadRows(deliveries: readonly Delivery[]): Promise<boolean> {
    const { loadRows, mayStart } = this.#options;
    const large = deliveries.filter(({ loaded }) => !loaded);
    const size = large.find(({ size }) => size > MAX_ROW_BYTES)?.size;
    if (size) {
      throw new PermanentError(`The change has ${size} bytes, over 64 MiB: hide its large columns`);
    }
    const wanted = (): boolean => !this.#abandoned && mayStart(performance.now());
    this.loading++;
    try {
      await this.budget.reserve(large);
      for (const delivery of large) {
        if (!wanted() || !await loadRows(delivery).catch(() => false)) return false;
      }
      return wanted();
    } finally {
      this.loading--;
    }
  }

  #succeeded(slots: ListenerSlots, deliveries: readonly Delivery[], { committed }: Attempt): void {
    if (this.#abandoned) return;
    // A call that `when` spared says nothing of the listener's service.
    if (slots.failedCalls > 0 && deliveries.some(({ skipped }) => !skipped)) {
      const [{ listener }] = deliveries;
      if (slots.failedCalls >= OUTAGE_AFTER) this.results.recovered.add(listener);
      this.results.failedCalls.set(listener, slots.failedCalls = 0);
    }
    for (const delivery of deliveries) {
      this.#announce(delivery);
      if (!committed) this.results.done.push(delivery);
      else {
        if (committed === "marked") this.results.marked.push(delivery);
        this.queues.remove(delivery);
      }
    }
    if (committed) this.nextTurn();
  }

  #failed(slots: ListenerSlots, deliveries: readonly Delivery[], error: unknown): void {
    if (this.#abandoned) return;
    const [{ listener }] = deliveries;
    const { failure, failedCalls, pause } = judge(
      error,
      deliveries,
      slots.options,
      slots.failedCalls,
    );
    for (const delivery of deliveries) {
      // What was behind another change of its row waits for that, and has no time of its own.
      const first = this.queues.of(delivery).deliveries[0] === delivery;
      const own: Failure = first ? failure : { ...failure, outcome: "again", retry_ms: undefined };
      this.#fail(delivery, own);
      if (own.alone || own.outcome !== "again") this.#announce(delivery, own);
    }
    const { results } = this;
    if (failedCalls !== slots.failedCalls) {
      results.failedCalls.set(listener, slots.failedCalls = failedCalls);
    }
    if (pause !== undefined) {
      const until = Math.max(performance.now() + pause, results.pauses.get(listener) ?? 0);
      results.pauses.set(listener, until);
    }
    this.closeFailing();
  }

  #fail(delivery: Delivery, failure: Failure): void {
    this.results.failed.push([delivery, failure]);
    this.queues.close(this.queues.of(delivery));
  }

  /** Tells the log, the metrics and the console of an attempt that has ended. */
  #announce(delivery: Delivery, failure?: Failure): void {
    this.#options.usage.attempts++;
    this.#options.runtime.report({
      type: "delivery",
      id: delivery.token,
      change: `${delivery.change}`,
      model: delivery.model,
      event: delivery.event,
      listener: delivery.listener,
      attempt: delivery.attempts + 1,
      outcome: !failure ? "done" : failure.outcome === "dead" ? "dead" : "retry",
      ms: delivery.ms,
      error: failure?.error,
      key: () => keyOfQueued(this.#options.runtime.registry, delivery),
      rows: failure && (() => [delivery.old, delivery.new]),
    });
  }
}
