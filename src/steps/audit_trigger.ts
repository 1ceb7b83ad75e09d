/** Logs a row the moment that it is stored, from the texts of its values. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn, PgTable } from "drizzle-orm/pg-core";
import type { AnyRow } from "../model/context.ts";
import type { InTrigger } from "../model/trigger_context.ts";
import { classOf, itemOf, sqlTypeOf } from "../values/drizzle.ts";
import { columnAt } from "./support/sql.ts";
import {
  asWriter,
  builtIn,
  joined,
  lines,
  nameIn,
  quotedName,
  relation,
  text,
  textOf,
} from "./support/trigger.ts";

export const COLUMNS = ["model", "event", "key", "oldValues", "newValues", "actor"] as const;
export const REDACTED = "[redacted]";

export type Event = "created" | "updated" | "deleted";

interface Audit {
  readonly into: PgTable;
  /** The keys of the columns to log, and of those whose values are left out. */
  readonly logged: readonly string[];
  readonly secret: readonly string[];
}

/** A function takes 100 arguments at most. */
const PAIRS = 50;

export function auditInTrigger({ into, logged, secret }: Audit, event: Event): InTrigger<AnyRow> {
  return builtIn((trigger) => {
    const { plan, operation, row, original, changed, actor } = trigger;
    const object = (version: Readonly<Record<string, SQL>>, keys: readonly string[]): SQL => {
      const pairs = keys.map((key) =>
        sql`${text(key)}, ${
          secret.includes(key) ? text(REDACTED) : jsonOf(columnAt(plan.table, key), version[key])
        }`
      );
      const parts = Array.from(
        { length: Math.ceil(pairs.length / PAIRS) || 1 },
        (_, index) =>
          sql`jsonb_build_object(${
            joined(pairs.slice(index * PAIRS, (index + 1) * PAIRS), ",\n")
          })`,
      );
      return joined(parts, " ||\n");
    };
    const marker = plan.softDeletes;
    const name = operation !== "update" || !marker
      ? text(event)
      : event === "deleted"
      ? text("trashed")
      // A soft delete that also edits the row is logged once, by `deleted`.
      : sql`case when (${original![marker]} is null) = (${row[marker]} is null) then 'updated'
        when ${row[marker]} is null then 'restored' end`;
    const values = operation === "update"
      ? lines(logged.map((key) =>
        sql`if ${changed(key)} then
          _old := _old || ${object(original!, [key])};
          _new := _new || ${object(row, [key])};
        end if;`
      ))
      : sql`${sql.raw(operation === "insert" ? "_new" : "_old")} := ${object(row, logged)};`;
    const entry = [
      text(plan.name),
      sql`_event`,
      object(row, plan.key.length ? plan.key : logged),
      sql`_old`,
      sql`_new`,
      sql`jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3]))`,
    ].map((value, index) => sql`${text(nameIn(plan, columnAt(into, COLUMNS[index])))}, ${value}`);
    const names = joined(COLUMNS.map((key) => quotedName(plan, columnAt(into, key))), ", ");
    const start = sql.raw(operation === "update" ? " := '{}'" : "");
    // The log's own types take the entry apart.
    const insert = sql`insert into ${relation(into)} (${names})
      select ${names} from jsonb_populate_record(null::${relation(into)}, _entry);`;
    return sql`declare
        _event text := ${name};
        _actor text[] := ${actor};
        _old jsonb${start};
        _new jsonb${start};
        _entry jsonb;
      begin
        ${trigger.needs(relation(into))}
        ${values}
        if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
          _entry := jsonb_build_object(\n${joined(entry, ",\n")});
          ${asWriter(trigger, insert)}
        end if;
      end;`;
  });
}

function jsonOf(column: PgColumn, value: SQL): SQL {
  const shape = shapeOf(column);
  if (sqlTypeOf(column).endsWith("]")) {
    return sql`rowhook.audit_items(to_jsonb(${value}::text[]), ${text(shape)})`;
  }
  return shape === "string"
    ? textOf(value)
    : sql`rowhook.audit_value(${textOf(value)}, ${text(shape)})`;
}

/** See `rowhook.audit_value`. */
function shapeOf(column: PgColumn): string {
  const [type, { dataType }] = [sqlTypeOf(column), itemOf(column)];
  if (type.startsWith("json")) return "json";
  if (dataType === "number" || dataType === "boolean") return dataType;
  if (dataType === "string" || dataType === "custom") return "string";
  if (/^(date|timestamp)/.test(type)) return "date";
  if (/^(PointObject|LineABC)$/.test(classOf(column))) return type;
  return /^(point|line|vector|halfvec)/.test(type) ? "tuple" : "string";
}
