import { sql } from "drizzle-orm";
import { STOP } from "../errors.ts";
import { type AnyModel, DECLARATION } from "../model/model.ts";
import { type AnyDatabase, inTransaction, regclass } from "./connection.ts";

/** The transaction type of a database. */
type Transaction<TDb> = TDb extends { transaction(run: (tx: infer T) => never): unknown } ? T : TDb;

/**
 * Runs `run` in a transaction whose writes fire no model events. Use the `tx` that it is given:
 * other connections are not affected. The role needs `rowhook.allow(role, 'quiet')`.
 *
 * @example
 * ```ts
 * await withoutEvents(db, (tx) => tx.insert(posts).values(imported), { only: [Post] });
 * ```
 */
export async function withoutEvents<TDb extends AnyDatabase, T>(
  db: TDb,
  run: (tx: Transaction<TDb>) => PromiseLike<T>,
  { only }: { only?: readonly AnyModel[] } = {},
): Promise<T> {
  if (only?.length === 0) {
    throw new TypeError(`Cannot write quietly: "only" lists no model; leave it out to mean all`);
  }
  const tables = (only ?? []).map((model) => regclass(model[DECLARATION].info.table));
  // A throw rolls the transaction or savepoint back, and the quiet with it.
  return await inTransaction(db, async (tx) => {
    await tx.execute(sql`select rowhook.quiet(${sql.join(tables, sql`, `)})`);
    const unquiet = (): unknown => tx.execute(sql`select rowhook.unquiet()`);
    try {
      const result = await run(tx as Transaction<TDb>);
      await unquiet();
      return result;
    } catch (error) {
      // After a hook's skip() the transaction goes on.
      if (error === STOP) await unquiet();
      throw error;
    }
  });
}
