/**
 * Sends a long-running runtime's activity to whoever watches.
 *
 * A watcher's LISTEN is its own marker: it shows in pg_stat_activity, ends with the session, and
 * names a random channel that ordinary roles cannot see, so they can neither read nor forge it.
 */

import { Buffer } from "node:buffer";
import type { Activity, Runtime } from "../engine/runtime.ts";
import { openClient } from "../postgres/client.ts";
import { shorten } from "./format.ts";

export const CHANNEL_PREFIX = "rowhook_watch_";
export const WATCHER_POLL_MS = 2000;
const FLUSH_MS = 200;
/** Of one flush. Failures have a share of their own, so that a flood does not hide them. */
const MOST_SENT = 50;
/** NOTIFY takes under 8,000 bytes. */
const MOST_BYTES = 7900;

/** What a watcher is shown. `at` is an ISO time, and `key` the row's where the history has it. */
export type ActivityEntry =
  & { at: string; key?: string | null }
  & (
    | Exclude<Activity, { type: "call" }>
    /** More happened than a runtime sends. */
    | { type: "omitted"; count: number; failures: number }
    /** Changes were captured, and no runtime says more. */
    | { type: "captured"; count: number }
  );

export interface Broadcast {
  stop(): Promise<void>;
}

export function startBroadcast(runtime: Runtime, url: string): Broadcast {
  const sql = openClient(url, { max: 1, query_timeout: 10 });
  const { report } = runtime;
  let channels: string[] = [];
  let batch: ActivityEntry[] = [];
  let [successes, failures] = [0, 0];
  let lookedAt = -Infinity;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stopped = false;

  function watched(activity: Activity): void {
    report.call(runtime, activity);
    if (activity.type === "call") return;
    const { error } = activity;
    if ((error === undefined ? ++successes : ++failures) > MOST_SENT) return;
    const at = new Date().toISOString();
    batch.push({ at, ...activity, error: error && shorten(error, 1000) } as ActivityEntry);
  }

  async function flush(greet: boolean): Promise<void> {
    const [more, failed] = [successes, failures].map((count) => Math.max(0, count - MOST_SENT));
    const at = new Date().toISOString();
    if (more + failed) batch.push({ at, type: "omitted", count: more + failed, failures: failed });
    const payloads = pack(batch);
    [batch, successes, failures] = [[], 0, 0];
    // An empty list tells a watcher that a runtime is there.
    if (greet && payloads.length === 0) payloads.push("[]");
    if (payloads.length === 0 || channels.length === 0) return;
    await sql`select pg_notify(channel, payload)
      from unnest(${channels}::text[]) as channel, unnest(${payloads}::text[]) as payload`;
  }

  async function look(): Promise<void> {
    lookedAt = performance.now();
    // One that has stopped reading, as after Ctrl-Z, would fill Postgres's queue of notifications.
    const found = await sql`
      select substring(query from ${`${CHANNEL_PREFIX}[0-9a-f]{32}`}::text) as channel
      from pg_stat_activity
      where datname = current_database() and query ilike 'listen %'
        and pg_has_role(usesysid, current_user, 'member')
        and wait_event is distinct from 'ClientWrite'`;
    channels = found.map(({ channel }) => channel).filter(Boolean);
  }

  async function tick(): Promise<void> {
    try {
      const due = performance.now() - lookedAt >= WATCHER_POLL_MS || channels.length === 0;
      if (due) await look();
      runtime.report = channels.length > 0 ? watched : report;
      await flush(due);
    } catch {
      // The worker reports a database that is away, and watching must never disturb the work.
    }
    if (!stopped) {
      timer = setTimeout(() => ticking = tick(), channels.length ? FLUSH_MS : WATCHER_POLL_MS);
    }
  }

  let ticking = tick();
  return {
    async stop(): Promise<void> {
      stopped = true;
      clearTimeout(timer);
      await Promise.all([flush(false).catch(() => {}), sql.end({ timeout: 1 }), ticking]);
      runtime.report = report;
    },
  };
}

function pack(entries: ActivityEntry[]): string[] {
  const lists: string[] = [];
  for (const text of entries.map((entry) => JSON.stringify(entry))) {
    const joined = `${lists.at(-1)},${text}`;
    if (lists.length > 0 && Buffer.byteLength(joined) <= MOST_BYTES) lists.splice(-1, 1, joined);
    else if (Buffer.byteLength(text) <= MOST_BYTES) lists.push(text);
  }
  return lists.map((list) => `[${list}]`);
}
