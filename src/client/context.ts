/** Tells hooks who is writing. */

import type { DeclaredContext } from "../model/actor_context.ts";
import { literal } from "../values/quote.ts";
import {
  type Client,
  isConnection,
  transact,
  type Transaction,
  type TransactionOf,
} from "./drivers.ts";

/**
 * A setting outlives the savepoint in which it was made, so a nested call has to put the outer
 * context back. The outer contexts wait in a second setting, which spares reading a result from
 * each kind of client.
 */
const OUTER = "coalesce(nullif(current_setting('rowhook.outer_contexts', true), ''), '{}')::text[]";
const SAVE_CONTEXT = `select set_config('rowhook.outer_contexts',
  array_prepend(current_setting('rowhook.context', true), ${OUTER})::text, true)`;
const RESTORE_CONTEXT = `select set_config('rowhook.context', coalesce(saved[1], ''), true),
  set_config('rowhook.outer_contexts', saved[2:]::text, true) from (select ${OUTER} offset 0) as s (saved)`;

/** What a list of queries gives. An `any` passes for such a list, and must stay as it is. */
type Results<T> = 0 extends 1 & T ? T : { -readonly [K in keyof T]: Awaited<T[K]> };

/** The single connections on which a call is running. */
const busy = new WeakSet<object>();

/**
 * Runs `run` in a transaction whose writes carry `context`, which hooks and listeners read as
 * `actor.context`. Write through the `tx` that it is given. The context ends with the transaction,
 * so this is safe behind a pooler.
 *
 * `db` is a client of Drizzle, Prisma, postgres.js or pg, or a transaction of one. If `run` returns
 * a list of queries, they run in order.
 *
 * @example
 * ```ts
 * await withContext(db, { userId }, (tx) => tx.insert(posts).values(post));
 * ```
 */
export function withContext<TDb extends Client, T extends readonly PromiseLike<unknown>[] | []>(
  db: TDb,
  context: DeclaredContext,
  run: (tx: TransactionOf<TDb>) => T | PromiseLike<T>,
): Promise<Results<T>>;
export function withContext<TDb extends Client, T>(
  db: TDb,
  context: DeclaredContext,
  run: (tx: TransactionOf<TDb>) => T | PromiseLike<T>,
): Promise<T>;
export async function withContext<TDb extends Client>(
  db: TDb,
  context: DeclaredContext,
  run: (tx: TransactionOf<TDb>) => unknown,
): Promise<unknown> {
  const setContext = `select set_config('rowhook.context', ${literal(toJson(context))}, true)`;
  const body = async (transaction: Transaction): Promise<unknown> => {
    const { handle, isNested, execute } = transaction;
    if (isNested) await execute(SAVE_CONTEXT);
    await execute(setContext);
    const tx = (handle === db ? alias(handle) : handle) as TransactionOf<TDb>;
    const finish = async (): Promise<unknown> => await runQueries(await run(tx));
    return isNested ? await thenRestore(transaction, finish) : await finish();
  };
  if (!isConnection(db)) return await transact(db, body);
  if (busy.has(db)) {
    throw new Error(
      "Cannot set two contexts on one connection at the same time: await each withContext, " +
        "and give a nested one the tx of the outer one",
    );
  }
  busy.add(db);
  try {
    return await transact(db, body);
  } finally {
    busy.delete(db);
  }
}

/** Most clients' queries are lazy, so those in a returned list would otherwise never run. */
async function runQueries(result: unknown): Promise<unknown> {
  if (!Array.isArray(result) || !result.some((it) => typeof it?.then === "function")) return result;
  // One that has begun already may fail while an earlier one is awaited.
  for (const query of result) if (query instanceof Promise) query.catch(() => {});
  const results = [];
  for (const query of result) results.push(await query);
  return results;
}

function toJson(context: unknown): string {
  const json: string | undefined = JSON.stringify(context);
  if (json?.startsWith("{") && !(context instanceof Map || context instanceof Promise)) return json;
  throw new TypeError(`Cannot use ${context} as the context: pass an object, such as { userId }`);
}

/** The same client under another identity, which tells a nested call from a concurrent one. */
function alias(handle: object): object {
  return new Proxy(handle, {});
}

async function thenRestore<T>({ execute }: Transaction, run: () => Promise<T>): Promise<T> {
  let result: T;
  try {
    result = await run();
  } catch (error) {
    // This fails if the transaction is aborted, and then no write can see the context any more.
    await Promise.resolve(execute(RESTORE_CONTEXT)).catch(() => {});
    throw error;
  }
  await execute(RESTORE_CONTEXT);
  return result;
}
