/** A total that `aggregate` keeps, as the trigger, the runtime and `recount` all need it. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import type { Change, Version } from "../engine/change.ts";
import { satisfies } from "../engine/filter.ts";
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

/** One version of a child: its parent's key, and what it adds unless it does not count. */
interface Child {
  readonly key: Record<string, Text>;
  readonly amount?: string;
}

/** A child's write, as the trigger and the runtime both give it to `addToTotals`. */
export interface ChildChange {
  /** The total's place among its model's, from 1. */
  readonly total: number;
  readonly old?: Child;
  readonly new?: Child;
  /** Whether an update gave it another parent. */
  readonly moved?: boolean;
  /** Whether a foreign key is giving it its parent's new key. */
  readonly follows?: boolean;
}

export type Event = "created" | "updated" | "deleted";

/** The versions of a row that each event has. */
export const VERSIONS: Record<Event, readonly Version[]> = {
  created: ["row"],
  updated: ["original", "row"],
  deleted: ["original"],
};

/** One such amount would spoil a total for good, even after its row is deleted. */
export const NOT_FINITE = /^(NaN|-?Infinity)$/;

const totals = new WeakMap<ModelInfo, Total[]>();

/** A model's totals are written together, so that all their parents are locked in one order. */
export function totalsOf(model: ModelInfo): Total[] {
  if (!totals.has(model)) totals.set(model, []);
  return totals.get(model)!;
}

/** The `rowhook.total` of this one. */
export function totalSql(plan: Plan, total: Total, link: SQL = linkSql(plan, total)): SQL {
  const { into, sum, filter, test } = total;
  const counts = test ? null : filter ? filterSql(plan, filter, "c") : "true";
  const summed = sql`${regclass(plan.table)}, ${
    text(sum === undefined ? null : nameIn(plan, sum))
  }`;
  const column = sql`${regclass(tableOf(into))}, ${text(nameIn(plan, into))}`;
  return sql`rowhook.total(${link}, ${summed}, ${column}, ${text(counts)})`;
}

/**
 * The call that applies `ChildChange`s. The old version leaves its parent and the new one joins its
 * own, but a child that follows its parent's new key is in that parent's total already. This rule is
 * not in `aggregate.sql` because the runtime must also send it to the schema of the last release.
 */
export function addToTotals(totals: readonly SQL[], changes: SQL): SQL {
  return sql`rowhook.add_to_totals(array[${joined(totals, ", ")}], array(
    select jsonb_build_object('total', c.total, 'key', s.key, 'act', s.act,
      'amount', case when c.locks_only is null then s.sign * (s.child ->> 'amount')::numeric end)
    from jsonb_to_recordset(to_jsonb(${changes})) as c (total integer, "old" jsonb, "new" jsonb,
      moved boolean, follows boolean, locks_only boolean),
    lateral (select c.moved and c.follows is not true) as m (moved),
    lateral (values
      (c.old, -1, case when c.follows then c.new else c.old end -> 'key',
        case when m.moved then 'leaves' end),
      (c.new, 1, c.new -> 'key', case when m.moved or c.old ->> 'amount' is null then 'joins' end)
    ) as s (child, sign, key, act)
    where s.child ->> 'amount' !~ ${text(NOT_FINITE.source)}
      and (c.follows is not true or c.old is not null and c.new is not null)
  ))`;
}

/** What this version of a child adds to its parent, or nothing if it does not count. */
export function amountOf(
  { sum, filter, test }: Total,
  change: Change,
  version: Version,
): string | undefined {
  if (filter && !satisfies(change, filter, version) || test && !test(change[version]!)) {
    return undefined;
  }
  return sum === undefined ? "1" : change.textOf(sum, version) ?? "0";
}
