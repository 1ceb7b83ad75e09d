/**
 * Sends a long-running runtime's activity to whoever watches.
 *
 * A watcher's LISTEN is its own marker: it shows in pg_stat_activity, ends with the session, and
 * names a random channel that ordinary roles cannot see, so they can neither read nor forge it.
 */

import { Buffer } from "node:buffer";
import type { Activity, Runtime } from "../engine/runtime.ts";
import { openClient } from "../postgres/client.ts";
import { type ActivityEntry, entryOf } from "./entry.ts";
import { shorten } from "./format.ts";

export const CHANNEL_PREFIX = "rowhook_watch_";
export const WATCHER_POLL_MS = 2000;
const FLUSH_MS = 200;
/** The most successes in one flush. As many failures go besides, so that a flood does not hide them. */
const MOST_SENT = 50;
/** NOTIFY takes under 8,000 bytes. */
const MOST_BYTES = 7900;
const LONGEST_KEY = 500;

export interface Broadcast {
  stop(): Promise<void>;
}

/** While nobody watches, it looks for a watcher no more often than every `poll` milliseconds. */
export function startBroadcast(runtime: Runtime, url: string, poll = 0): Broadcast {
  const sql = openClient(url, { max: 1, query_timeout: 10 });
  const { report, watched: alwaysWatched } = runtime;
  let channels: string[] = [];
  let batch: ActivityEntry[] = [];
  let [successes, failures] = [0, 0];
  let lookedAt = -Infinity;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stopped = false;

  function reportAndCollect(activity: Activity): void {
    report.call(runtime, activity);
    if (activity.type === "call") return;
    const { error } = activity;
    if ((error === undefined ? ++successes : ++failures) > MOST_SENT) return;
    const entry = entryOf({ ...activity, error: error && shorten(error, 1000) } as typeof activity);
    // A shortened key would name another row, and a long one would not fit a notification.
    batch.push((entry.key?.length ?? 0) > LONGEST_KEY ? { ...entry, key: null } : entry);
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

  async function findWatchers(): Promise<void> {
    lookedAt = performance.now();
    // A watcher that has stopped reading, as after Ctrl-Z, would fill Postgres's queue of notifications.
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
      if (due) await findWatchers();
      runtime.report = channels.length > 0 ? reportAndCollect : report;
      runtime.watched = alwaysWatched || channels.length > 0;
      await flush(due);
    } catch {
      // The worker reports a database that is away, and watching must never disturb the work.
    }
    if (!stopped) {
      const pause = channels.length ? FLUSH_MS : Math.max(WATCHER_POLL_MS, poll);
      timer = setTimeout(() => ticking = tick(), pause);
    }
  }

  let ticking = tick();
  return {
    async stop(): Promise<void> {
      stopped = true;
      clearTimeout(timer);
      await Promise.all([flush(false).catch(() => {}), sql.end({ timeout: 1 }), ticking]);
      Object.assign(runtime, { report, watched: alwaysWatched });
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
