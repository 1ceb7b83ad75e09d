/** Which versions of the `rowhook` schema a runtime can deliver from. Calls have their own version. */

import type { Queryable } from "./client.ts";

/** Takes the install lock, and holds it until the transaction ends. */
export const INSTALL_LOCK = "select pg_catalog.pg_advisory_xact_lock(1919907688, 1);";

/** The number of the last migration of the tables. */
export const SCHEMA_VERSION = 14;
/** The first that was released. */
export const FIRST_VERSION = 12;

export interface SchemaVersion {
  /** 0 if there is no schema. */
  readonly version: number;
  /** The last breaking migration. A runtime must be of this version or a later one. */
  readonly oldestRuntime: number;
}

export async function installedVersion(sql: Queryable): Promise<number> {
  return await hasFunction(sql, "version") ? await valueOf(sql, "version") : 0;
}

export async function schemaVersion(sql: Queryable): Promise<SchemaVersion> {
  const version = await installedVersion(sql);
  const oldestRuntime = version > FIRST_VERSION ? await valueOf(sql, "oldest_runtime") : version;
  return { version, oldestRuntime };
}

/** Says what keeps a runtime, by default this one, from working with the schema's tables. */
export function versionProblem(
  { version, oldestRuntime }: SchemaVersion,
  runtime: number = SCHEMA_VERSION,
): string | undefined {
  if (version === 0) return `The database has no rowhook schema: run "rowhook install"`;
  const versions = `The rowhook schema is version ${version} and this runtime needs ${runtime}`;
  if (runtime < oldestRuntime) return `${versions}: upgrade the rowhook package`;
  if (runtime > version) return `${versions}: run "rowhook install", or apply "rowhook generate"`;
}

/** Throws, saying what to do, unless this release can work with the schema's tables. */
export async function checkVersion(sql: Queryable): Promise<void> {
  const problem = versionProblem(await schemaVersion(sql));
  if (problem) throw new Error(problem);
}

// Not to_regprocedure: its cache can miss what another install committed a moment ago.
async function hasFunction(sql: Queryable, name: string): Promise<boolean> {
  const found = await sql.unsafe(
    `select from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = pronamespace
     where nspname = 'rowhook' and proname = '${name}'`,
  );
  return found.length > 0;
}

async function valueOf(sql: Queryable, name: string): Promise<number> {
  return (await sql.unsafe(`select rowhook.${name}() as value`))[0].value;
}
