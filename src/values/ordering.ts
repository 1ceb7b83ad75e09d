/** Orders numbers, dates and times as Postgres does: by their text, which JavaScript would round. */

import type { PgColumn } from "drizzle-orm/pg-core";
import { dataTypeOf, sqlTypeOf } from "./drizzle.ts";

const DECIMAL = /^(-?)(\d*)\.?(\d*)(?:e([+-]?\d{1,4}))?$/i;
const MOMENT =
  /^(\d{4,6})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?(?::(\d\d))?)?( BC)?$/;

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
  return MOMENT.test(text) ? text : undefined;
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
  const [, year, month, day, ...rest] = MOMENT.exec(text)!;
  const [hour, minute, second, fraction = "", sign, ...zone] = rest;
  const seconds = (h = "0", m = "0", s = "0"): number => Number(h) * 3600 + Number(m) * 60 + +s;
  const midnight = new Date(0).setUTCFullYear(zone[3] ? 1 - +year : +year, +month - 1, +day);
  if (scale === "date") return BigInt(midnight) * 1000n;
  const offset = scale === "timestamptz" ? seconds(zone[0], zone[1], zone[2]) : 0;
  const time = seconds(hour, minute, second) + (sign === "-" ? offset : -offset);
  return BigInt(midnight + time * 1000) * 1000n + BigInt(fraction.padEnd(6, "0"));
}
