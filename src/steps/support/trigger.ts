/** What the built-in steps write their PL/pgSQL with. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn, PgTable } from "drizzle-orm/pg-core";
import type { AnyRow } from "../../model/context.ts";
import type { BuiltInTrigger } from "../../model/in_trigger.ts";
import type { InTrigger } from "../../model/trigger_context.ts";
import type { Plan } from "../../model/plan.ts";
import { columnName } from "../../values/drizzle.ts";
import { identifier, literal, textArray } from "../../values/quote.ts";
import { columnAt, tableName } from "./sql.ts";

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

/** A value's own text, which a cast to text would trim or dress up for some types. */
export function textOf(value: SQL): SQL {
  return sql`case when ${value} is distinct from null then concat(${value}) end`;
}

/** Runs statements that write to another table; see `rowhook.write_settings`. */
export function asWriter(trigger: BuiltInTrigger, statements: SQL): SQL {
  return sql`declare
      _usual text[] := rowhook.apply_settings(rowhook.write_settings());
    begin
      ${trigger.onHookPath(statements)}
      _usual := rowhook.apply_settings(_usual);
    end;`;
}

/**
 * Runs statements that look a value up. Their plans are kept, and one that was made while the table
 * was empty would read all of it for each row of a bulk write.
 */
export function byIndex(statements: SQL): SQL {
  return sql`declare
      _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
    begin
      _unused := set_config('enable_seqscan', 'off', true) || set_config('jit', 'off', true);
      ${statements}
      _unused := set_config('enable_seqscan', _planner[1], true) || set_config('jit', _planner[2], true);
    end;`;
}

/** A step's `scope`, in the forms that `uniqueness.sql` takes. */
export function scopeIn(
  { plan, row }: BuiltInTrigger,
  keys: readonly string[],
): { sql: SQL; texts: SQL; complete: SQL } {
  const names = keys.map((key) => nameIn(plan, key));
  const fields = Object.fromEntries(names.map((name) => [name, `NEW.${identifier(name)}`]));
  const pairs = keys.map((key, index) => sql`${text(names[index])}, ${textOf(row[key])}`);
  return {
    sql: sql`${text(JSON.stringify(fields))}::jsonb`,
    texts: sql`jsonb_build_object(${joined(pairs, ", ")})`,
    // The short cuts compare with `=`, and are not for a table that row security applies to.
    complete: joined([
      sql`not row_security_active(${regclass(plan.table)})`,
      ...keys.map((key) => sql`${row[key]} is distinct from null`),
    ], " and "),
  };
}
