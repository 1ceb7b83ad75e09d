/** Keeps each row's deliveries in order inside a worker. */

import type { Delivery } from "./delivery.ts";

/** Deliveries that run one after the other. The next starts once the database knows of the last. */
export interface Line {
  readonly deliveries: Delivery[];
  /** How many at its front have started. */
  started: number;
  /** Whether those that have not started are to be given back. */
  closed: boolean;
}

export class Lines {
  /** How many deliveries there are in all. */
  size = 0;
  readonly #lines = new Map<string, Line>();
  readonly #closed = new Set<Line>();
  readonly #ready: (line: Line) => void;

  /** `ready` is told of each line whose first delivery may start. */
  constructor(ready: (line: Line) => void) {
    this.#ready = ready;
  }

  /** How many deliveries wait behind others. */
  get followers(): number {
    return this.size - this.#lines.size;
  }

  get closing(): boolean {
    return this.#closed.size > 0;
  }

  add(delivery: Delivery): void {
    this.size++;
    const line = this.#lines.get(delivery.line);
    if (line) return void line.deliveries.push(delivery);
    const fresh = { deliveries: [delivery], started: 0, closed: false };
    this.#lines.set(delivery.line, fresh);
    this.#ready(fresh);
  }

  of(delivery: Delivery): Line {
    return this.#lines.get(delivery.line)!;
  }

  /** Takes out a delivery that had started. */
  remove(delivery: Delivery): void {
    const line = this.of(delivery);
    if (line.deliveries[0] === delivery) line.deliveries.shift();
    else line.deliveries.splice(line.deliveries.indexOf(delivery), 1);
    this.size--;
    line.started--;
    if (line.deliveries.length === 0) this.#lines.delete(delivery.line);
    else if (line.started === 0 && !line.closed) this.#ready(line);
  }

  /** Lets no more of a line start. */
  close(line: Line): void {
    line.closed = true;
    this.#closed.add(line);
  }

  /** Closes the lines in which such a delivery waits. */
  closeWhere(matches: (delivery: Delivery, position: number) => boolean): void {
    for (const line of this.#lines.values()) {
      if (line.deliveries.some((it, index) => index >= line.started && matches(it, index))) {
        this.close(line);
      }
    }
  }

  /**
   * Forgets what waits in closed lines, and tells whether there was any. The database must learn
   * of it before it leases more, or a row's later changes would pass those that were forgotten.
   */
  dropClosed(): boolean {
    const before = this.size;
    for (const line of this.#closed) {
      const dropped = line.deliveries.splice(line.started);
      this.size -= dropped.length;
      if (line.started > 0) line.closed = false;
      else if (dropped.length > 0) this.#lines.delete(dropped[0].line);
    }
    this.#closed.clear();
    return this.size < before;
  }

  /** All deliveries, as `rowhook.give_back` names them. */
  names(): string[] {
    return [...this.#lines.values()].flatMap(({ deliveries }) =>
      deliveries.map(({ change, event, listener }) => `${change} ${event} ${listener}`)
    );
  }

  /** The ids of the leased changes, and those of `more`, as a multirange. */
  leasedIds(more = "{}"): string {
    const ids = new Float64Array(this.size);
    let count = 0;
    for (const { deliveries } of this.#lines.values()) {
      for (const { leased, change } of deliveries) if (leased) ids[count++] = change;
    }
    const sorted = ids.subarray(0, count).sort();
    const ranges = more === "{}" ? [] : [more.slice(1, -1)];
    for (let first = 0, last = 0; first < count; first = ++last) {
      while (last + 1 < count && sorted[last + 1] <= sorted[last] + 1) last++;
      ranges.push(`[${sorted[first]},${sorted[last]}]`);
    }
    return `{${ranges.join()}}`;
  }
}
