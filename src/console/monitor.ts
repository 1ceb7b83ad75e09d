/** What the console has seen since it started, and what the history has of the hour before. */

import { backlogOf, type ListenerStatus, listenerStatus, liveWorkers } from "../outbox/admin.ts";
import { recordsBetween, type Retention, retentionOf, talliesBetween } from "../outbox/history.ts";
import type { Sql } from "../postgres/client.ts";
import { entryOfRecord, Feed, repeat } from "../inspect/feed.ts";
import type { Pipeline } from "../inspect/pipeline.ts";
import {
  type ActivityEntry,
  type ActivityFilter,
  isFailure,
  matchesFilter,
} from "../inspect/entry.ts";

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
/** More are kept than a page shows, so that a filter still finds a quiet model beside a busy one. */
const KEPT_ENTRIES = 5000;
const ENTRIES_FROM_HISTORY = 200;

export class Monitor {
  /** Undefined without a module. */
  pipelines?: Pipeline[];
  listeners: ListenerStatus[] = [];
  workers = 0;
  retention: Retention = { seconds: 0, records: 0 };
  /** Why the last poll of the database failed. */
  error?: string;
  readonly samples: Sample[] = [];
  /** Newest first. Failures are kept apart too, so that a busy minute does not push them out. */
  readonly entries: ActivityEntry[] = [];
  readonly #failures: ActivityEntry[] = [];
  readonly feed: Feed;
  #failed = 0;

  constructor(readonly sql: Sql) {
    this.feed = new Feed(sql, (entry) => {
      const failed = isFailure(entry);
      this.#failed += entry.type === "omitted" ? entry.failures : Number(failed);
      this.#keep(entry);
    });
  }

  async start(): Promise<Disposable> {
    await this.feed.listen();
    await this.sample();
    await this.#loadHistory();
    return repeat(() => this.sample(), SAMPLE_MS, (error) => this.error = error);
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
    // An edge function may have come and gone between two samples of the backlog.
    const lag = Math.max(this.lag, ...tallies.map((it) => it.lag));
    this.samples.push({ at, backlog: this.backlog, lag, delivered, failures: this.#failed });
    [this.#failed, this.error] = [0, undefined];
    while (this.samples[0].at < at - KEPT_MS) this.samples.shift();
  }

  /** The latest entries that match. */
  activity(filter: ActivityFilter, limit: number): ActivityEntry[] {
    const entries = filter.failures ? this.#failures : this.entries;
    return entries.filter((entry) => matchesFilter(entry, filter)).slice(0, limit);
  }

  get backlog(): number {
    return this.listeners.reduce((sum, it) => sum + backlogOf(it), 0);
  }

  get lag(): number {
    return Math.max(0, ...this.listeners.map((it) => it.lagSeconds));
  }

  get retrying(): number {
    return this.listeners.reduce((sum, it) => sum + it.retrying, 0);
  }

  get dead(): number {
    return this.listeners.reduce((sum, it) => sum + it.dead, 0);
  }

  async #loadHistory(): Promise<void> {
    const to = this.feed.readUntil!;
    const from = new Date(to.getTime() - KEPT_MS);
    this.samples.unshift(...await talliesBetween(this.sql, from, to, SAMPLE_MS));
    const live = this.entries.splice(0).reverse();
    this.#failures.length = 0;
    const records = await recordsBetween(this.sql, new Date(0), to, ENTRIES_FROM_HISTORY);
    for (const entry of [...records.map(entryOfRecord), ...live]) this.#keep(entry);
  }

  #keep(entry: ActivityEntry): void {
    for (const list of isFailure(entry) ? [this.entries, this.#failures] : [this.entries]) {
      if (list.unshift(entry) > KEPT_ENTRIES) list.pop();
    }
  }
}
