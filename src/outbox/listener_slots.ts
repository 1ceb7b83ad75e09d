/**
 * One listener's share of a worker: what is ready for it, and how much more it can take.
 *
 * Pacing has one measure: how many changes the listener finishes in a round of half a second. The
 * worker holds about that many ahead for it, and gives the rest back for other workers to take.
 */

import type { ListenerOptions } from "../model/options.ts";
import { HALF_BUDGET } from "./byte_budget.ts";
import type { Delivery } from "./delivery.ts";
import type { RowQueue, RowQueues } from "./row_queues.ts";

const ROUND_MS = 500;
/** A listener that finishes fewer in a round would hold up the changes behind its own in the outbox. */
const FAST = 500;
/** How many calls of a listener without a `concurrency` run at once in one worker. */
const DEFAULT_SLOTS = 32;
/** Bounds the changes of one listener that are claimed ahead, in batches, or in shared commits. */
const MAX_CHANGES = 2000;

export class ListenerSlots {
  running = 0;
  /** How many calls have given up their slots, and wait for a shared commit. */
  committing = 0;
  /** How many of its calls have failed since one last succeeded, in any worker. See `retry.ts`. */
  failedCalls = 0;
  readonly #queues: RowQueues;
  readonly #slots: number;
  readonly #batch: number;
  /** Whether the database counts its calls, so that each must be claimed, and start at once. */
  readonly #counted: boolean;
  #ready: RowQueue[] = [];
  /** `busy`: all slots were taken at some time. `behind`: changes have waited all the time. */
  #round = { began: 0, finished: 0, busy: false, behind: false };
  #finishedLastRound = 0;
  #slow = false;

  constructor(readonly options: ListenerOptions, queues: RowQueues) {
    const { concurrency, rateLimit, batch = 1 } = options;
    this.#queues = queues;
    this.#batch = batch;
    this.#slots = concurrency ?? Math.min(DEFAULT_SLOTS, Math.ceil(MAX_CHANGES / batch));
    this.#counted = concurrency !== undefined || rateLimit !== undefined;
  }

  /** How many row queues wait for a slot. */
  get waiting(): number {
    return this.#ready.length;
  }

  /** Whether its changes may be leased in bulk. Otherwise they become deliveries, which it claims. */
  get bulk(): boolean {
    return !this.#counted && !this.options.debounce && !this.#slow;
  }

  /** How many more calls to claim. */
  get wants(): number {
    const held = this.running + Math.ceil(this.waiting / this.#batch);
    return Math.max(0, this.#slots + this.#ahead - held);
  }

  add(queue: RowQueue): void {
    if (this.#ready.push(queue) === 1) this.#round.behind = false;
  }

  /**
   * The deliveries of the next call, if a slot is free. The caller must lower `running` again.
   * A batch has only deliveries for which `sourceOf` gives the same.
   */
  start(sourceOf: (delivery: Delivery) => unknown): Delivery[] | undefined {
    while (this.#ready[0]?.closed) this.#ready.shift();
    if (this.#occupied || this.waiting === 0) return undefined;
    this.running++;
    this.#round.busy ||= this.#occupied;
    if (this.options.batch) return this.#gather(sourceOf);
    const queue = this.#ready.shift()!;
    this.#queues.start(queue);
    return [queue.deliveries[0]];
  }

  finished(changes: number): void {
    this.#round.finished += changes;
  }

  /** Ends the round if it is over, and gives back what a slow listener will not get to soon. */
  review(now: number): void {
    this.#ready = this.#ready.filter(({ closed }) => !closed);
    const { began, finished, busy, behind } = this.#round;
    if (now - began < ROUND_MS) return;
    this.#finishedLastRound = Math.floor(finished * ROUND_MS / (now - began));
    this.#slow = this.#finishedLastRound < FAST &&
      (behind && this.waiting > 0 || this.#slow && busy);
    this.#round = { began: now, finished: 0, busy: this.#occupied, behind: this.waiting > 0 };
    if (!this.#slow) return;
    for (const queue of this.#ready.splice(this.#ahead)) this.#queues.close(queue);
  }

  get #occupied(): boolean {
    return this.running >= this.#slots || this.committing >= MAX_CHANGES / 2;
  }

  /** How many calls it may hold beyond its slots. */
  get #ahead(): number {
    if (this.#counted || this.options.batch) return 0;
    return Math.min(Math.max(this.#finishedLastRound, this.#round.finished), MAX_CHANGES);
  }

  /** The oldest deliveries that can share a call, with several of one row among them. */
  #gather(sourceOf: (delivery: Delivery) => unknown): Delivery[] {
    const [first] = this.#ready[0].deliveries;
    const source = sourceOf(first);
    // A batch's writes continue one chain, which would take shorter ones to the limit of loops.
    const depth = ({ chain }: Delivery): number => chain?.split("\n").length ?? 0;
    // What was claimed for one call stays apart where calls are counted, or are narrowing down a failure.
    const apart = (delivery: Delivery): unknown =>
      this.#counted || delivery.probe || delivery.largestBatch ? delivery.call : undefined;
    const fits = (delivery: Delivery): boolean =>
      sourceOf(delivery) === source && depth(delivery) === depth(first) &&
      apart(delivery) === apart(first);
    const candidates: Delivery[] = [];
    let most = this.#batch;
    let rows = 0;
    for (const { deliveries, closed } of this.#ready) {
      if (closed || !fits(deliveries[0])) continue;
      for (let index = 0; index < most && deliveries[index] && fits(deliveries[index]); index++) {
        candidates.push(deliveries[index]);
      }
      if (++rows === most) break;
    }
    const batch: Delivery[] = [];
    let bytes = 0;
    for (const delivery of candidates.sort((a, b) => a.change - b.change)) {
      most = Math.min(most, delivery.largestBatch ?? most);
      if (!delivery.loaded) bytes += delivery.size;
      if (batch.length >= most || batch.length > 0 && bytes > HALF_BUDGET) break;
      batch.push(delivery);
      this.#queues.start(this.#queues.of(delivery));
    }
    this.#ready = this.#ready.filter(({ started }) => started === 0);
    // What is left of the claim would be a call that the database has not counted.
    if (this.#counted) this.#queues.closeWhere(({ call }) => call === first.call);
    return batch;
  }
}
