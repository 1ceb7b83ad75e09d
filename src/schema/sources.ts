/**
 * Reads the schema's SQL. A file whose name starts with a number changes tables, and is never edited
 * once released. Any other holds the current definitions of some functions.
 */

import { digestOf } from "../values/digest.ts";
import { type SqlFile, sqlFiles } from "./sql_files.ts";

/** The files of one number, which take the tables to that version. */
export interface TableMigration {
  readonly version: number;
  readonly sql: string;
  /** Whether runtimes of earlier versions must stop delivering. A file says so with `-- breaking`. */
  readonly breaking: boolean;
}

export interface SqlFunction {
  readonly name: string;
  /** Its comment and definition, and any statements that follow those. */
  readonly sql: string;
  readonly digest: string;
  /** Whether an upgrade needs it in order to define the others. */
  readonly early: boolean;
}

export interface Sources {
  readonly tables: readonly TableMigration[];
  readonly functions: readonly SqlFunction[];
}

const FUNCTION_START = /(?<=\n\n)(?=(?:--.*\n)*create function )/;

let sources: Promise<Sources> | undefined;

export function readSources(): Promise<Sources> {
  return sources ??= read();
}

async function read(): Promise<Sources> {
  const files = await sqlFiles();
  const numbered = files.filter((file) => versionOf(file) > 0);
  const versions = new Set(numbered.map(versionOf).sort((a, b) => a - b));
  return {
    tables: [...versions].map((version) => {
      const sql = numbered.filter((file) => versionOf(file) === version)
        .map(({ text }) => text).join("\n");
      return { version, sql, breaking: /^-- breaking\b/m.test(sql) };
    }),
    functions: files.filter((file) => !numbered.includes(file)).flatMap(functionsOf),
  };
}

function versionOf({ path }: SqlFile): number {
  return Number(/\/(\d+)_[^/]*$/.exec(path)?.[1] ?? 0);
}

function functionsOf({ path, text }: SqlFile): SqlFunction[] {
  const [_heading, ...definitions] = text.split(FUNCTION_START);
  return definitions.map((definition) => {
    const sql = definition.trim().replace(/^create function/m, "create or replace function");
    return {
      name: /^create function rowhook\.(\w+)/m.exec(definition)![1],
      sql,
      digest: digestOf(sql),
      early: path === "schema/install.sql",
    };
  });
}
