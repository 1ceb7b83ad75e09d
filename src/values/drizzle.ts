/**
 * All that Rowhook knows of Drizzle's internals, for 0.36 to 0.45 and for 1.0. It imports only
 * names that each of them has, since a bundler refuses one that is missing.
 */

import { is, type TablesRelationalConfig } from "drizzle-orm";
import * as pgCore from "drizzle-orm/pg-core";
import {
  type PgColumn,
  PgDeleteBase,
  PgDialect,
  PgInsertBase,
  PgTable,
  PgUpdateBase,
} from "drizzle-orm/pg-core";
import { drizzle as proxy, PgRemoteDatabase, PgRemoteSession } from "drizzle-orm/pg-proxy";
import { UsageError } from "../errors.ts";
import { fromText } from "./text.ts";

/** Drizzle's option for columns that are declared without a name. In 1.0, each table has its own. */
export type Casing = "snake_case" | "camelCase";

/** What a column holds in JavaScript. */
export type DataType = "string" | "number" | "bigint" | "boolean" | "array" | "custom" | "other";

type Schema = Record<string, unknown>;
type Convert = (value: unknown) => unknown;

interface Codec {
  normalize?: Convert;
  normalizeArray?: Convert;
  normalizeInJson?: Convert;
  normalizeParam?: Convert;
  normalizeParamArray?: (value: unknown, depth: number) => unknown;
}

/** The members that Drizzle's types leave out, or that only one line has. */
interface Internals {
  casing: { getColumnCasing(column: PgColumn): string };
  baseColumn?: PgColumn;
  codec?: string;
  dimensions: number;
  dialect: PgDialect;
  table: PgTable;
}

const inside = (object: object): Internals => object as Internals;

/** Whether this is the 1.0 line, where drivers convert values and tables fix their names. */
export const DRIZZLE_1: boolean = "codecs" in new PgDialect();

type Line<TOld, TNew> = PgColumn extends { dimensions: number } ? TNew : TOld;

type Relations<TSchema> = TSchema extends TablesRelationalConfig ? TSchema : {
  [K in keyof TSchema & string as TSchema[K] extends PgTable ? K : never]: {
    table: TSchema[K];
    name: K;
    relations: Record<never, never>;
  };
};

/** The type argument of a Drizzle database that was given this schema, or these relations. */
export type Queried<TSchema> = Line<TSchema, Relations<TSchema>> extends
  infer T extends Line<Schema, TablesRelationalConfig> ? T
  : never;

/** Renders SQL as a database with this `casing` does. */
export function createDialect(casing?: Casing): PgDialect {
  return new PgDialect((DRIZZLE_1 ? { codecs } : { casing }) as never);
}

export function dialectOf(db: object): PgDialect {
  return inside(db).dialect;
}

/** Makes `db` name columns as `dialect` does. */
export function adoptCasing(db: object, dialect: PgDialect): void {
  if (!DRIZZLE_1) inside(dialectOf(db)).casing = inside(dialect).casing;
}

export function tableOf(column: PgColumn): PgTable {
  return inside(column).table;
}

/** A column's name in Postgres. */
export function columnName(dialect: PgDialect, column: PgColumn): string {
  if ("postBuild" in column !== DRIZZLE_1) {
    throw new TypeError(
      `Cannot use the column "${column.name}": it is of Drizzle ${
        DRIZZLE_1 ? "0.x" : "1.0"
      }, and ` +
        "Rowhook has loaded the other line. Give both one drizzle-orm; in deno.json, by a scope",
    );
  }
  return DRIZZLE_1 ? column.name : inside(dialect).casing.getColumnCasing(column);
}

/** Whether `casing` would rename the column, in a Drizzle that no longer has that option. */
export function ignoresCasing(column: PgColumn, casing: Casing): boolean {
  return DRIZZLE_1 && column.keyAsName &&
    (casing === "camelCase" ? /_/ : /[A-Z]/).test(column.name);
}

/** How deep a column's arrays are, and the column that describes their items. */
function itemsOf(column: PgColumn): { item: PgColumn; dimensions: number } {
  if (DRIZZLE_1) return { item: column, dimensions: inside(column).dimensions };
  const { baseColumn } = inside(column);
  if (!baseColumn) return { item: column, dimensions: 0 };
  const { item, dimensions } = itemsOf(baseColumn);
  return { item, dimensions: dimensions + 1 };
}

/** The declared type, as in `numeric(8, 2)` or `text[]`. */
export function sqlTypeOf(column: PgColumn): string {
  return column.getSQLType() + (DRIZZLE_1 ? "[]".repeat(itemsOf(column).dimensions) : "");
}

export function dataTypeOf(column: PgColumn): DataType {
  return itemsOf(column).dimensions ? "array" : itemOf(column).dataType;
}

/** The name of the column's class without its `Pg`, as in `Varchar` or `Array`. */
export function classOf(column: PgColumn): string {
  return itemsOf(column).dimensions ? "Array" : column.columnType.slice(2);
}

/** The values that the column is limited to, if it is. */
export function enumOf(column: PgColumn): readonly string[] | undefined {
  return itemsOf(column).dimensions ? undefined : itemOf(column).values;
}

/** What an array's items are, or the column's values if it is no array. */
export function itemOf(column: PgColumn): { dataType: DataType; values?: readonly string[] } {
  const { dataType, enumValues } = itemsOf(column).item;
  // 1.0 adds a second word, as in "number int32".
  const known = /^(string|number|bigint|boolean|array|custom)\b/.exec(dataType)?.[0];
  return {
    dataType: known as DataType ?? "other",
    values: enumValues?.length ? enumValues : undefined,
  };
}

/** What a select gives for a value that postgres.js has read. */
export function fromDriver(column: PgColumn, value: unknown): unknown {
  const normalize = codecOf(column)[inside(column).dimensions ? "normalizeArray" : "normalize"];
  return column.mapFromDriverValue(normalize ? normalize(value) : value);
}

/** What to send for a value. Drizzle's array literals garble bytes, so arrays stay arrays. */
export function toDriver(column: PgColumn, value: unknown): unknown {
  const { item, dimensions } = itemsOf(column);
  if (!DRIZZLE_1) return mapItems(value, dimensions, (it) => item.mapToDriverValue(it));
  // Here the column maps its whole array, and leaves JSON to the driver.
  const mapped = value === null ? null : column.mapToDriverValue(value);
  return mapItems(mapped, dimensions, codecOf(column).normalizeParam ?? ((it) => it));
}

/** What `drizzle()` takes for relational queries: a schema, or in 1.0 relations. */
export function relationalConfig(schema: Schema | undefined): { schema?: Schema } {
  if (!DRIZZLE_1) return { schema };
  const relations = Object.entries(schema ?? {}).flatMap(([name, value]) => {
    if (is(value, PgTable)) return [[name, { table: value, name, relations: {} }]];
    return value && typeof value === "object" && "table" in value && "relations" in value
      ? [[name, value]]
      : [];
  });
  return { relations: Object.fromEntries(relations) } as never;
}

/** Whether a value is an insert, an update or a delete, which runs only when it is awaited. */
export function isWriteBuilder(value: unknown): value is { execute(): Promise<unknown> } {
  return value instanceof PgInsertBase || value instanceof PgUpdateBase ||
    value instanceof PgDeleteBase;
}

/** Runs a query. Rows are objects by column name if `named`, and otherwise arrays. */
export type RunQuery = (sql: string, params: unknown[], named: boolean) => Promise<unknown[]>;

/** Prepares what is costly on first use, and returns a function that makes a `db` cheaply. */
export function remoteDatabases(
  schema: Schema | undefined,
  dialect: PgDialect,
): (run: RunQuery) => PgRemoteDatabase {
  let prepared: { relations: never } | undefined;
  const prepare = (): unknown => {
    const config = relationalConfig(schema);
    if ("relations" in config) return config.relations;
    return schema && proxy(() => Promise.resolve({ rows: [] }), config as never)._;
  };
  return (run) => {
    const { relations } = prepared ??= { relations: prepare() as never };
    const session = new PgRemoteSession(
      async (sql, params, method) => ({ rows: await run(sql, params, method === "execute") }),
      dialect,
      relations,
    );
    return new PgRemoteDatabase(dialect, session, relations);
  };
}

const codecs = DRIZZLE_1 ? createCodecs() : {};

/** 1.0's conversions for a driver that reads values as `fromText` does, and sends text. */
function createCodecs(): Record<string, Codec> {
  const generic: Record<string, Codec> = Reflect.get(pgCore as object, "genericPgCodecs");
  const json: Codec = {
    normalizeParam: (value) => JSON.stringify(value),
    normalizeParamArray: (value, depth) => mapItems(value, depth, JSON.stringify),
  };
  const reading = Object.entries(generic).map(([name, codec]): [string, Codec] => {
    // Inside JSON a value is its text, so Drizzle's reader for that serves here too.
    const { normalizeInJson = (it) => it } = codec;
    const normalize: Convert = (it) => typeof it === "string" ? normalizeInJson(it) : it;
    const each: Convert = (it) => Array.isArray(it) ? it.map(each) : normalize(it);
    const normalizeArray: Convert = (it) =>
      each(typeof it === "string" ? fromText("text[]", it) : it);
    return [name, { ...codec, normalize, normalizeArray }];
  });
  return { ...Object.fromEntries(reading), json, jsonb: json };
}

function codecOf(column: PgColumn): Codec {
  return codecs[inside(column).codec ?? ""] ?? {};
}

function mapItems(value: unknown, depth: number, convert: Convert): unknown {
  if (value === null) return null;
  if (depth === 0) return convert(value);
  if (!Array.isArray(value)) throw new UsageError("the column takes an array");
  return value.map((item) => mapItems(item, depth - 1, convert));
}
