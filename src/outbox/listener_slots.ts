/** One listener's share of a worker: what it has claimed, and how much more it can take. */

import type { Delivery } from "./queue.ts";
import { Semaphore } from "./semaphore.ts";

/** How many calls of a listener without a `concurrency` run at once in one worker. */
const DEFAULT_SLOTS = 32;
/** A listener claims ahead what it gets through in this time, so quick listeners get large batches. */
const AHEAD_MS = 100;
const MAX_HELD = 2000;
const MAX_CLAIM = 1000;

export class ListenerSlots {
  /** The listener's part of the pool. */
  readonly connections: Semaphore;
  /** Admits rows that are too large to be loaded ahead. */
  readonly large: Semaphore = new Semaphore(2);
  readonly #slots: number;
  #waiting: Delivery[] = [];
  #running = 0;
  #averageMs = AHEAD_MS;
  #lastStart = 0;

  constructor(readonly cap: number | undefined, connections: number) {
    this.#slots = cap ?? DEFAULT_SLOTS;
    this.connections = new Semaphore(connections);
  }

  /** How many more to claim, given that up to `arriving` are on their way. */
  wants(arriving: number): number {
    // Under a cap every claim counts as running, so nothing is claimed ahead.
    const ahead = this.cap ? 1 : Math.max(1, Math.floor(AHEAD_MS / this.#averageMs));
    const room = Math.min(this.#slots * ahead, MAX_HELD) - this.#running - this.#waiting.length;
    return Math.max(0, Math.min(room - arriving, MAX_CLAIM));
  }

  /** Whether it is about to run out of work. */
  get low(): boolean {
    return this.#waiting.length < this.#slots;
  }

  add(delivery: Delivery): void {
    this.#waiting.push(delivery);
  }

  /** The next delivery to start, if a slot is free. `finish` must follow. */
  start(now: number): Delivery | undefined {
    if (this.#running >= this.#slots || this.#waiting.length === 0) return undefined;
    this.#running++;
    this.#lastStart = now;
    return this.#waiting.shift();
  }

  finish(milliseconds: number): void {
    this.#running--;
    this.#averageMs += (Math.max(milliseconds, 0.01) - this.#averageMs) / 8;
  }

  /** Gives up what has not started, if nothing has since `time`, so another worker can have it. */
  shed(time: number): Delivery[] {
    if (this.#lastStart > time || this.#waiting.length === 0) return [];
    this.#averageMs = AHEAD_MS;
    return this.#waiting.splice(0);
  }
}
