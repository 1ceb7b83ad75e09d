/** Looking at the outbox, and repairing it. Each function wraps the SQL one of the same purpose. */

import type { Sql } from "../postgres/client.ts";
import type { Text } from "../values/text.ts";
import { keyByNames, type Rows } from "../engine/row_key.ts";

export interface ListenerStatus {
  readonly listener: string;
  /** `parked`: no live worker has this listener, so its changes wait. */
  readonly state: "active" | "paused" | "parked";
  readonly pending: number;
  readonly running: number;
  readonly retrying: number;
  readonly dead: number;
  /** How long its oldest undelivered change has been due. */
  readonly lagSeconds: number;
}

export interface DeadLetter {
  readonly id: string;
  readonly listener: string;
  /** Null for a named event, whose payload is `new`. */
  readonly model: string | null;
  /** The row's key, unless it has none or that is hidden. */
  readonly key: Text;
  readonly event: string;
  readonly attempts: number;
  readonly failedAt: Date;
  /** The first error and the latest nine. */
  readonly errors: { attempt: number; at: string; error: string }[];
  /** Names the fields of `old` and `new`, which are rows in Postgres's text form. */
  readonly layout: Text;
  readonly old: Text;
  readonly new: Text;
}

/** A change whose last call failed, and which will be tried again. */
export interface Retry {
  readonly change: string;
  readonly listener: string;
  /** Null for a named event. */
  readonly model: string | null;
  /** The row's key, unless it has none or that is hidden. */
  readonly key: Text;
  readonly event: string;
  /** How many attempts it has used up. A throttled call and a failed batch use up none. */
  readonly attempts: number;
  readonly dueAt: Date;
  /** The message and stack of the last error. */
  readonly error: string;
}

/** Which dead letters are meant. What is left out matches all. */
export interface DeadFilter {
  readonly ids?: readonly string[];
  readonly listener?: string;
}

export async function listenerStatus(sql: Sql): Promise<ListenerStatus[]> {
  return [
    ...await sql<ListenerStatus[]>`
    select listener, state, pending::float8, running::float8, retrying::float8, dead::float8,
      lag_seconds as "lagSeconds"
    from rowhook.status()`,
  ];
}

/** How many changes wait for a listener, or are with it. */
export function backlogOf({ pending, running, retrying }: ListenerStatus): number {
  return pending + running + retrying;
}

/** How many workers hold a lease. An edge function has one only while it drains. */
export async function liveWorkers(sql: Sql): Promise<number> {
  return (await sql`select from rowhook.workers where expires_at > clock_timestamp()`).count;
}

/** What waits for a retry, the soonest first. A row's later changes wait behind it, and are not listed. */
export async function listRetrying(
  sql: Sql,
  { listener, limit = 50 }: { listener?: string; limit?: number } = {},
): Promise<Retry[]> {
  const retries = await sql<(Retry & Rows & { names: string[] | null })[]>`
    select change, listener, model, event, attempts, last_error as error, layout, old, new,
      greatest(due, (throttled ->> listener)::timestamptz) as "dueAt", keys -> model as names
    from rowhook.deliveries, rowhook.queue
    where worker = 0 and due is not null and last_error is not null
      and coalesce(listener = ${listener ?? null}, true)
    order by "dueAt", id limit ${limit}`;
  return retries.map(({ names, layout, old, new: fresh, ...retry }) => ({
    ...retry,
    key: keyByNames(names ?? [], { layout, old, new: fresh }),
  }));
}

/** Makes the waiting retries of one listener, or of all, due at once. Gives how many. */
export async function retryNow(sql: Sql, listener?: string): Promise<number> {
  return Number((await sql`select rowhook.retry_now(${listener ?? null}) as count`)[0].count);
}

/** Whether text can be a dead letter's id. */
export function isDeadId(text: string): boolean {
  return /^[1-9]\d{0,17}$/.test(text);
}

/** The newest dead letters first. `before` is an id, for paging. */
export async function listDead(
  sql: Sql,
  { ids, listener, before, limit = 50 }: DeadFilter & { before?: string; limit?: number } = {},
): Promise<DeadLetter[]> {
  const letters = await sql<(DeadLetter & { names: string[] | null })[]>`
    select id, listener, model, event, attempts, failed_at as "failedAt", errors, layout, old, new,
      (select keys -> model from rowhook.queue) as names
    from rowhook.dead_letters
    where coalesce(id = any (${ids ?? null}::bigint[]), true)
      and coalesce(listener = ${listener ?? null}, true) and coalesce(id < ${before ?? null}, true)
    order by id desc limit ${limit}`;
  return letters.map(({ names, ...letter }) => ({
    ...letter,
    key: keyByNames(names ?? [], letter),
  }));
}

/** Queues dead letters again, with fresh attempts. Gives how many. */
export async function retryDead(sql: Sql, { ids, listener }: DeadFilter): Promise<number> {
  const [{ count }] = await sql`
    select rowhook.retry_dead(${ids ?? null}::bigint[], ${listener ?? null}) as count`;
  return Number(count);
}

export async function discardDead(sql: Sql, { ids, listener }: DeadFilter): Promise<number> {
  const [{ count }] = await sql`
    select rowhook.discard_dead(${ids ?? null}::bigint[], ${listener ?? null}) as count`;
  return Number(count);
}

/** Deletes what waits for a listener that is paused or gone. Gives how many. */
export async function discardParked(sql: Sql, listener: string): Promise<number> {
  return Number((await sql`select rowhook.discard_parked(${listener}) as count`)[0].count);
}

export async function pause(sql: Sql, listener: string): Promise<void> {
  await sql`select rowhook.pause(${listener})`;
}

export async function resume(sql: Sql, listener: string): Promise<void> {
  await sql`select rowhook.resume(${listener})`;
}
