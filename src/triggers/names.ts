/** What the parts of a model's SQL are called. */

import { createHash } from "node:crypto";
import type { Operation } from "../model/events.ts";
import type { Plan } from "../model/plan.ts";
import type { Column } from "../values/column.ts";
import { identifier, literal, textArray } from "../values/quote.ts";

export const OPERATIONS: readonly Operation[] = ["insert", "update", "delete"];

/** The versions of its row that each operation has. */
export const ROWS: Record<Operation, string[]> = {
  insert: ["NEW"],
  update: ["OLD", "NEW"],
  delete: ["OLD"],
};

/** A plan, and how its SQL is to be installed. */
export interface Target {
  readonly plan: Plan;
  /** What the names of its functions in schema `rowhook_triggers` begin with. */
  readonly prefix: string;
  /** An SQL condition without which no synchronous hook runs. The testing kit has one. */
  readonly enabled: string;
}

/** `rowhook.prefix_of` works the same name out. */
export function prefixOf(model: string): string {
  const readable = model.replace(/[^a-zA-Z0-9]+/g, "_").toLowerCase().slice(0, 36);
  return `on_${readable}_${createHash("sha256").update(model).digest("hex").slice(0, 8)}`;
}

export function tableOf({ schemaName, tableName }: Plan): string {
  return `${identifier(schemaName)}.${identifier(tableName)}`;
}

/** The table, its columns and the hidden ones, as `rowhook.layout` takes them. */
export function layoutArguments(plan: Plan): string {
  const names = (columns: readonly Column[]): string => textArray(columns.map(({ name }) => name));
  const hidden = plan.columns.filter((column) => column.hidden);
  return `${literal(tableOf(plan))}::regclass, ${names(plan.columns)}, ${names(hidden)}`;
}

/** The name of one of a model's lists of postponed work; see `postponed.sql`. */
export function listOf({ prefix }: Target, name: "calls" | "checks" | "rows"): string {
  return `'rowhook.${name}_${prefix.slice(-8)}'`;
}
