/** The values of `from` and `to`, which the trigger and the runtime must compare alike. */

import type { PgColumn } from "drizzle-orm/pg-core";

/** How Postgres compares a column's values, or nothing if the runtime could not do the same. */
export function comparisonOf(column: PgColumn): string | undefined {
  if (column.enumValues?.length || /^Pg(Text|Varchar)$/.test(column.columnType)) return "text";
  if (["number", "bigint", "boolean"].includes(column.dataType)) return "plain";
  return /^Pg(Char|Numeric|UUID|DateString)$/.exec(column.columnType)?.[1];
}

const SPELLINGS: Record<string, RegExp> = {
  Numeric: /^(-?\d+(\.\d+)?|NaN)$/,
  UUID: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
  DateString: /^\d{4}-\d\d-\d\d$/,
};

export function isComparable(column: PgColumn, value: unknown): boolean {
  if (value === null) return true;
  if (column.enumValues?.length) return column.enumValues.includes(value as string);
  const comparison = comparisonOf(column);
  const type: string = typeof value;
  if (!comparison || type !== column.dataType) return false;
  if (type === "number" && /int|serial/.test(column.getSQLType())) return Number.isInteger(value);
  return SPELLINGS[comparison]?.test(value as string) ?? true;
}

/** One spelling for all the values that Postgres takes as equal. */
export function canonical(column: PgColumn, value: unknown): string {
  const text = String(value);
  if (column.columnType === "PgChar") return text.replace(/ +$/, "");
  if (column.columnType === "PgUUID") return text.toLowerCase();
  if (column.columnType !== "PgNumeric") return text;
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
