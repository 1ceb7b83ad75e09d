/** The `where` of a hook, spelled as Drizzle's relational filters are. */

import type { PgColumn } from "drizzle-orm/pg-core";
import { isComparable } from "../values/comparison.ts";
import { isOrderable } from "../values/ordering.ts";
import { isPlainObject } from "../values/portable.ts";
import type { AnyRow } from "./context.ts";

type Value<T> = Extract<T, string | number | bigint | boolean | Date>;
type Ordered<T> = Extract<T, string | number | bigint | Date>;

/** Tests of one column, all of which must hold. */
export interface ColumnFilter<T> {
  eq?: Value<T>;
  ne?: Value<T>;
  gt?: Ordered<T>;
  gte?: Ordered<T>;
  lt?: Ordered<T>;
  lte?: Ordered<T>;
  in?: readonly Value<T>[];
  notIn?: readonly Value<T>[];
  isNull?: true;
  isNotNull?: true;
  AND?: readonly ColumnFilter<T>[];
  OR?: readonly ColumnFilter<T>[];
  NOT?: ColumnFilter<T>;
}

/** For each column a value, a list of values, null or tests. All must hold. */
export type Filter<TRow = AnyRow> =
  & {
    [K in keyof TRow]?: unknown extends TRow[K] ? unknown
      :
        | Value<TRow[K]>
        | Extract<TRow[K], null>
        | readonly (Value<TRow[K]> | Extract<TRow[K], null>)[]
        | ColumnFilter<TRow[K]>;
  }
  & { AND?: readonly Filter<TRow>[]; OR?: readonly Filter<TRow>[]; NOT?: Filter<TRow> };

export const COMPARISONS = { eq: "=", ne: "<>", gt: ">", gte: ">=", lt: "<", lte: "<=" } as const;
export type Comparison = keyof typeof COMPARISONS;

/** What a filter comes to, in terms that both the trigger and the runtime can work out. */
export interface FilterTerms<T> {
  and(terms: T[]): T;
  or(terms: T[]): T;
  not(term: T): T;
  isNull(key: string): T;
  compare(key: string, comparison: Comparison, value: unknown): T;
}

/** Thrown for a filter that is not well formed. */
export class FilterError extends TypeError {}

const TESTS = [...Object.keys(COMPARISONS), "in", "notIn", "isNull", "isNotNull"];

/** Works a filter out. `column` is set inside the tests of one column. */
export function foldFilter<T>(filter: unknown, terms: FilterTerms<T>, column?: string): T {
  if (!isPlainObject(filter) || Object.keys(filter).length === 0) {
    throw new FilterError(`"where" takes columns and values, as in { status: "draft" }`);
  }
  const list = (name: string, value: unknown): unknown[] => {
    if (Array.isArray(value)) return value;
    throw new FilterError(`"${name}" in "where" takes a list`);
  };
  const among = (key: string, values: unknown[]): T =>
    terms.or(values.map((it) => it === null ? terms.isNull(key) : terms.compare(key, "eq", it)));
  return terms.and(
    Object.entries(filter).map(([name, value]) => {
      // Ignoring an undefined value would silently widen the condition.
      if (value === undefined) throw new FilterError(`"${name}" in "where" is undefined`);
      if (name === "NOT") return terms.not(foldFilter(value, terms, column));
      if (name === "AND" || name === "OR") {
        const each = list(name, value).map((it) => foldFilter(it, terms, column));
        return name === "AND" ? terms.and(each) : terms.or(each);
      }
      if (column === undefined) {
        return isPlainObject(value) ? foldFilter(value, terms, name) : among(name, [value].flat());
      }
      if (name === "in") return among(column, list(name, value));
      if (name === "notIn") return terms.not(among(column, list(name, value)));
      if (name === "isNull" && value === true) return terms.isNull(column);
      if (name === "isNotNull" && value === true) return terms.not(terms.isNull(column));
      if (value === null || /^is(Not)?Null$/.test(name)) {
        throw new FilterError(`test "${column}" for null with isNull: true or isNotNull: true`);
      }
      if (Object.hasOwn(COMPARISONS, name)) return terms.compare(column, name as Comparison, value);
      throw new FilterError(`unknown test "${name}" of "${column}"; use ${TESTS.join(", ")}`);
    }),
  );
}

/** Checks a filter against the columns, and gives the keys of those that it tests. */
export function checkFilter(filter: unknown, columnOf: (key: string) => PgColumn): string[] {
  return foldFilter<string[]>(filter, {
    and: (terms) => terms.flat(),
    or: (terms) => terms.flat(),
    not: (term) => term,
    isNull: (key) => (columnOf(key), [key]),
    compare(key, comparison, value) {
      const column = columnOf(key);
      if (isOrderable(column, value)) return [key];
      const equality = comparison === "eq" || comparison === "ne";
      if (equality && isComparable(column, value)) return [key];
      const kinds = equality ? "" : `, as "${comparison}" is for numbers, dates and times`;
      throw new FilterError(
        `"${key}" cannot be compared with ${String(value)}${kinds}; use "when"`,
      );
    },
  });
}
