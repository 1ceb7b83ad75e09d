/** The PL/pgSQL of `audit`, which logs a row the moment that it is stored. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn, PgTable } from "drizzle-orm/pg-core";
import type { AnyRow } from "../model/context.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import type { Plan } from "../model/plan.ts";
import type { InTrigger } from "../model/trigger_context.ts";
import { classOf, itemOf, sqlTypeOf } from "../values/drizzle.ts";
import { columnAt } from "./support/sql.ts";
import {
  asWriter,
  builtIn,
  joined,
  nameIn,
  quotedName,
  regclass,
  relation,
  text,
  textOf,
  texts,
  type Values,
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

export function auditInTrigger(audit: Audit, event: Event): InTrigger<AnyRow> {
  return builtIn((trigger) =>
    sql`${trigger.needs(relation(audit.into))}
      ${
      trigger.operation === "update"
        ? logUpdate(trigger, audit, event)
        : logRow(trigger, audit, event)
    }`
  );
}

/** An insert or a delete, with all the row's columns. */
function logRow(trigger: BuiltInTrigger, audit: Audit, event: Event): SQL {
  const { plan, optional } = trigger;
  const keys = texts(plan.columns.map(({ key }) => key));
  const dropped = trigger.define(
    "dropped_columns",
    sql`rowhook.dropped_keys(${text(plan.name)}, ${regclass(plan.table)}, ${keys})`,
  );
  const values = sql`${objectOf(plan, audit, optional.row, audit.logged)} - ${dropped}`;
  const [old, now] = event === "created" ? [sql`null`, values] : [values, sql`null`];
  return log(trigger, audit, [text(event), old, now]);
}

/** An update, with the columns that it has changed. */
function logUpdate(trigger: BuiltInTrigger, audit: Audit, event: Event): SQL {
  const { plan, optional, row, original } = trigger;
  const items = audit.logged.map((key) => {
    const values = [optional.original!, optional.row].map((it) => jsonOf(plan, audit, it, key));
    return sql`case when ${optional.changed(key)}
      then jsonb_build_array(${text(key)}, ${joined(values, ", ")}) end`;
  });
  const changes = trigger.define("changes", sql`array[\n${joined(items, ",\n")}]::jsonb[]`);
  const marker = plan.softDeletes;
  const name = !marker || event === "deleted"
    ? text(marker ? "trashed" : "updated")
    : sql`case when ${original![marker]} is not null and ${row[marker]} is null
      then 'restored' else 'updated' end`;
  const sides = [1, 2].map((side) => sql.raw(`rowhook.audit_side(_changes, ${side})`));
  const entry = log(trigger, audit, [name, ...sides]);
  // A soft delete that also edits the row is logged once, by `deleted`.
  const isLogged = marker
    ? sql`case when (${original![marker]} is null) <> (${row[marker]} is null)
      then ${row[marker]} is null else _changes <> '{}' end`
    : sql`_changes <> '{}'`;
  return sql`declare
      _changes jsonb[] := array_remove(${changes}, null);
    begin
      ${event === "deleted" ? entry : sql`if (${isLogged}) then\n${entry}\nend if;`}
    end;`;
}

function log(trigger: BuiltInTrigger, audit: Audit, [event, old, now]: SQL[]): SQL {
  const { plan, optional, actor } = trigger;
  const key = objectOf(plan, audit, optional.row, plan.key.length ? plan.key : audit.logged);
  const values = [text(plan.name), event, key, old, now, sql`rowhook.audit_actor(${actor})`];
  const columns = COLUMNS.map((it) => columnAt(audit.into, it));
  const pairs = values.map((value, index) => sql`${text(nameIn(plan, columns[index]))}, ${value}`);
  const names = joined(columns.map((column) => quotedName(plan, column)), ", ");
  const table = relation(audit.into);
  // The log's own types take the entry apart.
  const insert = sql`insert into ${table} (${names})
    select ${names}
    from jsonb_populate_record(null::${table}, _entry);`;
  return sql`declare
      _entry jsonb := jsonb_build_object(
        ${joined(pairs, ",\n")});
    begin
      ${trigger.define("write_audit_entry", asWriter(trigger, insert))}
    end;`;
}

function objectOf(plan: Plan, audit: Audit, version: Values, keys: readonly string[]): SQL {
  const pairs = keys.map((key) => sql`${text(key)}, ${jsonOf(plan, audit, version, key)}`);
  const parts = Array.from(
    { length: Math.ceil(pairs.length / PAIRS) || 1 },
    (_, index) =>
      sql`jsonb_build_object(${joined(pairs.slice(index * PAIRS, (index + 1) * PAIRS), ", ")})`,
  );
  return parts.length > 1 ? sql`(${joined(parts, " || ")})` : parts[0];
}

function jsonOf(plan: Plan, { secret }: Audit, version: Values, key: string): SQL {
  if (secret.includes(key)) return text(REDACTED);
  const column = columnAt(plan.table, key);
  const kind = kindOf(column);
  if (sqlTypeOf(column).endsWith("]")) {
    return sql`rowhook.audit_items(to_jsonb(${version[key]}::text[]), ${text(kind)})`;
  }
  if (kind === "number" || kind === "boolean") return version[key];
  const value = textOf(plan, version, key);
  return kind === "string" ? value : sql`rowhook.audit_value(${value}, ${text(kind)})`;
}

/** See `rowhook.audit_value`. */
function kindOf(column: PgColumn): string {
  const [type, { dataType }] = [sqlTypeOf(column), itemOf(column)];
  if (type.startsWith("json")) return "json";
  if (dataType === "number" || dataType === "boolean") return dataType;
  if (dataType === "string" || dataType === "custom") return "string";
  if (/^(date|timestamp)/.test(type)) return "date";
  if (/^(PointObject|LineABC)$/.test(classOf(column))) return type;
  return /^(point|line|vector|halfvec)/.test(type) ? "tuple" : "string";
}
