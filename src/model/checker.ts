/** Checks a definition when it is made, so that a mistake never waits for a write. */

import { getTableColumns } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import type { ModelInfo } from "./context.ts";
import { checkFilter, FilterError } from "./filter.ts";

export class Checker {
  /** `subject` completes "Cannot define …", as in "a hook for posts.saving". */
  constructor(readonly subject: string) {}

  refuse(reason: string, Type: ErrorConstructor = TypeError): never {
    throw new Type(`Cannot define ${this.subject}: ${reason}`);
  }

  /** An object that has values for `known` options only. */
  options(options: unknown, known: readonly string[]): void {
    if (typeof options !== "object" || options === null) this.refuse("pass an object of options");
    for (const [key, value] of Object.entries(options)) {
      if (value === undefined || known.includes(key)) continue;
      this.refuse(`unknown option "${key}"; use ${known.join(", ")}`);
    }
  }

  whole(option: string, value: number, least = 1, most = 2 ** 31 - 1): number {
    if (Number.isInteger(value) && value >= least && value <= most) return value;
    this.refuse(
      `"${option}" must be a whole number from ${least} to ${most}, not ${value}`,
      RangeError,
    );
  }

  /** A name that can be stored and printed. */
  name(name: unknown): void {
    if (typeof name === "string" && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(name) && name.trim()) return;
    this.refuse(`the name ${JSON.stringify(name)} must be 1 to 200 printable characters`);
  }

  /** The outbox ends an event's name with a space, so the name may not hold one. */
  eventName(name: string): void {
    this.name(name);
    if (/\s/.test(name)) this.refuse(`the event name "${name}" must be one word`);
  }

  /** A column of the model, hidden or not. */
  anyColumn(model: ModelInfo, key: string): PgColumn {
    const columns = getTableColumns(model.table);
    if (Object.hasOwn(columns, key)) return columns[key];
    this.refuse(`unknown column "${key}" of ${model.name}; use ${Object.keys(columns).join(", ")}`);
  }

  /** A column of the model whose value hooks can read. */
  column(model: ModelInfo, key: string): PgColumn {
    if (model.hidden.includes(key)) this.refuse(`the value of "${key}" is hidden`);
    return this.anyColumn(model, key);
  }

  /** A filter on the model's columns. Gives the keys of those that it tests. */
  filter(model: ModelInfo, filter: unknown): string[] {
    try {
      return checkFilter(filter, (key) => this.column(model, key));
    } catch (error) {
      if (!(error instanceof FilterError)) throw error;
      this.refuse(error.message);
    }
  }
}
