/** What every command starts from: the .env file, the database and the user's module. */

import { existsSync } from "node:fs";
import process from "node:process";
import { parseEnv } from "node:util";
import { InvalidArgumentError } from "commander";
import { type Hooks, RUNTIME } from "../edge/hooks.ts";
import { readText } from "../migrations/apply.ts";
import { describeDatabase, reach, type Sql } from "../postgres/client.ts";
import { checkVersion } from "../postgres/version.ts";
import { DATABASE_SETTINGS, databaseUrl, isPrismaProxy, setting } from "../settings.ts";
import { columnName, createDialect } from "../values/drizzle.ts";
import { complain, remark } from "./output.ts";
import { devUrl } from "./project.ts";
import { drizzleConfig } from "./project/drizzle_config.ts";
import { prismaProject, prismaUrls } from "./project/prisma_config.ts";
import { importUserFile, loadFailure } from "./project/resolve.ts";

/** The first that has a setting wins, as in Next.js and Vite. */
const ENV_FILES = [".env.local", ".env"];

/** Where each setting came from, in words. */
const origins = new Map<string, string>();

/** Adds files' settings to the environment. Those that are set already win. */
async function loadEnvFiles(paths: readonly string[]): Promise<void> {
  for (const path of paths) {
    const values = parseEnv((await readText(path)).replace(/\r\n?/g, "\n"));
    for (const [name, value] of Object.entries(values)) {
      if (process.env[name] !== undefined) continue;
      process.env[name] = value;
      origins.set(name, `${name} in ${path}`);
    }
  }
  for (const name of origins.keys()) process.env[name] = expanded(name);
}

/** A setting with each `${NAME}` filled in. One that is unknown, or leads in a circle, stays. */
function expanded(name: string, outer: readonly string[] = []): string | undefined {
  if (outer.includes(name)) return undefined;
  if (!origins.has(name)) return process.env[name];
  return process.env[name]
    ?.replace(/\$\{(\w+)\}/g, (whole, other) => expanded(other, [...outer, name]) ?? whole);
}

/** Loads the settings that a command starts from: those of `envFile`, or else of the usual files. */
export async function loadSettings(envFile?: string): Promise<void> {
  await loadEnvFiles(envFile ? [envFile] : ENV_FILES.filter((path) => existsSync(path)));
  if (hasDirectUrl()) return;
  const prisma = await prismaProject();
  if (!prisma) return;
  if (!envFile) await loadEnvFiles(prisma.envFiles.filter((path) => existsSync(path)));
  const direct = prismaUrls(prisma).find(({ url }) => !isPrismaProxy(url));
  if (hasDirectUrl() || !direct) return;
  // Not DATABASE_URL, which Prisma's client may need as it is.
  process.env.POSTGRES_URL = direct.url;
  origins.set("POSTGRES_URL", `${direct.variable ?? "the URL"} of Prisma's datasource`);
}

function hasDirectUrl(): boolean {
  const url = databaseUrl();
  return url !== undefined && !isPrismaProxy(url);
}

/** Points the application's own modules at this database, by any name that they may know it by. */
export async function shareDatabaseUrl(url: string): Promise<void> {
  if (!isPrismaProxy(setting("DATABASE_URL") ?? "")) process.env.DATABASE_URL = url;
  process.env.POSTGRES_URL ||= url;
  for (const { variable } of (await prismaProject())?.urls ?? []) {
    if (variable) process.env[variable] ||= url;
  }
}

/** Imports the module whose default export is the result of `defineHooks`. */
export async function importHooks(path: string): Promise<Hooks> {
  if (!existsSync(path)) throw new Error(`Cannot load ${path}: there is no such file`);
  const module = await importUserFile(path).catch((cause) => {
    throw new Error(`Cannot load ${path}: ${loadFailure(cause)}`, { cause });
  });
  const hooks = module.default as Hooks | undefined;
  if (hooks?.[RUNTIME]) return hooks;
  throw new Error(`Cannot load ${path}: it must end in "export default defineHooks({ … })"`);
}

/** Like `importHooks`, with a warning if they name columns otherwise than drizzle-kit does. */
export async function loadHooks(path: string): Promise<Hooks> {
  const hooks = await importHooks(path);
  const config = await drizzleConfig();
  if (!config?.casing) return hooks;
  const dialect = createDialect(config.casing);
  const differs = [...hooks[RUNTIME].registry.models.values()].flatMap((plan) => plan.columns)
    .some(({ name, drizzle }) => !columnName(dialect, drizzle).startsWith(name));
  if (differs) {
    complain(
      "warning",
      `${config.path} has casing: "${config.casing}"; give that to defineHooks too`,
    );
  }
  return hooks;
}

const told = new Set<string>();

/** Says once which database a command means, and why that one. */
export function tellDatabase(url: string): void {
  if (told.has(url)) return;
  const name = DATABASE_SETTINGS.find((name) => setting(name) === url);
  const why = url === devUrl() ? "embedded in dev" : origins.get(name!) ?? name;
  remark(`database: ${describeDatabase(url)}${why ? ` (${why})` : ""}`);
  told.add(url);
}

export function requireDatabaseUrl(): string {
  const url = databaseUrl();
  if (url) return url;
  throw new Error(
    "DATABASE_URL is not set: put it, or POSTGRES_URL, in the environment or in .env",
  );
}

/** The database to inspect or repair: DATABASE_URL, or else that of a `dev` in this folder. */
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
  tellDatabase(url);
  const sql = await reach(url);
  try {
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
