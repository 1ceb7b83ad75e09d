/** Hooks that a step puts on the model of a column that it owns, which may be another table's. */

import { getTableColumns } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { tableOf } from "../values/drizzle.ts";
import type { ModelInfo } from "./context.ts";
import { Declaration } from "./declaration.ts";
import type { Hook } from "./step.ts";

export interface ColumnGuard {
  readonly column: PgColumn;
  /** Makes the `saving` hook. It gets the column's key in the model that the hook is put on. */
  readonly hook: (key: string) => Hook<never>;
}

// Registered symbols, so that steps built on another copy of the package are understood.
const GUARDS = Symbol.for("rowhook.guards");
const COPY_VALUE = Symbol.for("rowhook.copyValue");

/** Has a hook run ahead of all others on the column's table, wherever `source` is defined. */
export function addGuard(source: ModelInfo, guard: ColumnGuard): void {
  Object.defineProperty(source, GUARDS, { value: [...guardsOf(source), guard], writable: true });
}

function guardsOf(model: ModelInfo): ColumnGuard[] {
  return Reflect.get(model, GUARDS) ?? [];
}

/**
 * The declarations with the guards that they ask for, and a new one for each guarded table that
 * has no model. The given ones are not changed, since another application may share them.
 */
export function withGuards(declarations: readonly Declaration[]): Declaration[] {
  const all = [...declarations];
  const guarded = new Set<string>();
  for (const { column, hook } of declarations.flatMap(({ info }) => guardsOf(info))) {
    const bare = new Declaration(tableOf(column), {});
    if (!all.some(({ info }) => info.name === bare.info.name)) all.push(bare);
    const index = all.findIndex(({ info }) => info.name === bare.info.name);
    const { info, options, hooks } = all[index];
    const key = keyOf(info, column);
    if (guarded.has(`${index} ${key}`)) continue;
    guarded.add(`${index} ${key}`);
    const added = new Declaration(info.table, options);
    added.add("saving", -1, {}, [hook(key)]);
    all[index] = Object.create(all[index], { hooks: { value: [...added.hooks, ...hooks] } });
  }
  return all;
}

/** By name, since the model may have a Drizzle table of its own for the same table. */
function keyOf(model: ModelInfo, { name }: PgColumn): string {
  const found = Object.entries(getTableColumns(model.table)).find(([, it]) => it.name === name);
  if (found) return found[0];
  throw new TypeError(
    `Cannot define hooks: a step owns ${model.name}.${name}; add that column to the model's table`,
  );
}

/** Has `replicate` give its copies this value, in place of the original's. */
export function setCopyValue(column: PgColumn, value: unknown): void {
  Object.defineProperty(column, COPY_VALUE, { value, writable: true });
}

export function copyValueOf(column: PgColumn): unknown {
  return Reflect.get(column, COPY_VALUE);
}
