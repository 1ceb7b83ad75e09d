/** The checks that the built-in steps make when they are defined, beyond those of any definition. */

import { is } from "drizzle-orm";
import { PgColumn } from "drizzle-orm/pg-core";
import type { ModelInfo } from "../../mod.ts";
import { Checker } from "../../model/checker.ts";
import { dataTypeOf, sqlTypeOf } from "../../values/drizzle.ts";

export type Row = Record<string, unknown>;

/** The key of any column. */
export type Key<TRow> = keyof TRow & string;

/** The key of a column that holds a `TValue`. */
export type KeyOf<TRow, TValue> = {
  [K in Key<TRow>]: NonNullable<TRow[K]> extends TValue ? K : never;
}[Key<TRow>];

/** A Drizzle column that holds a `TValue`. */
export type ColumnOf<TValue> = PgColumn & { _: { data: TValue } };

/** The events in which a row can still be assigned and is then stored. */
export const SAVING = ["saving", "creating", "updating"];

export class Definition extends Checker {
  constructor(readonly step: string) {
    super(`${step}()`);
  }

  event(event: string, allowed: readonly string[]): void {
    if (!allowed.includes(event)) this.refuse(`it runs on ${allowed.join(", ")}, not on ${event}`);
  }

  /** A column of the model that hooks can assign, of one of these Drizzle data types. */
  writable(model: ModelInfo, key: string, types?: readonly string[]): PgColumn {
    const column = this.column(model, key);
    if (column.generated) this.refuse(`"${key}" is a generated column`);
    if (types && ![...types, "custom"].includes(dataTypeOf(column))) {
      this.refuse(
        `"${key}" is of type ${sqlTypeOf(column)}, and must hold a ${types.join(" or ")}`,
      );
    }
    return column;
  }

  temporal(name: string, column: PgColumn): void {
    const type = sqlTypeOf(column);
    if (/^(timestamp|date)[^[]*$/.test(type)) return;
    this.refuse(`"${name}" is of type ${type}, and must be a timestamp or a date`);
  }

  flag(option: string, value: unknown): void {
    if (value === undefined || typeof value === "boolean") return;
    this.refuse(`"${option}" must be true or false, not ${String(value)}`);
  }

  /** An option that is a column of another table. */
  foreign(option: string, value: unknown): PgColumn {
    if (is(value, PgColumn)) return value;
    this.refuse(`"${option}" must be a column of a Drizzle table, as in posts.id`);
  }
}
