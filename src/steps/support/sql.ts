/** Tables, columns and values as arguments of the functions in schema `rowhook`. */

import { getTableColumns, type SQL, sql } from "drizzle-orm";
import { getTableConfig, type PgColumn, type PgTable } from "drizzle-orm/pg-core";
import type { Context, Database } from "../../mod.ts";
import { columnName, dialectOf } from "../../values/drizzle.ts";
import { identifier } from "../../values/quote.ts";
import type { Row } from "./definition.ts";

/** A column's name in Postgres. Only a database knows it, because of Drizzle's `casing`. */
export function nameOf(db: Database, column: PgColumn): string {
  return columnName(dialectOf(db), column);
}

const tables = new WeakMap<PgTable, string>();

/** A table's quoted name, which Postgres reads as a `regclass`. */
export function tableName(table: PgTable): string {
  if (!tables.has(table)) {
    const { schema = "public", name } = getTableConfig(table);
    tables.set(table, [schema, name].map(identifier).join("."));
  }
  return tables.get(table)!;
}

/** The name that a model of the table has. */
export function modelName(table: PgTable): string {
  const { schema = "public", name } = getTableConfig(table);
  return schema === "public" ? name : `${schema}.${name}`;
}

/** The keys of a table's primary key columns, in the order of that key. */
export function primaryKeyOf(table: PgTable): string[] {
  const columns = Object.entries(getTableColumns(table));
  const listed = getTableConfig(table).primaryKeys.flatMap((key) => key.columns);
  return listed.length > 0
    ? listed.map(({ name }) => columns.find(([, column]) => column.name === name)![0])
    : columns.filter(([, column]) => column.primary).map(([key]) => key);
}

export function columnAt(table: PgTable, key: string): PgColumn {
  return getTableColumns(table)[key];
}

/** The row's values in these columns, as a JSON object of their names and texts. */
export function scopeOf({ db, model, row }: Context<Row>, keys: readonly string[]): SQL {
  const pairs = keys.map((key) => {
    const column = columnAt(model.table, key);
    return sql`${nameOf(db, column)}::text, ${sql.param(row[key], column)}::text`;
  });
  return sql`jsonb_build_object(${sql.join(pairs, sql`, `)})`;
}

export function listOf<T>(value: T | readonly T[] | undefined): T[] {
  return value === undefined ? [] : [value].flat() as T[];
}
