/** Tests a row against a filter as the trigger does, where a comparison with null is unknown. */

import type { AnyRow } from "../model/context.ts";
import { type Comparison, type Filter, foldFilter } from "../model/filter.ts";
import { isAmong } from "../values/comparison.ts";
import { compareTexts, orderedText } from "../values/ordering.ts";
import type { Change, Version } from "./change.ts";

const HOLDS: Record<Comparison, (order: number) => boolean> = {
  eq: (order) => order === 0,
  ne: (order) => order !== 0,
  gt: (order) => order > 0,
  gte: (order) => order >= 0,
  lt: (order) => order < 0,
  lte: (order) => order <= 0,
};

export function satisfies(change: Change, filter: Filter, version: Version): boolean {
  const unless = (decisive: boolean) => (terms: (boolean | null)[]): boolean | null =>
    terms.includes(decisive) ? decisive : terms.includes(null) ? null : !decisive;
  return foldFilter<boolean | null>(filter, {
    and: unless(false),
    or: unless(true),
    not: (term) => term === null ? null : !term,
    isNull: (key) => change.textOf(key, version) === null,
    compare(key, comparison, wanted) {
      const text = change.textOf(key, version);
      if (text === null) return null;
      const { drizzle } = change.plan.columns[change.indexOf(key)];
      const other = orderedText(drizzle, wanted);
      return HOLDS[comparison](
        other === undefined
          ? Number(!isAmong(drizzle, unpadded(change, change[version]!, key), [wanted]))
          : compareTexts(drizzle, text, other),
      );
    },
  }) === true;
}

/** A value as Postgres compares it, whatever type Drizzle has for the column. */
export function unpadded(change: Change, row: AnyRow, key: string): unknown {
  const value = row[key];
  const padded = change.layout[change.indexOf(key)]?.kind === "char" && typeof value === "string";
  return padded ? value.replace(/ +$/, "") : value;
}
