/** A Drizzle column, and its values to and from text. */

import { is, SQL } from "drizzle-orm";
import { PgArray, type PgColumn } from "drizzle-orm/pg-core";
import { UsageError } from "../errors.ts";
import { fromText, type Text, toText } from "./text.ts";

export interface Column {
  /** The property of a row. */
  readonly key: string;
  /** The name in Postgres. */
  readonly name: string;
  readonly drizzle: PgColumn;
  readonly hidden: boolean;
}

/** The value that a Drizzle select would give for `text`. */
export function decode(column: PgColumn, kind: string, text: Text): unknown {
  return text === null ? null : column.mapFromDriverValue(fromText(kind, text));
}

/** The text that stores `value`, or an expression that Postgres has to work out first. */
export function encode(column: PgColumn, value: unknown): Text | SQL {
  if (is(value, SQL)) return value;
  const mapped = toDriver(column, value);
  if (is(mapped, SQL)) return mapped;
  // A custom JSON type may leave serializing to the driver, and its arrays are not SQL arrays.
  const json = Array.isArray(mapped) && /^jsonb?$/.test(column.getSQLType());
  return json ? JSON.stringify(mapped) : toText(mapped);
}

// Drizzle's own array literals garble bytes and objects, so arrays are mapped item by item.
function toDriver(column: PgColumn, value: unknown): unknown {
  if (value === null) return null;
  if (!is(column, PgArray)) return column.mapToDriverValue(value);
  if (!Array.isArray(value)) throw new UsageError("the column takes an array");
  return value.map((item) => toDriver(column.baseColumn, item));
}
