/** Live activity for `tail` and the console: what runtimes broadcast, and what the database shows. */

import {
  type HistoryRecord,
  recordsBetween,
  talliesBetween,
  type Tally,
} from "../outbox/history.ts";
import { keyByNames, type Rows } from "../engine/row_key.ts";
import { describeError, type Sql } from "../postgres/client.ts";
import type { Text } from "../values/text.ts";
import { CHANNEL_PREFIX, WATCHER_POLL_MS } from "./broadcast.ts";
import { type ActivityEntry, isFailure } from "./entry.ts";

/** A failure is dated before it commits, so each poll looks back this far. */
const OVERLAP_MS = 10_000;
const MOST_POLLED = 1000;
/** A record is dated before it commits too, so the history is read this far behind. */
const SETTLE_MS = 500;
const MOST_RECORDS = 100;

interface FailedAttempt {
  readonly at: Date;
  readonly id: string;
  readonly change: string;
  readonly attempt: number;
}

export class Feed {
  /** How far the history has been read. */
  readUntil?: Date;
  readonly #sql: Sql;
  readonly #show: (entry: ActivityEntry) => void;
  #heardAt = -Infinity;
  #since?: Date;
  #lastChange = 0;
  #polled = new Set<string>();
  /** Failures that one source has shown, and that the other is not to show again. */
  readonly #shown = new Map<string, { source: string; at: number }>();

  /** It ends with `sql`. */
  constructor(sql: Sql, show: (entry: ActivityEntry) => void) {
    this.#sql = sql;
    this.#show = show;
  }

  /** Whether a long-running runtime is sending its activity. */
  get hasBroadcast(): boolean {
    return performance.now() - this.#heardAt < WATCHER_POLL_MS * 3;
  }

  async listen(): Promise<void> {
    await this.#sql.listen(CHANNEL_PREFIX + crypto.randomUUID().replaceAll("-", ""), (payload) => {
      this.#heardAt = performance.now();
      for (const entry of JSON.parse(payload)) this.#take(entry, "broadcast");
    });
  }

  /** Shows what has been captured, delivered and failed since the last time, and counts that. */
  async poll(): Promise<Tally[]> {
    const sql = this.#sql;
    const [{ now, last }] = await sql`select now(),
      coalesce(pg_sequence_last_value('rowhook.changes_id_seq'), 0)::float8 as last`;
    const from = new Date((this.#since ?? now).getTime() - OVERLAP_MS);
    const failures = await sql<FailedAttempt[]>`
      select at, token as id, change::text, model, event, listener, attempt, error,
        case when dead and attempt = attempts then 'dead' else 'retry' end as outcome
      from (
        select token, change, model, event, listener, attempts, errors, false as dead
        from rowhook.deliveries where errors is not null
        union all
        select token, change, model, event, listener, attempts, errors, true
        from rowhook.dead_letters where failed_at > ${from}
      ) as failed, jsonb_to_recordset(errors) as (attempt integer, at timestamptz, error text)
      where at > ${from} order by at desc limit ${MOST_POLLED}`;

    const [earlier, started] = [this.#polled, this.#since !== undefined];
    if (started && last > this.#lastChange && !this.hasBroadcast) {
      this.#show({ at: now.toISOString(), type: "captured", count: last - this.#lastChange });
    }
    [this.#since, this.#lastChange] = [now, last];
    this.#polled = new Set(failures.map(attemptOf));
    const fresh = failures.filter((failure) => started && !earlier.has(attemptOf(failure)));
    const keys = await keysOfFailed(sql, fresh.map(({ change }) => change));
    for (const { at, ...failure } of fresh.toReversed()) {
      const entry = {
        at: at.toISOString(),
        type: "delivery",
        ...failure,
        key: keys.get(failure.change),
      };
      this.#take(entry as ActivityEntry, "poll");
    }
    for (const [key, { at }] of this.#shown) {
      if (performance.now() - at > 60_000) this.#shown.delete(key);
    }
    return await this.#readHistory(now);
  }

  async #readHistory(now: Date): Promise<Tally[]> {
    const from = this.readUntil;
    const to = from ? new Date(Math.max(from.getTime(), now.getTime() - SETTLE_MS)) : now;
    const tallies = from ? await talliesBetween(this.#sql, from, to, WATCHER_POLL_MS) : [];
    if (tallies.length > 0 && !this.hasBroadcast) {
      const records = await recordsBetween(this.#sql, from!, to, MOST_RECORDS);
      // Other failures come from the outbox, which has their errors.
      const shown = records.filter(({ outcome }) => outcome !== "retry" && outcome !== "dead");
      const count = tallies.reduce((sum, it) => sum + it.delivered, 0) -
        shown.filter(({ outcome }) => outcome !== "throttled").length;
      if (count > 0) this.#show({ at: to.toISOString(), type: "omitted", count, failures: 0 });
      for (const record of shown) this.#show(entryOfRecord(record));
    }
    this.readUntil = to;
    return tallies;
  }

  #take(entry: ActivityEntry, source: string): void {
    if (entry.type === "delivery" && isFailure(entry)) {
      const key = attemptOf(entry);
      if ((this.#shown.get(key)?.source ?? source) !== source) return;
      this.#shown.set(key, { source, at: performance.now() });
    }
    this.#show(entry);
  }
}

export function entryOfRecord({ at, outcome, ...record }: HistoryRecord): ActivityEntry {
  const error = outcome === "throttled" ? "The service asked for a pause" : undefined;
  const shown = outcome === "throttled" ? "retry" : outcome === "skipped" ? "done" : outcome;
  return { ...record, at: at.toISOString(), type: "delivery", id: "", outcome: shown, error };
}

/** The row key of each of these changes. A very large row is not read for that. */
async function keysOfFailed(sql: Sql, changes: string[]): Promise<Map<string, Text>> {
  if (changes.length === 0) return new Map();
  const rows = await sql<(Rows & { change: string; names: string[] | null })[]>`
    select distinct on (change) change::text, layout, null as old, coalesce(new, old) as new,
      (select keys -> model from rowhook.queue) as names
    from (
      select change, model, layout, old, new from rowhook.deliveries
      union all
      select change, model, layout, old, new from rowhook.dead_letters
    ) as failed
    where change = any (${changes}::bigint[]) and octet_length(coalesce(new, old)) < 100000`;
  return new Map(rows.map((row) => [row.change, keyByNames(row.names ?? [], row)]));
}

function attemptOf(
  { change, id, attempt }: { change: string; id: string; attempt: number },
): string {
  return `${change} ${id} ${attempt}`;
}

/** Runs `poll` at intervals. `onError` is called when it starts to fail, and with nothing when it works again. */
export function repeat(
  poll: () => Promise<void>,
  milliseconds: number,
  onError: (error: string | undefined) => void,
): Disposable {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stopped = false;
  let last: string | undefined;
  const run = async (): Promise<void> => {
    const started = performance.now();
    const error = await poll().then(() => undefined, describeError);
    if (stopped) return;
    if (error !== last) onError(last = error);
    // A large backlog makes a poll slow, so the pause grows with it to spare the database.
    timer = setTimeout(run, Math.max(milliseconds, error ? 0 : (performance.now() - started) * 5));
  };
  timer = setTimeout(run, milliseconds);
  return { [Symbol.dispose]: () => (stopped = true, clearTimeout(timer)) };
}
