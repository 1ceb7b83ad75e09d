/** Bounds the bytes of rows that a worker has in memory. */

import type { Delivery } from "./delivery.ts";

const BUDGET = 32 * 1024 * 1024;
/** Rows that are loaded ahead of their calls get half of the budget, and so does one batch. */
export const HALF_BUDGET = BUDGET / 2;
/** A row this small is always loaded ahead, and a row that is this large never is. */
const [SMALL, LARGE] = [2 * 1024, 64 * 1024];

export class ByteBudget {
  #used = 0;
  /** The deliveries that were loaded only when their calls began. */
  readonly #large = new Set<Delivery>();
  readonly #waiting = new Map<readonly Delivery[], () => void>();

  /** The largest row to load ahead, if `count` changes are being loaded. */
  largestAhead(count: number): number {
    return Math.min(Math.max(Math.floor((HALF_BUDGET - this.#used) / count), SMALL), LARGE);
  }

  add(delivery: Delivery): void {
    if (delivery.loaded) this.#used += delivery.size;
  }

  remove(delivery: Delivery): void {
    if (!delivery.loaded) return;
    this.#used -= delivery.size;
    if (this.#large.size === 0) return;
    this.#large.delete(delivery);
    for (const [deliveries, resolve] of this.#waiting) {
      if (this.#admit(deliveries)) this.#waiting.delete(deliveries), resolve();
    }
  }

  /** Waits until the rows of one call may be loaded. A smaller call does not wait behind a larger. */
  async reserve(deliveries: readonly Delivery[]): Promise<void> {
    if (this.#admit(deliveries)) return;
    await new Promise<void>((resolve) => this.#waiting.set(deliveries, resolve));
  }

  /** Each listener may have one call beyond the budget, so that it never waits for another listener. */
  #admit(deliveries: readonly Delivery[]): boolean {
    const bytes = deliveries.reduce((sum, { size }) => sum + size, 0);
    const [{ listener }] = deliveries;
    if (this.#used + bytes > BUDGET && [...this.#large].some((it) => it.listener === listener)) {
      return false;
    }
    this.#used += bytes;
    for (const delivery of deliveries) this.#large.add(Object.assign(delivery, { loaded: true }));
    return true;
  }
}
