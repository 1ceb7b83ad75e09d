/** A test's own database: a copy of a template that is built once for each schema and hooks. */

import { createHash, randomBytes } from "node:crypto";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { newSecret } from "../call/signature.ts";
import { enterSchemaSql, listMigrations, readText } from "../migrations/apply.ts";
import { type Registry, registryOf } from "../model/registry.ts";
import { codeOf, describeError, openClient, type Sql, urlOf } from "../postgres/client.ts";
import { storeEndpoint } from "../postgres/endpoint.ts";
import { install } from "../schema/install.ts";
import { readLibrary } from "../schema/library.ts";
import { eventsSql, modelSql, retainSql } from "../triggers/model_sql.ts";
import { probesSql } from "./probes.ts";
import { serverUrl } from "./server.ts";
import { forAnyServer, SEARCH_PATH, supabaseSql } from "../embedded/supabase.ts";

export interface SchemaOptions {
  /** A folder of migrations for Supabase, drizzle-kit or Prisma, or several that run in turn. */
  migrations?: string | URL | readonly (string | URL)[];
  /** SQL that creates tables or seeds them. It runs after `migrations`, and fires no hooks. */
  setup?: string;
  /** `false` leaves out the stand-ins for Supabase's roles, grants and `auth` schema. */
  supabase?: boolean;
}

export interface Script {
  /** What to call it in an error. */
  readonly name: string;
  readonly text: string;
}

const HINTS: Record<string, string> = {
  "42710": "Roles belong to the whole server, which has anon, authenticated and service_role " +
    "already: create a role only if it is missing",
  "3F000": `Put a stand-in for it into a folder that comes first in "migrations"`,
  "0A000": "To use a server that has more extensions, set ROWHOOK_TEST_DATABASE_URL",
};

export async function createDatabase(
  registry: Registry,
  options: SchemaOptions,
): Promise<{ url: string; drop(): Promise<void> }> {
  const scripts = await readScripts(options);
  const probes = probesSql(registry);
  const modelScripts = [...[...registry.models.values()].map(modelSql), eventsSql(registry)];
  const server = await serverUrl();
  const contents = [await readLibrary(), scripts, modelScripts, probes, enterSchemaSql(server)];
  const digest = createHash("sha256").update(JSON.stringify(contents)).digest("hex");
  // The day in each name lets a later run clear away what this one leaves on a lasting server.
  const day = Math.floor(Date.now() / 86_400_000);
  const template = `rowhook_kit_${day}_${digest.slice(0, 24)}_template`;
  const name = `rowhook_kit_${day}_${randomBytes(12).toString("hex")}`;
  const url = Object.assign(new URL(server), { pathname: `/${name}` }).href;
  const drop = (sql: Sql): Promise<unknown> =>
    sql.unsafe(`drop database if exists ${name} with (force)`);

  await connected(server, async (admin) => {
    const built = async (): Promise<boolean> =>
      (await admin`select from pg_database where datname = ${template}`).length > 0;
    if (!await built()) await admin`select pg_advisory_lock(hashtextextended(${template}, 0))`;
    if (!await built()) {
      await dropOld(admin, day);
      // Built under another name, so that no test ever copies half a template.
      await admin.unsafe(`create database ${name} template template0 encoding 'UTF8'`);
      try {
        await connected(url, (sql) => build(sql, registry, scripts, probes));
        await admin.unsafe(`alter database ${name} rename to ${template}`);
        await admin.unsafe(`alter database ${template} allow_connections false`);
      } finally {
        await drop(admin);
      }
    }
    // Copying files is several times quicker, but waits for checkpoints where those reach the disk.
    const [{ canCopyFiles }] = await admin`select current_setting('fsync') = 'off'
      and current_setting('server_version_num')::int >= 150000 as "canCopyFiles"`;
    await admin.unsafe(
      `create database ${name} template ${template} ${canCopyFiles ? "strategy file_copy" : ""}`,
    );
    // A copy does not inherit its template's settings.
    await admin.unsafe(`alter database ${name} set search_path = ${SEARCH_PATH}`);
  });
  return { url, drop: async () => void await connected(server, drop) };
}

async function readScripts({ migrations, setup, supabase }: SchemaOptions): Promise<Script[]> {
  if (setup !== undefined && typeof setup !== "string") {
    throw new TypeError(`Cannot start the test: "setup" must be SQL text`);
  }
  if (setup === undefined && migrations === undefined) {
    throw new TypeError(`Cannot start the test: pass "setup" SQL or a "migrations" folder`);
  }
  const scripts: Script[] = [];
  for (const given of [migrations ?? []].flat()) {
    const folder = /^file:/.test(String(given)) ? fileURLToPath(given) : String(given);
    const files = await listMigrations(folder);
    if (files.length === 0) throw new Error(`The migrations folder ${folder} has no .sql file`);
    for (const file of files) {
      scripts.push({ name: `the migration ${file}`, text: await readText(join(folder, file)) });
    }
  }
  if (setup) scripts.push({ name: `"setup"`, text: setup });
  if (supabase === false) return scripts;
  const text = supabaseSql(scripts.map((script) => script.text));
  const adapted = scripts.map(({ name, text }) => ({ name, text: forAnyServer(text) }));
  return [{ name: "the stand-ins for Supabase", text }, ...adapted];
}

async function build(
  sql: Sql,
  registry: Registry,
  scripts: readonly Script[],
  probes: string,
): Promise<void> {
  // First, so that scripts can use functions such as rowhook.allow.
  await install(sql, registryOf([], []));
  for (const { name, text } of scripts) {
    await sql.unsafe(`set search_path = ${SEARCH_PATH}; ${enterSchemaSql(urlOf(sql))}`);
    await sql.unsafe(text).catch((cause) => {
      const reason = [describeError(cause), HINTS[codeOf(cause)!]].filter(Boolean).join(". ");
      throw new Error(`Cannot apply ${name}: ${reason}`, { cause });
    });
    // A generated migration adds triggers, which have no runtime to call yet.
    await sql.unsafe(`reset all; reset role; ${retainSql([])}`);
  }
  await install(sql, registry);
  // Creates the transport's extension. Each copy then gets an endpoint of its own.
  await storeEndpoint(sql, { transport: "link", address: "127.0.0.1:0", secrets: [newSecret()] });
  await sql.unsafe(probes);
}

async function dropOld(admin: Sql, day: number): Promise<void> {
  const old = await admin`
    select datname from pg_database where pg_has_role(datdba, 'usage')
      and substring(datname from '^rowhook_kit_([0-9]{5})_[0-9a-f]{24}(?:_template)?$')::int < ${
    day - 1
  }`;
  // One that is still in use stays for another day.
  for (const { datname } of old) await admin.unsafe(`drop database ${datname}`).catch(() => {});
}

async function connected<T>(url: string, run: (sql: Sql) => Promise<T>): Promise<T> {
  const sql = openClient(url, { max: 1, connect_timeout: 60 });
  try {
    return await run(sql);
  } finally {
    await sql.end();
  }
}
