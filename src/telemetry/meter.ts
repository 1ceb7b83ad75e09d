/** Counts activity for `GET /metrics`. It is on the hot path, so it only adds to numbers. */

import type { Activity } from "../engine/runtime.ts";

/** The upper bounds of the latency buckets, in milliseconds. */
export const BOUNDS = [0.5, 1, 2.5, 10, 25, 100, 250, 1000, 2500, 10_000, Infinity];

export interface Tally {
  readonly outcomes: Record<string, number>;
  readonly buckets: number[];
  ms: number;
}

export class Meter {
  /** By model, and by listener. They start at zero, so that a first failure shows as an increase. */
  readonly call: Map<string, Tally>;
  readonly delivery: Map<string, Tally>;
  problems = 0;
  /** Tells this process's series from those of others behind the same URL. */
  id?: string;

  constructor(models: Iterable<string>, listeners: Iterable<string>) {
    const tallies = (names: Iterable<string>, outcomes: object): Map<string, Tally> =>
      new Map(
        [...names].map((name) => [
          name,
          { outcomes: { ...outcomes }, buckets: BOUNDS.map(() => 0), ms: 0 },
        ]),
      );
    this.call = tallies(models, { done: 0, query: 0, veto: 0, error: 0 });
    this.delivery = tallies(listeners, { done: 0, retry: 0, dead: 0 });
  }

  count(activity: Activity): void {
    if (activity.type === "hook") return;
    if (activity.type === "problem") return void this.problems++;
    const tally = activity.type === "call"
      ? this.call.get(activity.model)
      : this.delivery.get(activity.listener);
    if (!tally) return;
    let bucket = 0;
    while (activity.ms > BOUNDS[bucket]) bucket++;
    tally.buckets[bucket]++;
    tally.outcomes[activity.outcome]++;
    tally.ms += activity.ms;
  }
}
