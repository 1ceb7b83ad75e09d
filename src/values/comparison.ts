/** The values of `from` and `to`, which the trigger and the runtime must compare alike. */

import type { PgColumn } from "drizzle-orm/pg-core";
import { classOf, dataTypeOf, enumOf, sqlTypeOf } from "./drizzle.ts";

/** How Postgres compares a column's values, or nothing if the runtime could not do the same. */
export function comparisonOf(column: PgColumn): string | undefined {
  if (enumOf(column) || /^(Text|Varchar)$/.test(classOf(column))) return "text";
  if (["number", "bigint", "boolean"].includes(dataTypeOf(column))) return "plain";
  return /^(Char|Numeric|UUID|DateString)$/.exec(classOf(column))?.[0];
}

const SPELLINGS: Record<string, RegExp> = {
  Numeric: /^(-?\d+(\.\d+)?|NaN)$/,
  UUID: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
  DateString: /^\d{4}-\d\d-\d\d$/,
};

export function isComparable(column: PgColumn, value: unknown): boolean {
  if (value === null) return true;
  const values = enumOf(column);
  if (values) return values.includes(value as string);
  const comparison = comparisonOf(column);
  const type: string = typeof value;
  if (!comparison || type !== dataTypeOf(column)) return false;
  if (type === "number" && /int|serial/.test(sqlTypeOf(column))) return Number.isInteger(value);
  return SPELLINGS[comparison]?.test(value as string) ?? true;
}

/** One spelling for all the values that Postgres takes as equal. */
export function canonical(column: PgColumn, value: unknown): string {
  const text = String(value);
  if (classOf(column) === "Char") return text.replace(/ +$/, "");
  if (classOf(column) === "UUID") return text.toLowerCase();
  if (classOf(column) !== "Numeric") return text;
  return text.replace(/^(-?)0+(?=\d)/, "$1").replace(/(\.\d*?)0*$/, "$1").replace(/\.$/, "")
    .replace(/^-0$/, "0");
}

export function isAmong(column: PgColumn, value: unknown, wanted: readonly unknown[]): boolean {
  return wanted.some((each) =>
    each === null || value === null
      ? each === value
      : canonical(column, each) === canonical(column, value)
  );
}
