/** The Drizzle declaration of a table that the catalog describes. */

import { DRIZZLE_1 } from "../../values/drizzle.ts";
import type { CatalogColumn, CatalogTable } from "./catalog.ts";

const text = (value: unknown): string => JSON.stringify(value);

/** By Postgres's name of a type: Drizzle's builder, and its options from the type's modifiers. */
const BUILDERS = new Map<string, [string, ((first?: number, second?: number) => object)?]>([
  ["int2", ["smallint"]],
  ["int4", ["integer"]],
  // As a number, a large one would be rounded.
  ["int8", ["bigint", () => ({ mode: "bigint" })]],
  ["numeric", ["numeric", (precision, scale) => ({ precision, scale })]],
  ["float4", ["real"]],
  ["float8", ["doublePrecision"]],
  ["bool", ["boolean"]],
  ["text", ["text"]],
  ["varchar", ["varchar", (length) => ({ length })]],
  ["bpchar", ["char", (length) => ({ length })]],
  ["timestamp", ["timestamp", (precision) => ({ precision })]],
  ["timestamptz", ["timestamp", (precision) => ({ precision, withTimezone: true })]],
  ["time", ["time", (precision) => ({ precision })]],
  ["timetz", ["time", (precision) => ({ precision, withTimezone: true })]],
  ...["uuid", "json", "jsonb", "date", "interval", "inet", "cidr", "macaddr", "macaddr8"]
    .map((name): [string, [string]] => [name, [name]]),
]);

/** What hooks get for a type that Drizzle has no builder for, where that is not its text. */
const CUSTOM_DATA = new Map([["bytea", "Uint8Array"], ["oid", "number"]]);

const RESERVED = `arguments await break case catch class const continue debugger default delete do
  else enum eval export extends false finally for function if implements import in instanceof
  interface let new null package private protected public return static super switch this throw
  true try typeof undefined var void while with yield console exports require module Uint8Array
  model sql table customType pgEnum pgSchema pgTable primaryKey vector`.split(/\s+/);

/** Members of a Drizzle table, or of any object, which a column's key must not hide. */
const MEMBERS = ["getSQL", "enableRLS", "shouldOmitSQLParens", "constructor", "toString", "then"];

/** Hands out names in camel case, each once. */
export class Names {
  readonly #taken: Set<string>;

  constructor(
    taken: Iterable<string> = [...RESERVED, ...[...BUILDERS.values()].map(([it]) => it)],
  ) {
    this.#taken = new Set(taken);
  }

  take(wanted: string, kind: string, capital = false): string {
    const words =
      wanted.match(/[\p{L}\p{Nd}]+/gu)?.map((word) =>
        word === word.toUpperCase() ? word.toLowerCase() : word
      ) ?? [];
    if (!/^\p{L}/u.test(words[0] ?? "")) words.unshift(kind);
    const [first, ...rest] = words.map((word) => word.replace(/^./u, (it) => it.toUpperCase()))
      .join("");
    const base = (capital ? first : first.toLowerCase()) + rest.join("");
    let name = base;
    for (let count = 1; this.#taken.has(name); count++) {
      name = base + kind + (count > 1 ? count : "");
    }
    this.#taken.add(name);
    return name;
  }
}

export interface TableSource {
  readonly imports: string[];
  readonly body: string;
  readonly exported: string;
}

export function tableSource(table: CatalogTable, names: Names): TableSource {
  const exported = names.take(table.name, "Table");
  const used = new Set<string>();
  const use = (name: string): string => (used.add(name), name);
  const within = (schema: string, kind: string, usual: string): string =>
    schema === "public" ? use(usual) : `${use("pgSchema")}(${text(schema)}).${kind}`;
  const types = new Map<string, { name: string; line: string }>();
  const declare = (id: string, wanted: string, kind: string, value: string): string => {
    if (!types.has(id)) {
      const name = names.take(wanted, kind);
      types.set(id, { name, line: `const ${name} = ${value};` });
    }
    return types.get(id)!.name;
  };

  function builderOf(column: CatalogColumn): [string, object?] {
    const { base, typeName, typeSchema, labels, nested, declared } = column;
    const modifiers = /\((-?\d+)(?:,(-?\d+))?\)/.exec(base)?.slice(1).filter(Boolean).map(Number);
    const builtIn = typeSchema === "pg_catalog" ? typeName : "";
    const [builder, options] = BUILDERS.get(builtIn) ?? [];
    const custom = (type: string, data: string): [string] => [declare(
      type,
      typeName,
      "Type",
      `${use("customType")}<{ data: ${data} }>({ dataType: () => ${text(type)} })`,
    )];
    if (nested) return custom(declared, "unknown[]");
    if (builder) return [use(builder), options?.(...modifiers ?? [])];
    if (typeName === "vector" && modifiers) return [use("vector"), { dimensions: modifiers[0] }];
    if (!labels) return custom(base, CUSTOM_DATA.get(builtIn) ?? "string");
    const list = labels.map(text).join(", ");
    const value = `${within(typeSchema, "enum", "pgEnum")}(${text(typeName)}, [${list}])`;
    return [declare(base, typeName, "Enum", value)];
  }

  const keys = new Names(MEMBERS);
  const keyOf = new Map(table.columns.map(({ name }) => [name, keys.take(name, "Column")]));
  const lines = table.columns.map((column) => {
    const { name, nested, notNull, identity, generated, expression } = column;
    if (generated === "v") return `  // ${text(name)} is virtual, so triggers cannot read it.\n`;
    const [builder, options = {}] = builderOf(column);
    const given = Object.entries(options).filter(([, value]) => value !== undefined)
      .map(([key, value]) => `${key}: ${text(value)}`).join(", ");
    const dimensions = nested ? 0 : column.dimensions;
    const isKey = table.key.length === 1 && table.key[0] === name;
    return [
      `  ${keyOf.get(name)}: ${builder}(${text(name)}${given && `, { ${given} }`})`,
      DRIZZLE_1 && dimensions > 1
        ? `.array("${"[]".repeat(Math.min(dimensions, 5))}")`
        : ".array()".repeat(dimensions),
      isKey ? ".primaryKey()" : notNull ? ".notNull()" : "",
      identity && `.generated${identity === "a" ? "Always" : "ByDefault"}AsIdentity()`,
      expression === null
        ? ""
        : `.${generated ? "generatedAlwaysAs" : "default"}(${sqlOf(expression)})`,
      ",\n",
    ].join("");
  });
  const columns = table.key.map((name) => `table.${keyOf.get(name)}`).join(", ");
  const extra = table.key.length > 1
    ? `, (table) => [${use("primaryKey")}({ columns: [${columns}] })]`
    : "";
  const opening = `${within(table.schema, "table", "pgTable")}(${text(table.name)}`;
  const list = [...used].sort();
  return {
    exported,
    imports: [
      ...table.columns.some((it) => it.expression !== null && it.generated !== "v")
        ? [`import { sql } from "drizzle-orm";`]
        : [],
      list.join(", ").length > 60
        ? `import {\n${list.map((it) => `  ${it},\n`).join("")}} from "drizzle-orm/pg-core";`
        : `import { ${list.join(", ")} } from "drizzle-orm/pg-core";`,
    ],
    body: [...types.values()].map(({ line }) => `${line}\n`).join("") + (types.size ? "\n" : "") +
      (table.isPartial
        ? "// Declare only the columns that hooks need. The others can change freely.\n"
        : "") +
      `export const ${exported} = ${opening}, {\n${lines.join("")}}${extra});\n`,
  };
}

function sqlOf(expression: string): string {
  return /[`\\\r\n]|\$\{/.test(expression)
    ? `sql.raw(${text(expression)})`
    : `sql\`${expression}\``;
}
