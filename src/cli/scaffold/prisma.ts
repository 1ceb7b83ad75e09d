/** Takes the table that `init` starts from out of a Prisma schema, so that it needs no database. */

import { schemaParameter } from "../../postgres/url.ts";
import { databaseUrl } from "../../settings.ts";
import type { PrismaProject } from "../project/prisma_config.ts";
import type { PrismaField, PrismaModel } from "../project/prisma_schema.ts";
import type { CatalogColumn, CatalogTable } from "./catalog.ts";

/** Postgres's names for the usual types of a key, by Prisma's type or native type. */
const KEY_TYPES = new Map([
  ["Int", "int4"],
  ["Integer", "int4"],
  ["SmallInt", "int2"],
  ["BigInt", "int8"],
  ["String", "text"],
  ["Text", "text"],
  ["VarChar", "varchar"],
  ["Uuid", "uuid"],
]);

/**
 * The key of the users' table, or else of the first model whose key is of a usual type. Other
 * columns are left out, since Prisma could then not drop one without a change to the hooks.
 */
export function startingTable({ models, schema }: PrismaProject): CatalogTable {
  const users = models.filter(({ name }) => /^users?$/i.test(name));
  const table = [...users, ...models].map(keyTable).find(Boolean);
  if (table) return table;
  throw new Error(
    `Cannot init: no model in ${schema} has an integer, text or UUID id. ` +
      `Add one, or start with "rowhook make model <table>"`,
  );
}

/** The name by which the database knows a model's table. */
export function qualifiedName(model: PrismaModel): string {
  return `${schemaOf(model)}.${model.table}`;
}

function schemaOf(model: PrismaModel): string {
  return model.schema ?? schemaParameter(databaseUrl() ?? "") ?? "public";
}

function keyTable(model: PrismaModel): CatalogTable | undefined {
  const columns = model.key.map((key) => keyColumn(model.fields.find(({ name }) => name === key)));
  if (columns.length === 0 || !columns.every((column) => column !== undefined)) return undefined;
  const key = columns.map(({ name }) => name);
  return { schema: schemaOf(model), name: model.table, columns, key, isPartial: true };
}

function keyColumn(field: PrismaField | undefined): CatalogColumn | undefined {
  const type = field && KEY_TYPES.get(field.nativeType ?? field.type);
  if (!field || !type) return undefined;
  return {
    name: field.column,
    declared: type,
    base: type,
    typeName: type,
    typeSchema: "pg_catalog",
    labels: null,
    dimensions: 0,
    nested: false,
    notNull: true,
    identity: "",
    generated: "",
    expression: null,
  };
}
