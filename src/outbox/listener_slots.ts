/** One listener's share of a worker: what is ready for it, and how much more it can take. */

import type { ListenerOptions } from "../model/options.ts";
import { type Delivery, INLINE_BYTES } from "./delivery.ts";
import type { Line, Lines } from "./row_queues.ts";
import { Semaphore } from "./semaphore.ts";

/** How many calls of a listener without a `concurrency` run at once in one worker. */
const DEFAULT_SLOTS = 32;
const MAX_HELD = 2000;
const MAX_CLAIM = 1000;
/**
 * A listener that gets through fewer in `aheadMs` gains nothing from leased batches, and would keep
 * them from other workers.
 */
const QUICK = 400;
/** It counts as slow after this long, as the first calls wait for connections, and any may hiccup. */
const TRIAL_MS = 500;
/** A batch ends once its rows that were too large to be loaded ahead have this size. */
const BATCH_BYTES = 16 * 1024 * 1024;

export class ListenerSlots {
  running = 0;
  /** It claims ahead what it gets through in this time. */
  aheadMs = 0;
  /** Admits rows that are too large to be loaded ahead. */
  readonly large: Semaphore = new Semaphore(2);
  readonly #lines: Lines;
  readonly #slots: number;
  /** Whether the database counts its runs, so that each must be claimed, and start at once. */
  readonly #counted: boolean;
  #ready: Line[] = [];
  #calls = 0;
  #callMs = 0;
  #lastMove = 0;
  #stalled = false;
  #slowSince?: number;

  constructor(readonly options: ListenerOptions, lines: Lines) {
    const { concurrency, rateLimit, batch = 1 } = options;
    this.#lines = lines;
    this.#slots = concurrency ?? Math.min(DEFAULT_SLOTS, Math.ceil(MAX_HELD / batch));
    this.#counted = concurrency !== undefined || rateLimit !== undefined;
  }

  /** How many lines wait for a slot. */
  get waiting(): number {
    return this.#ready.length;
  }

  /** Whether its changes are worth leasing in batches. */
  get quick(): boolean {
    if (this.#counted || this.options.debounce || this.#stalled) return false;
    return this.#slowSince === undefined || performance.now() - this.#slowSince < TRIAL_MS;
  }

  /** Whether it has work waiting, and has yet to show how fast it gets through that. */
  get onTrial(): boolean {
    return (this.#calls === 0 || this.#slowSince !== undefined) && this.waiting > 0 && this.quick;
  }

  /** How many more runs to claim. */
  get wants(): number {
    const waiting = Math.ceil(this.waiting / (this.options.batch ?? 1));
    const free = Math.max(0, this.#capacity - this.running - waiting);
    return this.#counted ? free : Math.min(free, MAX_CLAIM);
  }

  add(line: Line, now: number): void {
    if (this.#ready.push(line) === 1) this.#lastMove = now;
  }

  /**
   * The deliveries of the next call, if a slot is free. `finish` must follow. A batch has only
   * deliveries for which `sourceOf` gives the same.
   */
  start(now: number, sourceOf: (delivery: Delivery) => unknown): Delivery[] | undefined {
    while (this.#ready[0]?.closed) this.#ready.shift();
    if (this.running >= this.#slots || this.waiting === 0) return undefined;
    this.running++;
    this.#lastMove = now;
    if (this.options.batch) return this.#gather(this.options.batch, sourceOf);
    const line = this.#ready.shift()!;
    line.started = 1;
    return [line.deliveries[0]];
  }

  finish(now: number, milliseconds: number): void {
    const weight = 1 / Math.min(++this.#calls, 32);
    this.#stalled = false;
    this.running--;
    this.#callMs += (milliseconds - this.#callMs) * weight;
    if (this.#slots * (this.options.batch ?? 1) * this.aheadMs >= this.#callMs * QUICK) {
      this.#slowSince = undefined;
    } else this.#slowSince ??= now - milliseconds;
  }

  /** Closes the lines that it will not get to soon, so that another worker can have them. */
  shed(now: number): void {
    this.#ready = this.#ready.filter(({ closed }) => !closed);
    this.#stalled ||= this.waiting > 0 && this.running > 0 && now - this.#lastMove > TRIAL_MS;
    if (this.quick) return;
    const room = (this.#capacity - this.running) * (this.options.batch ?? 1);
    if (this.waiting <= room * 2) return;
    for (const line of this.#ready.splice(Math.max(room, 0))) this.#lines.close(line);
  }

  /** How many runs it may have in hand. */
  get #capacity(): number {
    if (this.#counted || this.options.batch || this.#stalled || !this.#calls) return this.#slots;
    return Math.min(this.#slots * Math.max(1, Math.floor(this.aheadMs / this.#callMs)), MAX_HELD);
  }

  /** The oldest deliveries that can share a call, with several of one line among them. */
  #gather(most: number, sourceOf: (delivery: Delivery) => unknown): Delivery[] {
    const [first] = this.#ready[0].deliveries;
    const source = sourceOf(first);
    // A batch's writes continue one chain, which would take shorter ones to the limit of loops.
    const links = ({ chain }: Delivery): number => chain?.split("\n").length ?? 0;
    const fits = (delivery: Delivery): boolean =>
      sourceOf(delivery) === source && links(delivery) === links(first) &&
      (!this.#counted || delivery.call === first.call);
    const candidates: Delivery[] = [];
    let lines = 0;
    for (const { deliveries, closed } of this.#ready) {
      if (closed || !fits(deliveries[0])) continue;
      for (let index = 0; index < most && deliveries[index] && fits(deliveries[index]); index++) {
        candidates.push(deliveries[index]);
      }
      if (++lines === most) break;
    }
    const batch: Delivery[] = [];
    let bytes = 0;
    for (const delivery of candidates.sort((a, b) => a.change - b.change)) {
      most = Math.min(most, delivery.largestBatch ?? most);
      if (delivery.size > INLINE_BYTES) bytes += delivery.size;
      if (batch.length >= most || batch.length > 0 && bytes > BATCH_BYTES) break;
      batch.push(delivery);
      this.#lines.of(delivery).started++;
    }
    this.#ready = this.#ready.filter(({ started }) => started === 0);
    // What is left of the claim would be a run that the database has not counted.
    if (this.#counted) this.#lines.closeWhere(({ call }) => call === first.call);
    return batch;
  }
}
