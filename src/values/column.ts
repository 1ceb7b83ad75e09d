/** A Drizzle column, and its values to and from text. */

import { is, SQL } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { fromDriver, itemOf, sqlTypeOf, toDriver } from "./drizzle.ts";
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
  if (text === null) return null;
  // Drizzle would parse a JSON string once more, and make a number of "42".
  const parsed = kind.startsWith("json") && /^jsonb?\b/.test(sqlTypeOf(column)) &&
    itemOf(column).dataType !== "custom";
  return parsed ? fromText(kind, text) : fromDriver(column, fromText(kind, text));
}

/** The text that stores `value`, or an expression that Postgres has to work out first. */
export function encode(column: PgColumn, value: unknown): Text | SQL {
  if (is(value, SQL)) return value;
  const mapped = toDriver(column, value);
  if (is(mapped, SQL)) return mapped;
  // A custom JSON type may leave serializing to the driver, and its arrays are not SQL arrays.
  const json = Array.isArray(mapped) && /^jsonb?$/.test(sqlTypeOf(column));
  return json ? JSON.stringify(mapped) : toText(mapped);
}
