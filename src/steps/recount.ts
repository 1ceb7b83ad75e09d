/** Checks the totals that `aggregate` keeps against their children, and repairs them. */

import type { Registry } from "../model/registry.ts";
import { codeOf, type Queryable, type Sql } from "../postgres/client.ts";
import { type KeptTotal, keptTotals, TotalQueries, type WrongTotal } from "./total_queries.ts";

export type { WrongTotal };

export interface RecountOptions {
  /** The parents' table or the children's. */
  readonly table: string;
  /** Parents in each transaction. Defaults to 1,000. */
  readonly batch?: number;
  /** Only reports. */
  readonly check?: boolean;
}

export interface RecountedBatch {
  /** As in `accounts.balance`. */
  readonly total: string;
  readonly parents: number;
  readonly wrong: readonly WrongTotal[];
}

const LOCK_NOT_AVAILABLE = "55P03";

/** Yields after each batch. Its parents are locked meanwhile, as a writer's would be. */
export async function* recount(
  sql: Sql,
  registry: Registry,
  options: RecountOptions,
): AsyncGenerator<RecountedBatch> {
  for (const kept of chooseTotals(registry, options.table)) {
    // Each would overwrite what the others have added.
    if (kept.isShared) {
      throw new Error(`Cannot recount ${kept.name}: several aggregate() add to it; mend it in SQL`);
    }
    let after: string[] | undefined;
    while (true) {
      const batch = await sql.begin(
        "isolation level read committed",
        (tx) => recountBatch(tx, kept, after, options),
      ).catch((error) => {
        if (codeOf(error) !== LOCK_NOT_AVAILABLE) throw error;
      });
      if (!batch) continue;
      if (batch.parents.length === 0) break;
      after = batch.parents.at(-1);
      yield { total: kept.name, parents: batch.parents.length, wrong: batch.wrong };
    }
  }
}

function chooseTotals(registry: Registry, table: string): KeptTotal[] {
  const all = keptTotals(registry);
  const chosen = all.filter(({ child, parent }) => [child, parent].includes(table));
  if (chosen.length > 0) return chosen;
  const known = [...new Set(all.map(({ parent }) => parent))].join(", ");
  throw new TypeError(
    `Cannot recount: aggregate() keeps no total of or in "${table}"${known && `; use ${known}`}`,
  );
}

async function recountBatch(
  tx: Queryable,
  kept: KeptTotal,
  after: string[] | undefined,
  { batch = 1000, check }: RecountOptions,
): Promise<{ parents: string[][]; wrong: WrongTotal[] }> {
  // Giving up on a lock early spares a writer from being chosen as a deadlock's victim.
  await tx.unsafe("set local lock_timeout = '300ms'");
  const queries = await TotalQueries.open(tx, kept);
  const parents = await queries.parents(after, batch, { lock: true });
  // A statement of its own, whose snapshot has what the locks' last holders committed.
  const wrong = parents.length > 0 ? await queries.findWrong(parents) : [];
  if (!check && wrong.length > 0) await queries.repair(wrong);
  return { parents, wrong };
}
