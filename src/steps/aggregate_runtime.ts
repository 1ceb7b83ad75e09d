/** The shares that a child's write brings, worked out in the runtime. */

import { sql } from "drizzle-orm";
import type { Version } from "../engine/change.ts";
import { changeOf } from "../engine/origin.ts";
import type { Database, ModelInfo, TransactionContext } from "../mod.ts";
import type { Plan } from "../model/plan.ts";
import { NO_RESULT } from "../values/quote.ts";
import type { Row } from "./support/definition.ts";
import { keyInRuntime } from "./support/link.ts";
import { nameIn } from "./support/trigger.ts";
import {
  addToTotals,
  amountOf,
  type Event,
  NOT_FINITE,
  type Share,
  type Total,
  totalsOf,
} from "./total.ts";
import { addShares, isVersion12 } from "./version12.ts";

type Gathered = Share & { plan: Plan; version12: boolean; left?: Share["key"] };

export function inRuntime(context: TransactionContext<Row>, total: Total, event: Event): void {
  const change = changeOf(context);
  const { plan, origin: { follows } } = change;
  if (event === "updated" && plan.softDeletes && context.row[plan.softDeletes] !== null) return;
  if (follows && event !== "updated") return;
  const version = (name: Version): Pick<Share, "key" | "amount"> | undefined => {
    const amount = amountOf(total, change, name);
    return amount === undefined
      ? undefined
      : { key: keyInRuntime(change, follows ? "row" : name), amount };
  };
  const was = event === "created" ? undefined : version("original");
  const now = event === "deleted" ? undefined : version("row");
  if (now && NOT_FINITE.test(now.amount)) {
    context.veto(`${total.sum} must be a finite number, not ${now.amount}`, { field: total.sum });
  }
  const names = total.by.map((column) => nameIn(plan, column));
  const after = event === "updated" ? keyInRuntime(change, "row") : undefined;
  const moved = was && after && names.some((name) => was.key[name] !== after[name]);
  const gather = (share: Omit<Gathered, "total" | "plan" | "version12">): void => {
    if (names.some((name) => share.key[name] === null)) return;
    const place = totalsOf(total.model).indexOf(total) + 1;
    context.gather(writerOf(total.model), {
      ...share,
      total: place,
      plan,
      version12: isVersion12(context),
    });
  };
  if (was && !NOT_FINITE.test(was.amount)) {
    const amount = was.amount.startsWith("-") ? was.amount.slice(1) : `-${was.amount}`;
    const leaves = moved && names.every((name) => after[name] !== null);
    gather({ key: was.key, amount, act: leaves ? "leaves" : undefined });
  }
  if (now) {
    gather({ ...now, act: !was || moved ? "joins" : undefined, left: moved ? was.key : undefined });
  }
}

const writers = new WeakMap<ModelInfo, (shares: Gathered[], db: Database) => Promise<void>>();

/** One for each model, since `gather` joins the items that are given to the same function. */
function writerOf(model: ModelInfo): (shares: Gathered[], db: Database) => Promise<void> {
  if (writers.has(model)) return writers.get(model)!;
  const write = async (shares: Gathered[], db: Database): Promise<void> => {
    const [{ plan, version12 }] = shares;
    for (const [index, total] of version12 ? totalsOf(model).entries() : []) {
      const own = shares.filter((share) => share.total === index + 1);
      if (own.length > 0) await addShares(db, total, own);
    }
    if (version12) return;
    const items = shares.map(({ total, key, amount, act }) =>
      JSON.stringify({ total, key, amount, act })
    );
    await db.execute(
      sql`${sql.raw(NO_RESULT)}select ${addToTotals(plan, sql`${sql.param(items)}::jsonb[]`)}`,
    );
  };
  return writers.set(model, write).get(model)!;
}
