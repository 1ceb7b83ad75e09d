/** Orders numbers, dates and times as Postgres does: by their text, which JavaScript would round. */

import type { PgColumn } from "drizzle-orm/pg-core";
import { dataTypeOf, sqlTypeOf } from "./drizzle.ts";
import { DAY_SECONDS, parseTimestamp } from "./timestamp.ts";

const DECIMAL = /^(-?)(\d*)\.?(\d*)(?:e([+-]?\d{1,4}))?$/i;

type Scale = "integer" | "decimal" | "real" | "date" | "timestamp" | "timestamptz";

function scaleOf(column: PgColumn): Scale | undefined {
  const type = sqlTypeOf(column);
  if (type.endsWith("]") || dataTypeOf(column) === "custom") return undefined;
  if (/^(small|big)?(int(eger)?|serial)$/.test(type)) return "integer";
  if (/^(numeric|double)/.test(type)) return "decimal";
  if (/^timestamp/.test(type)) return /with time zone/.test(type) ? "timestamptz" : "timestamp";
  return type === "real" || type === "date" ? type : undefined;
}

/** The text of a value to compare the column with, or nothing if it is none of the column's. */
export function orderedText(column: PgColumn, value: unknown): string | undefined {
  const scale = scaleOf(column);
  if (!scale || value instanceof Date && isNaN(value.getTime())) return undefined;
  const text = value instanceof Date ? value.toISOString() : String(value);
  if (scale === "integer") {
    return /^-?\d+$/.test(text) && typeof value !== "string" ? text : undefined;
  }
  if (scale === "decimal" || scale === "real") {
    return /\d/.test(text) && DECIMAL.test(text) ? text : undefined;
  }
  // Postgres would round a fraction that is finer than a microsecond.
  const timestamp = parseTimestamp(text);
  return timestamp && timestamp.fraction.length <= 6 ? text : undefined;
}

export function isOrderable(column: PgColumn, value: unknown): boolean {
  return orderedText(column, value) !== undefined;
}

/** Negative, zero or positive, as the first of two texts of a column's values is less or more. */
export function compareTexts(column: PgColumn, first: string, second: string): number {
  const scale = scaleOf(column)!;
  // Postgres puts NaN last.
  const [a, b] = [first, second].map((text) =>
    ["-infinity", "", "infinity", "nan"].indexOf(/\d/.test(text) ? "" : text.toLowerCase())
  );
  if (a !== 1 || b !== 1) return a - b;
  if (scale === "real") return Math.fround(Number(first)) - Math.fround(Number(second));
  if (scale !== "integer" && scale !== "decimal") {
    return Number(microseconds(first, scale) - microseconds(second, scale));
  }
  const [x, y] = [first, second].map(decimal);
  const least = Math.min(x.exponent, y.exponent);
  const [p, q] = [x, y].map(({ digits, exponent }) => digits * 10n ** BigInt(exponent - least));
  return p < q ? -1 : Number(p > q);
}

function decimal(text: string): { digits: bigint; exponent: number } {
  const [, sign, whole, fraction, exponent = "0"] = DECIMAL.exec(text)!;
  return { digits: BigInt(sign + whole + fraction), exponent: Number(exponent) - fraction.length };
}

/** As in Postgres, a type ignores the parts of the text that it does not have. */
function microseconds(text: string, scale: Scale): bigint {
  const { days, seconds = 0, fraction, offset = 0 } = parseTimestamp(text)!;
  const time = scale === "date" ? 0 : seconds - (scale === "timestamptz" ? offset : 0);
  const whole = BigInt(days * DAY_SECONDS + time) * 1_000_000n;
  return scale === "date" ? whole : whole + BigInt(fraction.padEnd(6, "0"));
}
