/** Keeps each row's deliveries in order inside a worker. */

import type { Delivery } from "./delivery.ts";

/** Deliveries that run one after the other. The next starts once the database knows of the last. */
export interface RowQueue {
  readonly deliveries: Delivery[];
  /** How many at its front have started. */
  started: number;
  /** Whether those that have not started are to be given back. */
  closed: boolean;
}

export interface QueueEvents {
  /** The first delivery of this queue may start. */
  ready(queue: RowQueue): void;
  /** The worker no longer holds this delivery. */
  removed(delivery: Delivery): void;
}

export class RowQueues {
  /** How many deliveries there are in all. */
  size = 0;
  /** How many of them have started. */
  started = 0;
  readonly #queues = new Map<string, RowQueue>();
  readonly #closed = new Set<RowQueue>();
  readonly #events: QueueEvents;

  constructor(events: QueueEvents) {
    this.#events = events;
  }

  /** How many deliveries wait behind others. */
  get followers(): number {
    return this.size - this.#queues.size;
  }

  get closing(): boolean {
    return this.#closed.size > 0;
  }

  add(delivery: Delivery): void {
    this.size++;
    const queue = this.#queues.get(delivery.queue);
    if (queue) return void queue.deliveries.push(delivery);
    const fresh = { deliveries: [delivery], started: 0, closed: false };
    this.#queues.set(delivery.queue, fresh);
    this.#events.ready(fresh);
  }

  of(delivery: Delivery): RowQueue {
    return this.#queues.get(delivery.queue)!;
  }

  /** Records that the next delivery of a queue has started. */
  start(queue: RowQueue): void {
    queue.started++;
    this.started++;
  }

  /** Takes out a delivery that had started. */
  remove(delivery: Delivery): void {
    const queue = this.of(delivery);
    if (queue.deliveries[0] === delivery) queue.deliveries.shift();
    else queue.deliveries.splice(queue.deliveries.indexOf(delivery), 1);
    this.size--;
    this.started--;
    queue.started--;
    this.#events.removed(delivery);
    if (queue.deliveries.length === 0) this.#queues.delete(delivery.queue);
    else if (queue.started === 0 && !queue.closed) this.#events.ready(queue);
  }

  /** Lets no more of a queue start. */
  close(queue: RowQueue): void {
    queue.closed = true;
    this.#closed.add(queue);
  }

  /** Closes the queues in which such a delivery waits. */
  closeWhere(matches: (delivery: Delivery, position: number) => boolean): void {
    for (const queue of this.#queues.values()) {
      if (queue.deliveries.some((it, index) => index >= queue.started && matches(it, index))) {
        this.close(queue);
      }
    }
  }

  /**
   * Forgets what waits in closed queues, and tells whether there was any. The database must learn
   * of it before it leases more, or a row's later changes would pass those that were forgotten.
   */
  dropClosed(): boolean {
    const before = this.size;
    for (const queue of this.#closed) {
      const dropped = queue.deliveries.splice(queue.started);
      this.size -= dropped.length;
      for (const delivery of dropped) this.#events.removed(delivery);
      if (queue.started > 0) queue.closed = false;
      else if (dropped.length > 0) this.#queues.delete(dropped[0].queue);
    }
    this.#closed.clear();
    return this.size < before;
  }

  /** All deliveries, as `rowhook.give_back` names them. */
  names(): string[] {
    return [...this.#queues.values()].flatMap(({ deliveries }) =>
      deliveries.map(({ change, event, listener }) => `${change} ${event} ${listener}`)
    );
  }

  /** The ids of the changes that were leased in bulk, as a multirange. */
  leasedIds(): string {
    const ids = new Float64Array(this.size);
    let count = 0;
    for (const { deliveries } of this.#queues.values()) {
      for (const { id, change } of deliveries) if (id === null) ids[count++] = change;
    }
    const sorted = ids.subarray(0, count).sort();
    const ranges = [];
    for (let first = 0, last = 0; first < count; first = ++last) {
      while (last + 1 < count && sorted[last + 1] <= sorted[last] + 1) last++;
      ranges.push(`[${sorted[first]},${sorted[last]}]`);
    }
    return `{${ranges.join()}}`;
  }
}
