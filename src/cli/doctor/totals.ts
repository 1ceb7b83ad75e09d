/** Compares some of the totals that `aggregate` keeps with their children. It locks no row. */

import type { Registry } from "../../model/registry.ts";
import { codeOf, type Queryable, type Sql } from "../../postgres/client.ts";
import {
  installedTotals,
  type KeptTotal,
  keptTotals,
  TotalQueries,
  type WrongTotal,
} from "../../steps/total_queries.ts";
import { shellWord } from "../project.ts";
import { type Finding, ok, skipped, warning } from "./finding.ts";

const CHECK = "totals";
/** Parents in each query. The first are small, so that a slow table still gives an answer. */
const BATCHES = [5, 20, 75, 300, 600];
const TIME_FOR_EACH_MS = 2000;
const QUERY_CANCELED = "57014";

interface Sample {
  parents: number;
  readonly wrong: WrongTotal[];
  isComplete: boolean;
}

export async function checkTotals(sql: Sql, registry?: Registry): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const kept of registry ? keptTotals(registry) : await installedTotals(sql)) {
    if (kept.isShared) continue;
    const sample: Sample = { parents: 0, wrong: [], isComplete: false };
    // One snapshot has each child together with its share of the total, whatever writers do.
    await sql.begin("isolation level repeatable read", (tx) => fill(sample, tx, kept))
      .catch((error) => {
        if (codeOf(error) !== QUERY_CANCELED && error.name !== "TimeoutError") throw error;
      });
    findings.push(findingOf(kept, sample));
  }
  return findings;
}

/** Starts from the highest key, which is usually the newest parent's. */
async function fill(sample: Sample, tx: Queryable, kept: KeptTotal): Promise<void> {
  const deadline = Date.now() + TIME_FOR_EACH_MS;
  const signal = AbortSignal.timeout(TIME_FOR_EACH_MS);
  const limitTime = (): Promise<unknown> =>
    tx.unsafe(`set local statement_timeout = ${Math.max(1, deadline - Date.now())}`);
  await limitTime();
  const queries = await TotalQueries.open(tx, kept);
  let after: string[] | undefined;
  for (const size of BATCHES) {
    const parents = await queries.parents(after, size, { descending: true });
    await limitTime();
    if (parents.length > 0) sample.wrong.push(...await queries.findWrong(parents, signal));
    sample.parents += parents.length;
    sample.isComplete = parents.length < size;
    if (sample.isComplete) return;
    after = parents.at(-1);
  }
}

function findingOf({ name, parent }: KeptTotal, { parents, wrong, isComplete }: Sample): Finding {
  const recount = `rowhook recount ${shellWord(parent)}`;
  const rows = isComplete ? `its ${parents} rows` : `the ${parents} rows with the highest keys`;
  if (wrong.length > 0) {
    const [{ key, stored, right }] = wrong;
    return warning(
      CHECK,
      `${name} differs from its children in ${wrong.length} of ${rows}: ` +
        `(${key.join(", ")}) has ${stored}, and should have ${right}`,
      `Run "${recount}". If writers save that column, give aggregate() "readOnly: true"`,
    );
  }
  if (parents > 0 || isComplete) return ok(CHECK, `${name} is right in ${rows}`);
  return skipped(CHECK, `${name} is too slow to add up here; use "${recount} --check"`);
}
