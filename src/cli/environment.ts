/** What every command starts from: the .env file, the database and the user's module. */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { parseEnv } from "node:util";
import { InvalidArgumentError } from "commander";
import { type Hooks, RUNTIME } from "../edge/hooks.ts";
import { messageOf } from "../errors.ts";
import { readText } from "../migrations/apply.ts";
import { openClient, type Sql } from "../postgres/client.ts";
import { checkVersion } from "../postgres/version.ts";
import { databaseUrl } from "../settings.ts";
import { devUrl } from "./project.ts";

/** Adds a file's settings to the environment. Those that are set already win. */
export async function loadEnvFile(path: string): Promise<void> {
  const values = parseEnv((await readText(path)).replace(/\r\n?/g, "\n"));
  for (const [name, value] of Object.entries(values)) process.env[name] ??= value;
}

/** Imports the module whose default export is the result of `defineHooks`. */
export async function loadHooks(path: string): Promise<Hooks> {
  if (!existsSync(path)) throw new Error(`Cannot load ${path}: there is no such file`);
  const module = await import(pathToFileURL(resolve(path)).href).catch((cause) => {
    // Deno's own advice, to add it to deno.json, would not help: that file is not read here.
    const [, missing] = /Import ("[^"]+") not a dependency/.exec(messageOf(cause)) ?? [];
    const reason = missing
      ? `the package ${missing} is not known here; install it beside Rowhook, or import it as "npm:…"`
      : messageOf(cause);
    throw new Error(`Cannot load ${path}: ${reason}`, { cause });
  });
  if (module.default?.[RUNTIME]) return module.default;
  throw new Error(`Cannot load ${path}: it must end in "export default defineHooks({ … })"`);
}

export function requireDatabaseUrl(): string {
  const url = databaseUrl();
  if (url) return url;
  throw new Error("DATABASE_URL is not set: put it in the environment or in .env");
}

/** The database to look at or mend: DATABASE_URL, or else that of a `dev` in this folder. */
export function operatedUrl(): string {
  return databaseUrl() ?? devUrl() ?? requireDatabaseUrl();
}

/** Like `withDatabase` on `operatedUrl`, for work that needs this release's schema. */
export async function withInstalled<T>(run: (sql: Sql, url: string) => Promise<T>): Promise<T> {
  const url = operatedUrl();
  return await withDatabase(async (sql) => {
    await checkVersion(sql);
    return await run(sql, url);
  }, url);
}

/** Connects, runs `run` and disconnects. */
export async function withDatabase<T>(
  run: (sql: Sql) => Promise<T>,
  url: string = requireDatabaseUrl(),
): Promise<T> {
  const sql = openClient(url, { max: 2 });
  try {
    await sql`select`.catch((cause) => {
      const reason = messageOf(cause);
      throw new Error(`Cannot connect to the database: ${reason}; check DATABASE_URL`, { cause });
    });
    return await run(sql);
  } finally {
    await sql.end({ timeout: 2 });
  }
}

/** Parses an option that takes a whole number from 1. */
export function positive(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number from 1.");
}

/** Resolves on Ctrl-C or SIGTERM. Later signals are ignored, since task runners repeat them. */
export function interrupted(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => resolve());
  });
}
