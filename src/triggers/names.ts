/** What the parts of a model's generated code are called, and the pieces that they all use. */

import { createHash } from "node:crypto";
import type { Operation } from "../model/events.ts";
import type { Plan } from "../model/plan.ts";
import type { Column } from "../values/column.ts";
import { identifier, literal, textArray } from "../values/quote.ts";
import { factMark } from "./facts.ts";
import { only, sqlIf } from "./lay_out.ts";

export const OPERATIONS: readonly Operation[] = ["insert", "update", "delete"];

/** The versions of its row that each operation has. */
export const ROWS: Record<Operation, string[]> = {
  insert: ["NEW"],
  update: ["OLD", "NEW"],
  delete: ["OLD"],
};

/** A plan, and how its code is to be installed. */
export interface Target {
  readonly plan: Plan;
  /** The name of its first function in schema `rowhook_triggers`. The others add a suffix. */
  readonly handler: string;
  /** An SQL condition without which no synchronous hook runs. The testing kit has one. */
  readonly enabled: string;
  /** Whether a write can call the runtime both before and after it is stored. */
  readonly callsTwice?: boolean;
}

/** `rowhook.model_note` works the same name out. */
export function handlerName(model: string): string {
  const readable = model.replace(/[^a-zA-Z0-9]+/g, "_").toLowerCase().slice(0, 36);
  return `on_${readable}_${createHash("sha256").update(model).digest("hex").slice(0, 8)}`;
}

export function tableOf({ schemaName, tableName }: Plan): string {
  return `${identifier(schemaName)}.${identifier(tableName)}`;
}

export function regclassOf(plan: Plan): string {
  return `${literal(tableOf(plan))}::regclass`;
}

export function namesOf(columns: readonly Column[]): string {
  return textArray(columns.map(({ name }) => name));
}

/** The table, its columns and the hidden ones, as `rowhook.layout` takes them. */
export function layoutArguments(plan: Plan): string {
  const hidden = plan.columns.filter((column) => column.hidden);
  return `${regclassOf(plan)}, ${namesOf(plan.columns)}, ${namesOf(hidden)}`;
}

/** A setting of this model's own. A list of `rowhook.postpone` goes by such a name. */
export function settingOf({ handler }: Target, name: string): string {
  return `'rowhook.${name}_${handler.slice(-8)}'`;
}

/** Whether the row's statement may end without the trigger that finishes postponed work. */
export function missesStatements({ plan, handler }: Target): string {
  return `(rowhook.has_relatives(${regclassOf(plan)})
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_${handler.slice(-8)}'))`;
}

/** The count of inserts spares most writers the look-up, and unlike a setting cannot be cleared. */
export const IS_QUIET =
  `((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0 or current_setting('track_counts') = 'off')
  and rowhook.is_quiet(_part))`;

/** Fails with a remedy, where the code that names this table would fail with Postgres's own error. */
export function needTable({ name }: Plan, table: string): string {
  return `_table := rowhook.find_table(${literal(name)}, ${literal(table)});`;
}

/** Comes ahead of any use of a row's field; see `retypes.sql`. */
export function followTypes({ plan }: Target): string {
  const model = literal(plan.name);
  return `_table := rowhook.follow_types(${model}, rowhook.find_table(${model}, ${
    literal(tableOf(plan))
  }));`;
}

/** Checks that the table still fits, and gets its layout. */
export function fit({ plan }: Target, forCall: boolean): string {
  const model = literal(plan.name);
  return `_layout := rowhook.fit(${model}, ${layoutArguments(plan)}, for_call => ${forCall});`;
}

/** Checks the enums of these rows, and pins the settings that the function with `suffix` does not. */
export function prepare({ plan, handler }: Target, suffix: string, rows: string[]): string {
  const table = `${regclassOf(plan)}, ${namesOf(plan.columns)}`;
  const guards = `rowhook.enum_guards(${literal(plan.name)}, ${table}, ${textArray(rows)})`;
  return `${only(rows.length > 0, factMark(guards, "s"))}
    _earlier := rowhook.apply_settings(rowhook.late_pins('${handler}${suffix}', ${table}));`;
}

/** The last argument of `rowhook.call`, where all calls of a command must reach one release. */
export function sameRelease({ callsTwice }: Target): string {
  return only(callsTwice, ", same_release => true");
}

/** Gives the writer its settings back. */
export const RESTORE: string = sqlIf(
  "_earlier is not null",
  "perform rowhook.apply_settings(_earlier);",
);

/** Whether a foreign key is giving the row its parent's new key. */
export const FOLLOWS_PARENT = "(pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer))";
