/** What the built-in steps write their PL/pgSQL with. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn, PgTable } from "drizzle-orm/pg-core";
import type { AnyRow } from "../../model/context.ts";
import type { BuiltInTrigger } from "../../model/in_trigger.ts";
import type { InTrigger } from "../../model/trigger_context.ts";
import type { Plan } from "../../model/plan.ts";
import { columnName, sqlTypeOf } from "../../values/drizzle.ts";
import { identifier, literal, textArray } from "../../values/quote.ts";
import { columnAt, tableName } from "./sql.ts";

/** The SQL of each column in one version of the row. */
export type Values = Readonly<Record<string, SQL>>;

/** A step's `inTrigger`, with what only built-in steps get. */
export function builtIn(compile: (trigger: BuiltInTrigger) => SQL | undefined): InTrigger<AnyRow> {
  return (trigger) => {
    (trigger as BuiltInTrigger).builtIn();
    return compile(trigger as BuiltInTrigger);
  };
}

export function text(value: string | null): SQL {
  return sql.raw(literal(value));
}

export function texts(values: readonly string[] | null): SQL {
  return sql.raw(textArray(values));
}

export function number(value: number): SQL {
  return sql.raw(String(value));
}

export function regclass(table: PgTable): SQL {
  return sql`${text(tableName(table))}::regclass`;
}

/** With its schema, which Drizzle leaves out for `public`. */
export function relation(table: PgTable): SQL {
  return sql.raw(tableName(table));
}

/** The name in Postgres of any column, or of the model's column with this key. */
export function nameIn(plan: Plan, column: PgColumn | string): string {
  return columnName(
    plan.dialect,
    typeof column === "string" ? columnAt(plan.table, column) : column,
  );
}

export function quotedName(plan: Plan, column: PgColumn | string): SQL {
  return sql.raw(identifier(nameIn(plan, column)));
}

export function lines(statements: readonly (SQL | undefined)[]): SQL {
  return sql.join(statements.filter((it) => it !== undefined), sql`\n`);
}

export function joined(terms: readonly SQL[], separator: string): SQL {
  return sql.join([...terms], sql.raw(separator));
}

/** The types whose cast to text gives just what Postgres prints. Others get trimmed or dressed up. */
const CASTS_AS_PRINTED =
  /^(text|varchar|uuid|numeric|(small|big)?(int(eger)?|serial)|date|timestamp)\b[^[]*$/;

/** The text of a column's value in one version of the row. */
export function textOf(plan: Plan, version: Values, key: string): SQL {
  const value = version[key];
  return CASTS_AS_PRINTED.test(sqlTypeOf(columnAt(plan.table, key)))
    ? sql`${value}::text`
    : sql`case when ${value} is distinct from null then concat(${value}) end`;
}

/** The row's `scope` columns, as a JSON object of their names and texts. */
export function scopeTexts({ plan, row }: BuiltInTrigger, keys: readonly string[]): SQL {
  const pairs = keys.map((key) => sql`${text(nameIn(plan, key))}, ${textOf(plan, row, key)}`);
  return keys.length > 0 ? sql`jsonb_build_object(${joined(pairs, ", ")})` : text("{}");
}

export function namesIn(plan: Plan, columns: readonly (PgColumn | string)[]): SQL {
  return texts(columns.map((column) => nameIn(plan, column)));
}

/** Runs the statements that `query` gave when the triggers were made, unless DDL has changed them. */
export function ifCurrent(trigger: BuiltInTrigger, name: string, query: SQL, otherwise?: SQL): SQL {
  return sql`if ${trigger.isCurrent(name, query)} then
      ${trigger.lookUp(name, query)}
      ${otherwise && sql`else\n${otherwise}`}
    end if;`;
}

/**
 * Runs statements that write to another table; see `rowhook.write_settings`. `byIndex` turns
 * sequential scans off for them.
 */
export function asWriter(trigger: BuiltInTrigger, statements: SQL, { byIndex = false } = {}): SQL {
  const planner = byIndex ? sql` || array[['enable_seqscan', 'off'], ['jit', 'off']]` : undefined;
  return sql`_outer := rowhook.apply_settings(rowhook.write_settings()${planner});
    ${trigger.onHookPath(statements)}
    _outer := rowhook.apply_settings(_outer);`;
}
