/** Counts activity for `GET /metrics`. It is on the hot path, so it only adds to numbers. */

import type { Activity } from "../engine/runtime.ts";

/** The upper bounds of the latency buckets, in milliseconds. */
export const BOUNDS = [0.5, 1, 2.5, 10, 25, 100, 250, 1000, 2500, 10_000, Infinity];

export interface Counters {
  readonly outcomes: Record<string, number>;
  readonly buckets: number[];
  ms: number;
}

export class Meter {
  /** By model, and by listener. They start at zero, so that a first failure shows as an increase. */
  readonly call: Map<string, Counters>;
  readonly delivery: Map<string, Counters>;
  problems = 0;
  /** Tells this process's series from those of others behind the same URL. */
  id?: string;

  constructor(models: Iterable<string>, listeners: Iterable<string>) {
    const series = (names: Iterable<string>, outcomes: object): Map<string, Counters> =>
      new Map(
        [...names].map((name) => [
          name,
          { outcomes: { ...outcomes }, buckets: BOUNDS.map(() => 0), ms: 0 },
        ]),
      );
    this.call = series(models, { done: 0, query: 0, veto: 0, error: 0 });
    this.delivery = series(listeners, { done: 0, retry: 0, dead: 0 });
  }

  count(activity: Activity): void {
    if (activity.type === "hook") return;
    if (activity.type === "problem") return void this.problems++;
    const counters = activity.type === "call"
      ? this.call.get(activity.model)
      : this.delivery.get(activity.listener);
    if (!counters) return;
    let bucket = 0;
    while (activity.ms > BOUNDS[bucket]) bucket++;
    counters.buckets[bucket]++;
    counters.outcomes[activity.outcome]++;
    counters.ms += activity.ms;
  }
}
