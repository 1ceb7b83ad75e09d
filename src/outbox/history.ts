/** Reads the history: one row's timeline, and what has been delivered lately. */

import type { Sql } from "../postgres/client.ts";
import { keyByNames, type Rows } from "../engine/row_key.ts";
import type { RowName } from "./row_search.ts";

/** What has become of one change for one listener. */
export interface TimelineEntry {
  readonly change: string;
  readonly event: string;
  readonly listener: string;
  readonly state: "done" | "skipped" | "waiting" | "running" | "retrying" | "dead" | "discarded";
  /** How many attempts have ended. */
  readonly attempts: number;
  readonly writtenAt: Date;
  /** When the last attempt ended, and how long it took. */
  readonly endedAt?: Date;
  readonly ms?: number;
  /** When the next attempt is due, if that is known. */
  readonly dueAt?: Date;
  /** Why it waits, if not behind its row's earlier changes. */
  readonly reason?: "paused" | "parked" | "throttled" | "debounced";
  /** The last error, for as long as the change is kept. */
  readonly error?: string;
  /** Set while it is a dead letter. */
  readonly deadLetter?: string;
}

export interface Timeline {
  /** Oldest first. */
  readonly entries: TimelineEntry[];
  /** Whether older entries were left out. */
  readonly more: boolean;
  readonly retention: Retention;
}

export interface Retention {
  readonly seconds: number;
  /** 0 if the history is off. */
  readonly records: number;
}

export async function retentionOf(sql: Sql): Promise<Retention> {
  const [kept] = await sql<Retention[]>`
    select date_part('epoch', history_age) as seconds, history_size::float8 as records from rowhook.queue`;
  // The row is made by the first worker.
  return kept ?? { seconds: 7 * 86_400, records: 500_000 };
}

export async function timelineOf(sql: Sql, row: RowName, limit: number): Promise<Timeline> {
  // What is pending is read first, so that a change which ends in between is not missed.
  const pending = await pendingOf(sql, row);
  const recorded = await sql<TimelineEntry[]>`
    select * from (
      select distinct on (change, listener, event) change, event, listener,
        case when outcome in ('done', 'skipped', 'dead') then outcome else 'discarded' end as state,
        attempt - (outcome = 'throttled')::integer as attempts, written_at as "writtenAt",
        ended_at as "endedAt", date_part('epoch', duration) * 1000 as ms
      from rowhook.history_of(${row.model}, ${row.key})
      order by change desc, listener, event, ended_at desc limit ${limit + 1}
    ) as latest order by change, "endedAt"`;
  const idOf = ({ change, event, listener }: TimelineEntry): string =>
    `${change} ${event} ${listener}`;
  const merged = new Map(recorded.map((entry) => [idOf(entry), entry]));
  for (const entry of pending) {
    const last = merged.get(idOf(entry));
    if (last?.state !== "done" && last?.state !== "skipped") {
      merged.set(idOf(entry), { ...last, ...entry });
    }
  }
  const entries = [...merged.values()].sort((a, b) => Number(a.change) - Number(b.change));
  return {
    entries: entries.slice(-limit),
    more: entries.length > limit,
    retention: await retentionOf(sql),
  };
}

/** The row's changes that are queued or dead, also those that gave it another key. */
async function pendingOf(
  sql: Sql,
  { model, columns, values, key }: RowName,
): Promise<TimelineEntry[]> {
  // A row's text has the value as it is, apart from these characters.
  const piece = values[0].split(/["\\]/)[0];
  const needles = /^[\w.:-]+$/.test(values[0])
    ? ["(", ","].flatMap((before) => [",", ")"].map((after) => before + piece + after))
    : [piece];
  const patterns = needles.map((needle) => `%${needle.replace(/[%_]/g, "\\$&")}%`);
  const found = sql<(TimelineEntry & Rows)[]>`
    with queued as (
      select id as change, event, listener,
        case when id <@ (select rowhook.leased_ids()) then 'running' else 'waiting' end as state, 0 as attempts, at,
        null::timestamptz as due, null as reason, null as error, null::bigint as letter, model, layout, old, new
      from rowhook.changes, unnest(targets) as target, rowhook.split_target(target)
      where model = ${model} and (old like any (${patterns}::text[]) or new like any (${patterns}::text[]))
      union all
      select change, event, listener collate "default",
        case when worker <> 0 and due is not null then 'running' when last_error is not null then 'retrying' else 'waiting' end,
        attempts, at, case when worker = 0 then due end,
        case when worker <> 0 then null when throttled_at is not null then 'throttled'
          when rested_at > rowhook.now() then 'debounced' end,
        coalesce(last_error, errors -> -1 ->> 'error'), null, model, layout, old, new
      from rowhook.deliveries where not done
      union all
      select change, event, listener, 'dead', attempts, at, null, null, errors -> -1 ->> 'error', id, model, layout, old, new
      from rowhook.dead_letters
    )
    select change, event, listener, state, attempts, at as "writtenAt", due as "dueAt",
      case when state in ('dead', 'running') then null when listener = any (paused) then 'paused'
        when listener <> all (active) then 'parked' else reason end as reason,
      error, letter as "deadLetter", layout, old, new
    from queued left join rowhook.queue on true
    where model = ${model} and (old like any (${patterns}::text[]) or new like any (${patterns}::text[]))
      and not rowhook.is_marker(event)`;
  const entries: TimelineEntry[] = [];
  for await (const rows of found.cursor(1000)) {
    for (const { layout, old, new: fresh, ...entry } of rows) {
      if (
        ![old, fresh].some((text) => keyByNames(columns, { layout, old: text, new: null }) === key)
      ) continue;
      entries.push(
        Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== null)) as never,
      );
    }
  }
  return entries;
}

/** One attempt, as the history has it. */
export interface HistoryRecord {
  readonly at: Date;
  readonly change: string;
  readonly model: string | null;
  readonly key: string | null;
  readonly event: string;
  readonly listener: string;
  readonly attempt: number;
  readonly outcome: "done" | "skipped" | "retry" | "throttled" | "dead";
  readonly ms: number;
}

/** The last attempts that ended in a period, oldest first. */
export async function recordsBetween(
  sql: Sql,
  from: Date,
  to: Date,
  limit: number,
): Promise<HistoryRecord[]> {
  const records = await sql<HistoryRecord[]>`
    select at, change, model, key, event, listener, attempt, outcome, ms
    from (
      select * from rowhook.history_packs where at > ${from} and at <= ${to} order by at desc limit ${limit}
    ) as packs, lateral (
      select * from unnest(changes, keys, durations) with ordinality as record (change, key, ms, place)
      order by place desc
    ) as record limit ${limit}`;
  return records.toReversed();
}

/** What ended within some seconds. `lag` is the longest that a delivery had waited, in seconds. */
export interface Tally {
  readonly at: number;
  readonly delivered: number;
  readonly failures: number;
  readonly lag: number;
}

export async function talliesBetween(
  sql: Sql,
  from: Date,
  to: Date,
  stepMs: number,
): Promise<Tally[]> {
  return [
    ...await sql<Tally[]>`
    select floor(date_part('epoch', at) * 1000 / ${stepMs}) * ${stepMs} as at,
      coalesce(sum(count) filter (where outcome in ('done', 'skipped')), 0)::float8 as delivered,
      coalesce(sum(count) filter (where outcome not in ('done', 'skipped')), 0)::float8 as failures,
      greatest(0, max(date_part('epoch', at) - written[1] / 1000.0)) as lag
    from rowhook.history_packs where at > ${from} and at <= ${to} group by 1 order by 1`,
  ];
}
