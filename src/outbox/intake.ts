/** How many changes a worker takes from the outbox at a time. */

import type { Outcome } from "./queue.ts";
import { LIGHT, type Runner, type Usage } from "./runner.ts";

export const MAX_TAKE = 1000;
const MAX_HELD = 3000;
/** Fewer are not worth an exchange of their own. */
export const MIN_TAKE = 100;
/** This many are taken even when no listener has room, or retries could starve new changes. */
const TRICKLE = 10;

export class Intake {
  /** The most deliveries that the worker has in hand. */
  readonly mostHeld: number;
  readonly #largestBatch: number;

  constructor(readonly runner: Runner, readonly usage: Usage, readonly effortLeft: () => number) {
    this.#largestBatch = Math.max(
      0,
      ...[...runner.slots.values()].map((it) => it.options.batch ?? 0),
    );
    this.mostHeld = Math.max(MAX_HELD, 2 * this.#largestBatch);
  }

  /** How many to take in the exchange after `last`, while `coming` more are being loaded. */
  quota(last: Outcome | undefined, coming: number): number {
    const { lines, results } = this.runner;
    const slots = [...this.runner.slots.values()];
    if (slots.some(({ onTrial }) => onTrial)) return 0;
    if (slots.length > 0 && !slots.some(({ quick, wants }) => quick || wants > 0)) return TRICKLE;
    const leased = slots.some(({ quick }) => quick);
    const slow = slots.reduce((sum, it) => it.quick ? sum : sum + it.waiting + it.running, 0);
    const unfinished = leased ? lines.size + coming - results.done.length - slow : 0;
    const room = Math.min(this.mostHeld, Math.ceil(this.effortLeft() / LIGHT)) - unfinished;
    // A worker takes little at first, which leaves a small backlog of slow work to all workers.
    const warm = this.usage.attempts >= MIN_TAKE || last?.more && last.leased === null;
    const most = Math.max(this.#largestBatch, warm ? MAX_TAKE : MIN_TAKE);
    return room >= most || unfinished < most / 2 ? Math.max(0, Math.min(most, room)) : 0;
  }
}
