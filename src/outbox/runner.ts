/** Runs the deliveries that a worker holds, and collects their results. */

import { setImmediate } from "node:timers";
import { keyOfQueued } from "../engine/row_key.ts";
import type { Runtime } from "../engine/runtime.ts";
import { PermanentError } from "../errors.ts";
import { underOwnNames } from "../engine/layout.ts";
import { findListener } from "../model/registry.ts";
import { Attempt, type AttemptOptions } from "./attempt.ts";
import { type Delivery, type Failure, INLINE_BYTES, MAX_ROW_BYTES } from "./delivery.ts";
import { Lines } from "./row_queues.ts";
import { ListenerSlots } from "./listener_slots.ts";
import { Roster } from "./roster.ts";
import { judge } from "./retry.ts";

export interface RunnerOptions {
  readonly runtime: Runtime;
  /** What the attempts of a listener work with. */
  readonly attemptOptions: (listener: string) => AttemptOptions;
  readonly loadRows: (delivery: Delivery) => Promise<boolean>;
  readonly mayStart: (now: number) => boolean;
  readonly usage: Usage;
  /** Called when there is something to report. `urgent` if more work is needed as well. */
  readonly changed: (urgent: boolean) => void;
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

/** What is yet to be reported. */
export class Results {
  readonly done: Delivery[] = [];
  /** Those whose own commit has marked them as done, and has recorded that. */
  readonly marked: Delivery[] = [];
  readonly failed: [Delivery, Failure][] = [];
  /** Until when services have asked listeners to wait, by `performance.now()`. */
  readonly throttles = new Map<string, number>();

  get size(): number {
    return this.done.length + this.marked.length + this.failed.length;
  }
}

/** After this many starts, or this long, the event loop gets a turn for the worker's own I/O. */
const SLICE_STARTS = 128;
const SLICE_MS = 10;

export class Runner {
  readonly lines: Lines = new Lines((line) =>
    this.slots.get(line.deliveries[0].listener)!.add(line, this.#now)
  );
  readonly slots: Map<string, ListenerSlots> = new Map();
  results: Results = new Results();
  /** How many calls wait for their rows. */
  loading = 0;
  readonly #options: RunnerOptions;
  readonly #attempts = new Roster<Attempt>();
  #now = 0;
  /** The present stretch of work without a turn of the event loop. */
  #slice?: { readonly began: number; starts: number; last: number };
  #turnAsked = false;
  #abandoned = false;

  constructor(options: RunnerOptions) {
    this.#options = options;
    for (const [name, own] of options.runtime.registry.listeners) {
      this.slots.set(name, new ListenerSlots(own, this.lines));
    }
  }

  /** Lets the lines of deliveries go on, now that the database has their results. */
  acknowledge({ done, failed }: Results): void {
    this.#now = performance.now();
    for (const delivery of done) this.lines.remove(delivery);
    for (const [delivery] of failed) this.lines.remove(delivery);
  }

  add(deliveries: readonly Delivery[]): void {
    this.#now = performance.now();
    for (const delivery of deliveries) this.lines.add(delivery);
  }

  /** Starts whatever can start. */
  pump(): void {
    for (const slots of this.slots.values()) this.#pump(slots, performance.now());
  }

  /** In the event loop's next turn, starts the timeouts of what still runs, and then more work. */
  nextTurn(): void {
    if (this.#turnAsked) return;
    this.#turnAsked = true;
    setImmediate(() => {
      this.#turnAsked = false;
      this.#slice = undefined;
      for (const attempt of this.#attempts.all()) attempt.startClock();
      this.pump();
    });
  }

  /** Stops what runs. Nothing that ends from now on counts. */
  abandon(reason: Error): void {
    this.#abandoned = true;
    for (const attempt of this.#attempts.all()) attempt.stop(reason);
  }

  readonly #sourceOf = (delivery: Delivery): unknown => {
    const { registry } = this.#options.runtime;
    const hook = findListener(registry, underOwnNames(registry, delivery));
    return hook?.queued?.source ?? hook;
  };

  #pump(slots: ListenerSlots, now: number): void {
    while (slots.waiting > 0 && !this.#abandoned && this.#options.mayStart(now)) {
      const slice = this.#slice;
      if (slice && (slice.starts >= SLICE_STARTS || now - slice.began > SLICE_MS)) return;
      const deliveries = slots.start(now, this.#sourceOf);
      if (!deliveries) return;
      (this.#slice ??= { began: now, starts: 0, last: now }).starts++;
      this.nextTurn();
      void this.#deliver(slots, deliveries, now);
      now = this.#tick();
    }
  }

  /** Reads the clock, and counts the time since the last reading if the thread was ours. */
  #tick(): number {
    const now = this.#now = performance.now();
    if (this.#slice) {
      this.#options.usage.busy += now - this.#slice.last;
      this.#slice.last = now;
    }
    return now;
  }

  async #deliver(slots: ListenerSlots, deliveries: Delivery[], began: number): Promise<void> {
    const slice = this.#slice;
    const large = deliveries.some(({ size }) => size > INLINE_BYTES);
    let holdsSlot = true;
    const freeSlot = (): void => {
      if (!holdsSlot) return;
      holdsSlot = false;
      if (large) slots.large.release();
      const now = this.#tick();
      // Shared writes wait for Postgres, which would only get slower if their changes were lined up.
      slots.finish(now, (now - began) / (attempt.shared ? 8 : 1));
      this.#pump(slots, now);
    };
    const attempt = new Attempt(deliveries, this.#options.attemptOptions(deliveries[0].listener));
    let thrown: { error: unknown } | undefined;
    const place = this.#attempts.add(attempt);
    try {
      if (large && !await this.#loadLarge(slots, deliveries)) {
        for (const delivery of deliveries) this.#fail(delivery, { outcome: "again" });
        return this.#options.changed(false);
      }
      await (large ? attempt.run() : attempt.run(freeSlot, began));
    } catch (error) {
      thrown = { error };
    } finally {
      this.#attempts.remove(place);
      // A throttled listener must start nothing more, so its failure is noted first.
      if (thrown && !this.#abandoned) this.#failed(slots, deliveries, thrown.error);
      freeSlot();
    }
    if (this.#abandoned) return;
    const light = attempt.shared || this.#slice === slice;
    this.#options.usage.effort += (light ? 0 : 1 - LIGHT) + LIGHT * deliveries.length;
    if (!thrown) this.#succeeded(deliveries, attempt.committed);
    this.#options.changed(this.#attempts.size === 0 && slots.waiting === 0);
  }

  async #loadLarge(slots: ListenerSlots, deliveries: readonly Delivery[]): Promise<boolean> {
    const { loadRows, mayStart } = this.#options;
    this.loading++;
    try {
      await slots.large.acquire();
      for (const delivery of deliveries.filter(({ size }) => size > INLINE_BYTES)) {
        if (delivery.size > MAX_ROW_BYTES) {
          throw new PermanentError(
            `The change has ${delivery.size} bytes, over 64 MiB: hide its large columns`,
          );
        }
        if (!await loadRows(delivery).catch(() => false)) return false;
      }
      return !this.#abandoned && mayStart(performance.now());
    } finally {
      this.loading--;
    }
  }

  #succeeded(deliveries: readonly Delivery[], committed: Attempt["committed"]): void {
    for (const delivery of deliveries) {
      this.#report(delivery);
      if (!committed) this.results.done.push(delivery);
      else {
        if (committed === "marked") this.results.marked.push(delivery);
        this.lines.remove(delivery);
      }
    }
    if (committed) this.nextTurn();
  }

  #failed(slots: ListenerSlots, deliveries: readonly Delivery[], error: unknown): void {
    const { listener } = deliveries[0];
    const { failure, pause } = judge(error, deliveries, slots.options);
    for (const delivery of deliveries) {
      // What was behind it in its line waits for it, and has not failed itself.
      const first = this.lines.of(delivery).deliveries[0] === delivery;
      const own: Failure = first || failure.outcome === "again" ? failure : { outcome: "again" };
      this.#fail(delivery, own);
      if (own.outcome !== "again") this.#report(delivery, own);
    }
    if (pause === undefined) return;
    const { throttles } = this.results;
    const until = performance.now() + pause;
    throttles.set(listener, Math.max(until, throttles.get(listener) ?? 0));
    this.lines.closeWhere((delivery) => delivery.listener === listener);
  }

  #fail(delivery: Delivery, failure: Failure): void {
    this.results.failed.push([delivery, failure]);
    this.lines.close(this.lines.of(delivery));
  }

  #report(delivery: Delivery, failure?: Failure): void {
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
