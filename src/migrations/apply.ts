/** Applies an application's own migrations, for development and tests. */

import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { join, resolve, sep } from "node:path";
import { messageOf } from "../errors.ts";
import { codeOf, describeError, type Queryable, type Sql, urlOf } from "../postgres/client.ts";
import { schemaParameter } from "../postgres/url.ts";
import { installedVersion } from "../postgres/version.ts";
import { identifier } from "../values/quote.ts";

/** As for CREATE INDEX CONCURRENTLY. */
const NEEDS_NO_TRANSACTION = "25001";

/** The text of a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export async function readText(path: string): Promise<string> {
  return decodeText(path, await readFile(path));
}

export function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  return bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : "utf-8";
}

export function decodeText(path: string, bytes: Uint8Array): string {
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // Reported below.
  }
  throw new Error(`Cannot read ${path}: its encoding is not known; save it as UTF-8`);
}

/** Whether Prisma keeps this folder of migrations. */
export function isPrismaFolder(folder: string): boolean {
  return existsSync(join(folder, "migration_lock.toml")) ||
    resolve(folder).endsWith(join(sep, "prisma", "migrations"));
}

/** A folder's `.sql` files in order, and those that Prisma and drizzle-kit 1.0 keep in a folder each. */
export async function listMigrations(
  folder: string,
  isPrisma: boolean = isPrismaFolder(folder),
): Promise<string[]> {
  const names = await readdir(folder).catch((cause) => {
    throw new Error(`Cannot read the migrations folder ${folder}: ${messageOf(cause)}`, { cause });
  });
  // Prisma orders by character, so that 10 comes before 2, and it ignores loose files.
  const files = isPrisma
    ? names.sort().map((name) => `${name}/migration.sql`)
    : names.map((name) => name.endsWith(".sql") ? name : `${name}/migration.sql`)
      .sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  return files.filter((name) => existsSync(join(folder, name)));
}

/** Has unqualified names mean the schema that a Prisma URL names, as Prisma does when it migrates. */
export function enterSchemaSql(url: string | undefined): string {
  const schema = schemaParameter(url ?? "");
  if (!schema) return "";
  return `create schema if not exists ${identifier(schema)}; set search_path = ${
    identifier(schema)
  };`;
}

/**
 * Runs the migrations of a Supabase, drizzle-kit or Prisma folder that have not run yet, by name and
 * quietly. Gives the names of those that were edited since they ran.
 */
export async function applyFolder(
  sql: Sql,
  folder: string,
  adapt: (text: string) => string = (text) => text,
): Promise<string[]> {
  const files = await listMigrations(folder);
  await sql.unsafe(`
    create schema if not exists rowhook_dev;
    create table if not exists rowhook_dev.migrations (name text primary key, hash text not null)`);
  const recorded = await sql`select name, hash from rowhook_dev.migrations`;
  const edited: string[] = [];
  for (const name of files) {
    const text = await readText(join(folder, name));
    // Migration tools make an empty file first, which must still run once it is filled in.
    if (text.replace(/--.*/g, "").trim() === "") continue;
    const hash = createHash("sha256").update(text.replaceAll("\r\n", "\n")).digest("hex");
    const ran = recorded.find((it) => it.name === name);
    if (ran) {
      if (ran.hash !== hash) edited.push(name);
      continue;
    }
    await apply(sql, name, adapt(text), hash).catch((cause) => {
      const lacking = /extension .* is not available|control file/.test(messageOf(cause))
        ? " Point DATABASE_URL at a database that has it, with the migrations applied"
        : "";
      throw new Error(`Cannot apply the migration ${name}: ${describeError(cause)}${lacking}`, {
        cause,
      });
    });
  }
  return edited;
}

async function apply(sql: Sql, name: string, text: string, hash: string): Promise<void> {
  const record = (db: Queryable): Promise<unknown> =>
    db.unsafe("insert into rowhook_dev.migrations values ($1, $2)", [name, hash]);
  try {
    await sql.begin(async (tx) => {
      // The hooks are today's, and do not fit the tables and triggers of an earlier day.
      if (await installedVersion(tx)) await tx`select rowhook.quiet()`;
      await tx.unsafe(enterSchemaSql(urlOf(sql)) + text);
      // A dump, for one, empties the session's search path.
      await tx.unsafe("reset all; reset role");
      await record(tx);
    });
  } catch (error) {
    if (codeOf(error) !== NEEDS_NO_TRANSACTION) throw error;
    const session = await sql.reserve();
    try {
      await session.unsafe(enterSchemaSql(urlOf(sql)));
      await session.unsafe(text);
      await session.unsafe("reset all");
      await record(session);
    } finally {
      session.release();
    }
  }
}
