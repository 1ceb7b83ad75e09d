/** What the console has seen since it started, and what the history has of the hour before. */

import { backlogOf, type ListenerStatus, listenerStatus, liveWorkers } from "../outbox/admin.ts";
import { recordsBetween, type Retention, retentionOf, talliesBetween } from "../outbox/history.ts";
import type { Sql } from "../postgres/client.ts";
import { Feed, isFailure, repeat, sightingOf } from "../inspect/feed.ts";
import type { Pipeline } from "../inspect/pipeline.ts";
import type { Sighting } from "../inspect/broadcast.ts";

export interface Sample {
  readonly at: number;
  /** Unknown for the time before the console started. */
  readonly backlog?: number;
  readonly lag: number;
  /** Since the sample before. */
  readonly delivered: number;
  readonly failures: number;
}

export const SAMPLE_MS = 2000;
const KEPT_MS = 3600_000;
const KEPT_SIGHTINGS = 200;

export class Monitor {
  /** Undefined without a module. */
  pipelines?: Pipeline[];
  listeners: ListenerStatus[] = [];
  workers = 0;
  retention: Retention = { seconds: 0, records: 0 };
  /** Why the last look at the database failed. */
  trouble?: string;
  readonly samples: Sample[] = [];
  /** Newest first. Failures are kept apart too, so that a busy minute does not push them out. */
  readonly sightings: Sighting[] = [];
  readonly failures: Sighting[] = [];
  readonly feed: Feed;
  #failed = 0;

  constructor(readonly sql: Sql) {
    this.feed = new Feed(sql, (sighting) => {
      const failed = isFailure(sighting);
      this.#failed += sighting.type === "omitted" ? sighting.failures : Number(failed);
      this.#keep(sighting);
    });
  }

  async start(): Promise<Disposable> {
    await this.feed.listen();
    await this.sample();
    await this.#recall();
    return repeat(() => this.sample(), SAMPLE_MS, (error) => this.trouble = error);
  }

  async refresh(): Promise<void> {
    this.listeners = await listenerStatus(this.sql);
    this.workers = await liveWorkers(this.sql);
    this.retention = await retentionOf(this.sql);
  }

  async sample(): Promise<void> {
    await this.refresh();
    const tallies = await this.feed.poll();
    const at = Date.now();
    const delivered = tallies.reduce((sum, it) => sum + it.delivered, 0);
    // An edge function may have come and gone between two looks at the backlog.
    const lag = Math.max(this.lag, ...tallies.map((it) => it.lag));
    this.samples.push({ at, backlog: this.backlog, lag, delivered, failures: this.#failed });
    [this.#failed, this.trouble] = [0, undefined];
    while (this.samples[0].at < at - KEPT_MS) this.samples.shift();
  }

  get backlog(): number {
    return this.listeners.reduce((sum, it) => sum + backlogOf(it), 0);
  }

  get lag(): number {
    return Math.max(0, ...this.listeners.map((it) => it.lagSeconds));
  }

  get dead(): number {
    return this.listeners.reduce((sum, it) => sum + it.dead, 0);
  }

  async #recall(): Promise<void> {
    const to = this.feed.readUntil!;
    const from = new Date(to.getTime() - KEPT_MS);
    this.samples.unshift(...await talliesBetween(this.sql, from, to, SAMPLE_MS));
    const live = this.sightings.splice(0).reverse();
    this.failures.length = 0;
    const records = await recordsBetween(this.sql, new Date(0), to, KEPT_SIGHTINGS);
    for (const sighting of [...records.map(sightingOf), ...live]) this.#keep(sighting);
  }

  #keep(sighting: Sighting): void {
    for (const list of isFailure(sighting) ? [this.sightings, this.failures] : [this.sightings]) {
      if (list.unshift(sighting) > KEPT_SIGHTINGS) list.pop();
    }
  }
}
