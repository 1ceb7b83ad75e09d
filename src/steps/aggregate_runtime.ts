/** `aggregate` in the runtime. It gathers each child's old and new values for `addToTotals`. */

import { sql } from "drizzle-orm";
import type { Version } from "../engine/change.ts";
import { changeOf } from "../engine/origin.ts";
import type { Database, ModelInfo, TransactionContext } from "../mod.ts";
import type { Plan } from "../model/plan.ts";
import type { Row } from "./support/definition.ts";
import { keyInRuntime } from "./support/link.ts";
import { run } from "./support/runtime.ts";
import { nameIn } from "./support/trigger.ts";
import {
  addToTotals,
  amountOf,
  type ChildChange,
  type Event,
  NOT_FINITE,
  type Total,
  totalsOf,
  totalSql,
  VERSIONS,
} from "./total.ts";
import { addShares, isVersion12 } from "./version12.ts";

type Writer = (
  items: { plan: Plan; version12: boolean; child: ChildChange }[],
  db: Database,
) => Promise<void>;

export function inRuntime(context: TransactionContext<Row>, total: Total, event: Event): void {
  const change = changeOf(context);
  const { plan, origin: { follows } } = change;
  // A soft delete that also edits the row fires `deleted` as well.
  if (event === "updated" && plan.softDeletes && context.row[plan.softDeletes] !== null) return;
  const [old, now] = (["original", "row"] as Version[]).map((version) =>
    VERSIONS[event].includes(version)
      ? { key: keyInRuntime(change, version), amount: amountOf(total, change, version) }
      : undefined
  );
  if (now?.amount && NOT_FINITE.test(now.amount)) {
    context.veto(`${total.sum} must be a finite number, not ${now.amount}`, { field: total.sum });
  }
  const names = total.by.map((column) => nameIn(plan, column));
  const moved = old && now && names.every((name) => now.key[name] !== null) &&
    names.some((name) => old.key[name] !== now.key[name]);
  const child = { total: totalsOf(total.model).indexOf(total) + 1, old, new: now, moved, follows };
  context.gather(writerOf(total.model), { plan, version12: isVersion12(context), child });
}

const writers = new WeakMap<ModelInfo, Writer>();

/** One for each model, since `gather` joins the items that are given to the same function. */
function writerOf(model: ModelInfo): Writer {
  if (writers.has(model)) return writers.get(model)!;
  const write: Writer = async (items, db) => {
    const [{ plan, version12 }] = items;
    const children = items.map(({ child }) => child);
    if (version12) return await addShares(db, totalsOf(model), children);
    const totals = totalsOf(model).map((total) => totalSql(plan, total));
    const list = sql`${sql.param(children.map((it) => JSON.stringify(it)))}::jsonb[]`;
    await run(db, sql`select ${addToTotals(totals, list)}`);
  };
  return writers.set(model, write).get(model)!;
}
