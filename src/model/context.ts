/** The one argument of every hook. */

import type { SQL } from "drizzle-orm";
import type { PgTable } from "drizzle-orm/pg-core";
import type { PgRemoteDatabase } from "drizzle-orm/pg-proxy";
import type { Queried } from "../values/drizzle.ts";
import type { DeclaredContext } from "./actor_context.ts";

/** A Drizzle schema: the exports of the module that declares tables, or 1.0's relations. */
export type Schema = Record<string, unknown>;

/** The schema of a model that was given none. */
export type NoSchema = Record<never, never>;

/** Drizzle, inside the hook's transaction. `query` has the tables of the `schema` option. */
export type Database<TSchema extends Schema = NoSchema> =
  & PgRemoteDatabase
  & { query: PgRemoteDatabase<Queried<TSchema>>["query"] };

/** Who made the write. */
export interface Actor {
  /** The Postgres role in force. This is the only member that Postgres vouches for. */
  readonly role: string;
  /** The `request.jwt.claims` setting, which PostgREST fills from a verified token. */
  readonly claims: Readonly<Record<string, unknown>> | null;
  /** What the writer passed to `withContext` or `rowhook.set_context`. */
  readonly context: Readonly<DeclaredContext> | null;
}

/** What a reusable step may know of the model that it runs for. Columns go by their keys. */
export interface ModelInfo {
  /** The table's name, after its schema unless that is `public`. */
  readonly name: string;
  readonly table: PgTable;
  /** The primary key, empty if the Drizzle table declares none. */
  readonly key: readonly string[];
  readonly softDeletes: string | undefined;
  readonly hidden: readonly string[];
}

/** A named event, as far as emitting needs to know it. */
export interface Emittable<TPayload> {
  readonly name: string;
  /** Carries the payload type. It has no value at run time. */
  readonly $payload?: TPayload;
}

export interface EmitOptions {
  /** Milliseconds before the listeners may run. */
  delay?: number;
}

/** An event that has no payload needs none. */
export type EmitArguments<TPayload> = null extends TPayload
  ? [payload?: TPayload, options?: EmitOptions]
  : [payload: TPayload, options?: EmitOptions];

export interface VetoOptions {
  /** The HTTP status that PostgREST answers with, 400 to 499. Defaults to 422. */
  status?: number;
  /** The field at fault. */
  field?: string;
  /** Messages by field, for a veto with several causes. */
  errors?: Record<string, string[]>;
}

/** What every hook and listener gets. */
export interface BaseContext<TSchema extends Schema = NoSchema> {
  readonly event: string;
  /**
   * Synchronous hooks: inside the writer's transaction. Listeners: a transaction that opens on
   * first use and commits together with the record that the listener is done.
   */
  readonly db: Database<TSchema>;
  readonly actor: Actor;
  /** A UUID for this run of the hook, the same in each retry and re-run. */
  readonly id: string;
  /** The try number, from 1. */
  readonly attempt: number;
  /** Aborts when the hook's time is up. */
  readonly signal: AbortSignal;
  /** Queues a named event, atomically with the hook's writes. */
  readonly emit: <TPayload>(
    event: Emittable<TPayload>,
    ...rest: EmitArguments<NoInfer<TPayload>>
  ) => void;
  /**
   * Remembers what `compute` returns across re-runs of a synchronous hook and retries of a
   * listener. Without a key, calls are told apart by their order. `compute` must not use `db`.
   */
  readonly once: {
    <T>(compute: () => T): T;
    <T>(key: string, compute: () => T): T;
  };
}

/** What a listener of a named event gets. */
export interface EventContext<TPayload, TSchema extends Schema = NoSchema>
  extends BaseContext<TSchema> {
  readonly payload: TPayload;
}

/** What an after-commit listener gets, and the least that any hook of a model gets. */
export interface Context<TRow, TOriginal = TRow | null, TSchema extends Schema = NoSchema>
  extends BaseContext<TSchema> {
  readonly model: ModelInfo;
  /** The row as written or, in a DELETE, as it was. */
  readonly row: Readonly<TRow>;
  /** The row before the write, `null` in an INSERT. */
  readonly original: Readonly<TOriginal>;
  /** The columns of `row` that differ from `original`. In an INSERT, those that are not null. */
  readonly changes: Readonly<Partial<TRow>>;
  /** Whether any of these columns differs from `original`; with none named, any at all. */
  changed(this: void, ...columns: (keyof TRow & string)[]): boolean;
}

/** What a listener with the `batch` option gets. */
export interface BatchContext<TItem extends Pick<BaseContext, "db">>
  extends Pick<BaseContext, "signal" | "emit"> {
  /** For each change, in order, what a listener without `batch` would get. */
  readonly batch: readonly TItem[];
  /** One transaction, which commits together with the record that the whole batch is done. */
  readonly db: TItem["db"];
}

/** Writes the items that many rows handed to `gather`. It must not read. */
export type BatchWriter<TItem> = (items: TItem[], db: Database) => unknown;

/** What a hook gets that runs in the writer's transaction. */
export interface TransactionContext<
  TRow,
  TOriginal = TRow | null,
  TSchema extends Schema = NoSchema,
> extends Context<TRow, TOriginal, TSchema> {
  /** Aborts the statement with this message. */
  readonly veto: (message: string, options?: VetoOptions) => never;
  /**
   * Lets the rows of a statement share one write: `write` is called with all the items that were
   * given to that same function, ahead of any later hook's query and before the statement ends.
   */
  readonly gather: <TItem>(write: BatchWriter<TItem>, item: NoInfer<TItem>) => void;
}

/** What a hook gets that runs before the row is stored. */
export interface BeforeContext<TRow, TOriginal = TRow | null, TSchema extends Schema = NoSchema>
  extends TransactionContext<TRow, TOriginal, TSchema> {
  /** The row about to be stored. Assign to it to change what is stored. */
  readonly row: TRow;
  /** Assigns columns. Postgres works out `sql` expressions once the hook has returned. */
  set(this: void, values: { [K in keyof TRow]?: TRow[K] | SQL }): void;
  /** Drops this row silently and lets the statement go on. */
  readonly skip: () => never;
}

/** A row whose columns are known at run time only. */
export type AnyRow = Record<string, unknown>;

/** Where an actor keeps the trace of its write. It is not enumerable, so audit entries lack it. */
export const TRACEPARENT: unique symbol = Symbol.for("rowhook.traceparent");

/** Reads the `[role, claims, context, traceparent]` that the triggers record. The last is optional. */
export function parseActor(
  [role, claims, context, traceparent]: readonly (string | null)[],
): Actor {
  const actor = {
    role: role ?? "",
    claims: parseObject(claims),
    context: parseObject(context) as Actor["context"],
  };
  return traceparent ? Object.defineProperty(actor, TRACEPARENT, { value: traceparent }) : actor;
}

// Any role can put anything into a setting, and that must not break its hooks.
function parseObject(text: string | null | undefined): Record<string, unknown> | null {
  if (!text) return null;
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === "object" && !Array.isArray(value) ? value as AnyRow | null : null;
  } catch {
    return null;
  }
}
