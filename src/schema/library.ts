/**
 * Reads Rowhook's own SQL. A file whose name starts with a number changes tables, and is never edited
 * once released. Any other has the current definitions of some functions.
 */

import { FIRST_VERSION, SCHEMA_VERSION } from "../postgres/version.ts";
import { type SqlFile, sqlFiles } from "./sql_files.ts";

export interface Library {
  /** For each version, oldest first, the SQL that takes the tables to it. */
  readonly tables: readonly { readonly version: number; readonly sql: string }[];
  /** The functions that an install needs in order to define the others. */
  readonly installer: string;
  readonly functions: string;
}

const INSTALLER = "schema/install.sql";

let library: Promise<Library> | undefined;

export function readLibrary(): Promise<Library> {
  return library ??= read();
}

async function read(): Promise<Library> {
  const files = await sqlFiles();
  const versions = new Set(files.map(versionOf).filter(Boolean).sort((a, b) => a - b));
  const tables = [...versions].map((version) => ({
    version,
    sql: join(files.filter((file) => versionOf(file) === version)),
  }));
  // Runtimes from before a file that starts with "-- breaking" must stop delivering.
  const oldest = tables.findLast(({ sql }) => /^-- breaking\b/m.test(sql))?.version;
  return {
    tables,
    installer: join(files.filter(({ path }) => path === INSTALLER)),
    functions: join(files.filter((file) => !versionOf(file) && file.path !== INSTALLER)) +
      versionFunctions(oldest ?? FIRST_VERSION),
  };
}

function versionOf({ path }: SqlFile): number {
  return Number(/\/(\d+)_[^/]*$/.exec(path)?.[1] ?? 0);
}

function join(files: readonly SqlFile[]): string {
  return files.map(({ path, text }) => `\n-- == ${path}\n${text}`).join("");
}

function versionFunctions(oldestRuntime: number): string {
  return `
-- The versions are functions, not rows, so that they survive a schema-only dump.
create function rowhook.version() returns integer
language sql immutable set search_path = pg_catalog, pg_temp as 'select ${SCHEMA_VERSION}';

create function rowhook.oldest_runtime() returns integer
language sql immutable set search_path = pg_catalog, pg_temp as 'select ${oldestRuntime}';
`;
}
