/** A total that `aggregate` keeps, as the trigger, the runtime and `recount` all need it. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import type { Change, Version } from "../engine/change.ts";
import type { ModelInfo } from "../mod.ts";
import type { Filter } from "../model/filter.ts";
import type { Plan } from "../model/plan.ts";
import { filterSql } from "../triggers/expressions.ts";
import { tableOf } from "../values/drizzle.ts";
import type { Text } from "../values/text.ts";
import type { Row } from "./support/definition.ts";
import { type Link, linkSql } from "./support/link.ts";
import { joined, nameIn, regclass, text } from "./support/trigger.ts";

export interface Total extends Link {
  /** The children's model. */
  readonly model: ModelInfo;
  readonly into: PgColumn;
  readonly sum?: string;
  /** Which children count, as far as SQL can tell. */
  readonly filter?: Filter;
  /** A further test, which only the runtime can make. */
  readonly test?: (row: Readonly<Row>) => boolean;
}

/** What a child brings to a parent, as `rowhook.add_to_totals` takes it. */
export interface Share {
  /** The total's place among its model's, from 1. */
  readonly total: number;
  readonly key: Record<string, Text>;
  readonly amount: string;
  readonly act?: "joins" | "leaves";
}

export type Event = "created" | "updated" | "deleted";

/** One such amount would spoil a total for good, even after its row is deleted. */
export const NOT_FINITE = /^(NaN|-?Infinity)$/;

const totals = new WeakMap<ModelInfo, Total[]>();

/** A model's totals are written together, so that all their parents are locked in one order. */
export function totalsOf(model: ModelInfo): Total[] {
  if (!totals.has(model)) totals.set(model, []);
  return totals.get(model)!;
}

/** The `rowhook.total` of this one. */
export function totalSql(plan: Plan, total: Total): SQL {
  const { into, sum, filter, test } = total;
  const counts = test ? null : filter ? filterSql(plan, filter, "c") : "true";
  return sql`rowhook.total(${linkSql(plan, total)},
    ${regclass(plan.table)}, ${text(sum === undefined ? null : nameIn(plan, sum))}, ${
    regclass(tableOf(into))
  }, ${text(nameIn(plan, into))}, ${text(counts)})`;
}

/** The call that applies a model's shares. */
export function addToTotals(plan: Plan, shares: SQL): SQL {
  const all = totalsOf(plan.info).map((total) => totalSql(plan, total));
  return sql`rowhook.add_to_totals(array[\n${joined(all, ",\n")}], ${shares})`;
}

/** What this version of a child adds to its parent, or nothing if it does not count. */
export function amountOf(
  { sum, filter, test }: Total,
  change: Change,
  version: Version,
): string | undefined {
  if (filter && !change.satisfies(filter, version) || test && !test(change[version]!)) {
    return undefined;
  }
  return sum === undefined ? "1" : change.textOf(sum, version) ?? "0";
}
