/** Settings, from a platform's bindings or the environment. */

import process from "node:process";

/** Reads a setting, without the blanks and quotes that pasting leaves around one. */
export function setting(name: string, bindings?: unknown): string | undefined {
  const bound = (bindings as Record<string, unknown> | undefined)?.[name];
  // A Hyperdrive binding is an object that holds its URL.
  const text = (bound as { connectionString?: unknown } | undefined)?.connectionString ?? bound;
  const value = typeof text === "string" ? text : process.env[name];
  return value?.trim().replace(/^(["'])(.*)\1$/s, "$2").trim() || undefined;
}

/** The first of these that is set names the database. */
export const DATABASE_SETTINGS = ["HYPERDRIVE", "DATABASE_URL", "SUPABASE_DB_URL", "POSTGRES_URL"];

export function databaseUrl(bindings?: unknown): string | undefined {
  const urls = DATABASE_SETTINGS.flatMap((name) => setting(name, bindings) ?? []);
  return urls.find((url) => !isPrismaProxy(url)) ?? urls[0];
}

/** Whether this is a URL of Prisma's Accelerate, which only Prisma's client can use. */
export function isPrismaProxy(url: string): boolean {
  return /^prisma(\+postgres)?:/.test(url);
}
