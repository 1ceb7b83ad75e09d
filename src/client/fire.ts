/** Events that application code fires, because no trigger can. */

import type { Veto } from "../engine/invoke.ts";
import { copyValueOf } from "../model/added_hooks.ts";
import type { AnyRow } from "../model/context.ts";
import { DECLARATION, type Model } from "../model/model.ts";
import type { EventOf, Shape } from "../model/shape.ts";
import type { AnyDatabase } from "./connection.ts";
import { LocalEvent } from "./local.ts";
import { VETO_HINT } from "./veto.ts";

export interface Fired<TRow> {
  /** The row, with what the hooks assigned. Nothing is stored. */
  readonly row: TRow;
  /** Whether a hook vetoed or skipped. */
  readonly vetoed: boolean;
  readonly veto?: Veto;
}

/**
 * Fires an event for a row. Its synchronous hooks run here, with `db` as theirs, and its listeners
 * are queued through `db`, for which the role needs `rowhook.allow(role, 'fire')`.
 *
 * @example
 * ```ts
 * const { vetoed } = await fire(db, Post, "publishing", post);
 * ```
 */
export async function fire<S extends Shape, TRow extends S["row"]>(
  db: AnyDatabase,
  model: Model<S>,
  event: EventOf<S>,
  row: TRow,
  options: { original?: S["row"] } = {},
): Promise<Fired<TRow>> {
  const local = new LocalEvent(db, model[DECLARATION], event);
  if (!await local.prepare()) return { row, vetoed: false };
  const { insert, update } = model[DECLARATION].events.get(event)!;
  const isNew = insert && !update || model[DECLARATION].statuses.has(event);
  const original = options.original ?? (isNew ? null : row);
  const { verdict, ...result } = await local.run(row as AnyRow, original as AnyRow | null);
  return { row: result.row as TRow, vetoed: verdict !== undefined, veto: verdict?.veto };
}

/**
 * Awaits a Drizzle query for whole rows, and fires `retrieved` for each. Hooks may change a row,
 * leave it out with `skip`, or make this throw with `veto`.
 *
 * @example
 * ```ts
 * const rows = await retrieve(db, Post, db.select().from(posts));
 * ```
 */
export async function retrieve<S extends Shape, TRow extends S["row"]>(
  db: AnyDatabase,
  model: Model<S>,
  query: PromiseLike<TRow[]>,
): Promise<TRow[]> {
  const rows = await query;
  const local = new LocalEvent(db, model[DECLARATION], "retrieved");
  if (rows.length === 0 || !await local.prepare()) return rows;
  const kept: TRow[] = [];
  for (const each of rows as AnyRow[]) {
    const { row, verdict } = await local.run(each, each);
    if (verdict?.veto) throw vetoError(verdict.veto);
    if (!verdict) kept.push(row as TRow);
  }
  return kept;
}

/**
 * Copies a row for inserting, and fires `replicating` for the copy. The copy lacks a one-column
 * primary key, generated columns and those in `except`. Totals that `aggregate` keeps start at
 * zero. A veto makes this throw.
 *
 * @example
 * ```ts
 * await db.insert(posts).values(await replicate(db, Post, post, { except: ["slug"] }));
 * ```
 */
export async function replicate<
  S extends Shape,
  TRow extends S["row"],
  TExcept extends keyof TRow & string = never,
>(
  db: AnyDatabase,
  model: Model<S>,
  row: TRow,
  { except = [] }: { except?: readonly TExcept[] } = {},
): Promise<Omit<TRow, TExcept | S["key"]>> {
  const { columns } = model[DECLARATION];
  const copied = [...columns].filter(([key, column]) =>
    key in row && !except.includes(key as TExcept) && !column.primary &&
    !column.generated && !column.generatedIdentity
  );
  let copy: AnyRow = Object.fromEntries(
    copied.map(([key, column]) => [key, copyValueOf(column) ?? (row as AnyRow)[key]]),
  );
  const local = new LocalEvent(db, model[DECLARATION], "replicating");
  if (await local.prepare()) {
    const { row, verdict } = await local.run(copy, null);
    if (verdict) throw vetoError(verdict.veto ?? { message: "The copy was skipped", status: 422 });
    copy = row;
  }
  return copy as Omit<TRow, TExcept | S["key"]>;
}

/** An error like that of a veto that comes from Postgres, so that `vetoOf` reads both. */
function vetoError({ message, status, field, errors }: Veto): Error {
  const detail = JSON.stringify({ field, errors });
  return Object.assign(new Error(message), {
    code: `PT${status}`,
    hint: VETO_HINT,
    detail,
    field,
    errors,
  });
}
