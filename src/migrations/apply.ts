/** Applies an application's own migrations, for development and tests. */

import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf } from "../errors.ts";
import { codeOf, describeError, type Queryable, type Sql } from "../postgres/client.ts";
import { installedVersion } from "../postgres/version.ts";

/** As for CREATE INDEX CONCURRENTLY. */
const NEEDS_NO_TRANSACTION = "25001";

/** The text of a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export async function readText(path: string): Promise<string> {
  const bytes = await readFile(path);
  const mark = bytes.subarray(0, 2).toString("hex");
  const encoding = mark === "fffe" ? "utf-16le" : mark === "feff" ? "utf-16be" : "utf-8";
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // Reported below.
  }
  throw new Error(`Cannot read ${path}: its encoding is not known; save it as UTF-8`);
}

/** A folder's `.sql` files in order, and those that drizzle-kit 1.0 keeps in a folder each. */
export async function listMigrations(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((cause) => {
    throw new Error(`Cannot read the migrations folder ${folder}: ${messageOf(cause)}`, { cause });
  });
  return names.map((name) => name.endsWith(".sql") ? name : `${name}/migration.sql`)
    .filter((name) => existsSync(join(folder, name)))
    .sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
}

/**
 * Runs the migrations of a Supabase or drizzle-kit folder that have not run yet, by name and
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
      await tx.unsafe(text);
      // A dump, for one, empties the session's search path.
      await tx.unsafe("reset all; reset role");
      await record(tx);
    });
  } catch (error) {
    if (codeOf(error) !== NEEDS_NO_TRANSACTION) throw error;
    await sql.unsafe(text);
    await record(sql);
  }
}
