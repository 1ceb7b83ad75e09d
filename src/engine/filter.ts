/** Tests a row against a filter as the trigger does, where a comparison with null is unknown. */

import { type Comparison, type Filter, foldFilter } from "../model/filter.ts";
import type { Column } from "../values/column.ts";
import { isAmong } from "../values/comparison.ts";
import { compareTexts, orderedText } from "../values/ordering.ts";
import type { Text } from "../values/text.ts";

export interface Field {
  readonly column: Column;
  readonly text: Text;
  value(): unknown;
}

const HOLDS: Record<Comparison, (order: number) => boolean> = {
  eq: (order) => order === 0,
  ne: (order) => order !== 0,
  gt: (order) => order > 0,
  gte: (order) => order >= 0,
  lt: (order) => order < 0,
  lte: (order) => order <= 0,
};

export function satisfies(filter: Filter, fieldOf: (key: string) => Field): boolean {
  const unless = (decisive: boolean) => (terms: (boolean | null)[]): boolean | null =>
    terms.includes(decisive) ? decisive : terms.includes(null) ? null : !decisive;
  return foldFilter<boolean | null>(filter, {
    and: unless(false),
    or: unless(true),
    not: (term) => term === null ? null : !term,
    isNull: (key) => fieldOf(key).text === null,
    compare(key, comparison, wanted) {
      const { column: { drizzle }, text, value } = fieldOf(key);
      if (text === null) return null;
      const other = orderedText(drizzle, wanted);
      return HOLDS[comparison](
        other === undefined
          ? Number(!isAmong(drizzle, value(), [wanted]))
          : compareTexts(drizzle, text, other),
      );
    },
  }) === true;
}
