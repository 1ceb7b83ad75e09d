/** Checks that a step makes when it is defined, so that a mistake never waits for a write. */

import { getTableColumns, is } from "drizzle-orm";
import { PgColumn } from "drizzle-orm/pg-core";
import type { ModelInfo } from "../../mod.ts";
import { checkFilter, FilterError } from "../../model/filter.ts";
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

export class Definition {
  constructor(readonly step: string) {}

  refuse(reason: string): never {
    throw new TypeError(`Cannot define ${this.step}(): ${reason}`);
  }

  options(options: unknown, known: readonly string[]): void {
    if (typeof options !== "object" || options === null) this.refuse("pass an object of options");
    const unknown = Object.keys(options).find((key) => !known.includes(key));
    if (unknown) this.refuse(`unknown option "${unknown}"; use ${known.join(", ")}`);
  }

  whole(option: string, value: number, least: number, most: number): void {
    if (Number.isInteger(value) && value >= least && value <= most) return;
    this.refuse(`"${option}" must be a whole number from ${least} to ${most}, not ${value}`);
  }

  event(event: string, allowed: readonly string[]): void {
    if (!allowed.includes(event)) this.refuse(`it runs on ${allowed.join(", ")}, not on ${event}`);
  }

  /** A column of the model whose value hooks can read. */
  column(model: ModelInfo, key: string): PgColumn {
    const columns = getTableColumns(model.table);
    if (!Object.hasOwn(columns, key)) {
      this.refuse(`${model.name} has no column "${key}"; use ${Object.keys(columns).join(", ")}`);
    }
    if (model.hidden.includes(key)) this.refuse(`the value of "${key}" is hidden`);
    return columns[key];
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

  /** A filter on the model's columns. */
  filter(model: ModelInfo, filter: unknown): void {
    try {
      checkFilter(filter, (key) => this.column(model, key));
    } catch (error) {
      if (error instanceof FilterError) this.refuse(error.message);
      throw error;
    }
  }

  /** An option that is a column of another table. */
  foreign(option: string, value: unknown): PgColumn {
    if (is(value, PgColumn)) return value;
    this.refuse(`"${option}" must be a column of a Drizzle table, as in posts.id`);
  }
}
