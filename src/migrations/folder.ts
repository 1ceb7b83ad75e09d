/** A folder of migrations as the Supabase CLI or drizzle-kit keeps it, to read and to add to. */

import { existsSync } from "node:fs";
import { mkdir, readdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { listMigrations, readText } from "./apply.ts";

export interface MigrationFolder {
  /** In the order in which they are applied. */
  readonly migrations: { name: string; text: string }[];
  /** Adds a migration behind the others, and gives its path. */
  add(name: string, sql: string): Promise<string>;
}

interface Journal {
  readonly version: string;
  readonly entries: { idx: number; when: number; tag: string }[];
}

/** Numbered files, those with drizzle-kit's journal, or drizzle-kit 1.0's folder for each. */
export type Layout = "files" | "journal" | "folders";

/** `empty` is the layout to begin with if the folder has no migration yet. */
export async function openFolder(path: string, empty: Layout = "files"): Promise<MigrationFolder> {
  const names = existsSync(path) ? await listMigrations(path) : [];
  const journalPath = join(path, "meta", "_journal.json");
  const begun = names.length > 0 || existsSync(journalPath);
  const inFolders = begun ? names.some((name) => name.includes("/")) : empty === "folders";
  const journal = existsSync(journalPath)
    ? await readJson<Journal>(journalPath)
    : !begun && empty === "journal"
    ? { version: "7", dialect: "postgresql", entries: [] }
    : undefined;
  if (journal && !(Array.isArray(journal.entries) && journal.entries.every(isEntry))) {
    throw new Error(`Cannot read ${journalPath}: it is not a journal of drizzle-kit`);
  }
  const numbered = names.filter((name) => /^\d+_/.test(name));
  const applied = journal?.entries.map(({ tag }) => `${tag}.sql`) ?? numbered;
  const migrations = [];
  for (const name of applied) migrations.push({ name, text: await readText(join(path, name)) });

  return {
    migrations,
    async add(name, sql): Promise<string> {
      const prefix = nextPrefix(numbered.at(-1)?.split("_")[0] ?? (journal && "-1"));
      // drizzle-kit 1.0 needs no snapshot beside a migration that changes no table.
      const file = join(path, `${prefix}_${name}${inFolders ? "/migration" : ""}.sql`);
      await mkdir(journal ? join(path, "meta") : dirname(file), { recursive: true });
      const snapshot = journal && await nextSnapshot(join(path, "meta"));
      await writeFile(file, sql, { flag: "wx" });
      if (!journal) return file;
      if (snapshot) await writeJson(join(path, "meta", `${prefix}_snapshot.json`), snapshot);
      const { entries, version } = journal;
      const entry = {
        idx: (entries.at(-1)?.idx ?? -1) + 1,
        version,
        // drizzle-kit passes over a migration that is not later than the last that it applied.
        when: Math.max(Date.now(), ...entries.map(({ when }) => when + 1)),
        tag: `${prefix}_${name}`,
        breakpoints: true,
      };
      await writeJson(journalPath, { ...journal, entries: [...entries, entry] });
      return file;
    },
  };
}

function isEntry(entry: Journal["entries"][number] | null): boolean {
  return typeof entry?.tag === "string" && Number.isInteger(entry.idx + entry.when);
}

/** Carries on the folder's own numbering, and is later than `newest` even if the clock is not. */
function nextPrefix(newest = "0".repeat(14)): string {
  const stamp = (time: number): string =>
    new Date(time).toISOString().replace(/\D/g, "").slice(0, 14);
  const next = String(BigInt(newest) + 1n).padStart(newest === "-1" ? 4 : newest.length, "0");
  const latest = (...prefixes: string[]): string => prefixes.sort().at(-1)!;
  if (/^1\d{9}$/.test(newest)) return latest(next, String(Math.floor(Date.now() / 1000)));
  if (newest.length !== 14) return next;
  const time = Date.parse(newest.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6Z"));
  return latest(Number.isNaN(time) ? next : stamp(time + 1000), stamp(Date.now()));
}

/** The tables are as they were, so the snapshot is the last one under a new id. */
async function nextSnapshot(meta: string): Promise<object | undefined> {
  const last = (await readdir(meta)).filter((name) => name.endsWith("_snapshot.json")).sort().at(
    -1,
  );
  if (!last) return undefined;
  const snapshot = await readJson<{ id: string }>(join(meta, last));
  return { ...snapshot, id: crypto.randomUUID(), prevId: snapshot.id };
}

async function readJson<T>(path: string): Promise<T> {
  const text = await readText(path);
  try {
    const value = JSON.parse(text);
    if (value && typeof value === "object") return value;
  } catch {
    // Reported below.
  }
  throw new Error(`Cannot read ${path}: it is not a JSON object; look for a merge conflict`);
}

function writeJson(path: string, value: unknown): Promise<void> {
  return writeFile(path, JSON.stringify(value, null, 2));
}
