/** A folder of migrations as the Supabase CLI, drizzle-kit or Prisma keeps it, to read and to add to. */

import { existsSync } from "node:fs";
import { mkdir, readdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { isPrismaFolder, listMigrations, readText } from "./apply.ts";
import { nextPrefix, secondAfter } from "./numbering.ts";

export interface MigrationFolder {
  /** In the order in which they are applied. */
  readonly migrations: { name: string; text: string }[];
  /** Adds a migration after the others, and gives its path. */
  add(name: string, sql: string): Promise<string>;
}

interface Journal {
  readonly version: string;
  readonly entries: { idx: number; when: number; tag: string }[];
}

/** Numbered files, those with drizzle-kit's journal, a folder for each as in its 1.0, or Prisma's. */
export type Layout = "files" | "journal" | "folders" | "prisma";

/** The snapshot that drizzle-kit 0.x has of a database without tables. */
const EMPTY_SNAPSHOT = {
  id: "00000000-0000-0000-0000-000000000000",
  prevId: "",
  version: "7",
  dialect: "postgresql",
  tables: {},
  enums: {},
  schemas: {},
  sequences: {},
  roles: {},
  policies: {},
  views: {},
  _meta: { columns: {}, schemas: {}, tables: {} },
};

/** `expected` is the layout of the project's tool. What the folder holds already counts for more. */
export async function openFolder(
  path: string,
  expected: Layout = "files",
): Promise<MigrationFolder> {
  const isPrisma = expected === "prisma" || isPrismaFolder(path);
  const names = existsSync(path) ? await listMigrations(path, isPrisma) : [];
  const withTexts = async (applied: string[]): Promise<MigrationFolder["migrations"]> => {
    const migrations = [];
    for (const name of applied) migrations.push({ name, text: await readText(join(path, name)) });
    return migrations;
  };
  if (isPrisma) {
    const add = (name: string, sql: string) => addForPrisma(path, names, name, sql);
    return { migrations: await withTexts(names), add };
  }
  const numbered = names.filter((name) => /^\d+_/.test(name));
  const newest = numbered.at(-1)?.split("_")[0];
  const journal = await readJournal(path, names.length === 0 && expected === "journal");
  if (journal) {
    return {
      migrations: await withTexts(journal.entries.map(({ tag }) => `${tag}.sql`)),
      add: async (name, sql) =>
        addToJournal(path, journal, await nextPrefix(newest ?? "-1"), name, sql),
    };
  }
  const inFolders = names.length > 0
    ? names.some((it) => it.includes("/"))
    : expected === "folders";
  // drizzle-kit 1.0 needs no snapshot beside a migration that changes no table.
  const ending = inFolders ? "/migration.sql" : ".sql";
  return {
    migrations: await withTexts(numbered),
    add: async (name, sql) =>
      create(join(path, `${await nextPrefix(newest)}_${name}${ending}`), sql),
  };
}

async function create(file: string, text: string): Promise<string> {
  await mkdir(dirname(file), { recursive: true });
  await writeFile(file, text, { flag: "wx" });
  return file;
}

async function addForPrisma(
  path: string,
  names: string[],
  name: string,
  sql: string,
): Promise<string> {
  const last = names.at(-1)?.split("/")[0];
  if (last === undefined) {
    throw new Error(
      `Cannot add to ${path}: no migration there creates your tables. Run "prisma migrate dev" ` +
        `first or, if you use "prisma db push", run "rowhook install" after each push`,
    );
  }
  // The project's next migration may have a time or, unless the last is a baseline such as 0_init,
  // the next number. The earlier of the two names comes before both.
  const time = `${await nextPrefix(/^\d{14}(?!\d)/.exec(last)?.[0])}_${name}`;
  const number = /^\d{1,13}(?!\d)/.exec(last)?.[0];
  const counted = Number(number) > 0 ? [`${await nextPrefix(number)}_${name}`] : [];
  const folder = [time, ...counted].sort().find((it) => it > last);
  if (!folder) {
    throw new Error(
      `Cannot add to ${path}: Prisma goes by name, and would apply ${time} before ${last}. ` +
        "Rename that migration, also in the table _prisma_migrations",
    );
  }
  return await create(join(path, folder, "migration.sql"), sql);
}

async function readJournal(path: string, begin: boolean): Promise<Journal | undefined> {
  const file = join(path, "meta", "_journal.json");
  const empty = { version: "7", dialect: "postgresql", entries: [] };
  if (!existsSync(file)) return begin ? empty : undefined;
  const journal = await readJson<Journal>(file);
  if (Array.isArray(journal.entries) && journal.entries.every(isEntry)) return journal;
  throw new Error(`Cannot read ${file}: it is not a journal of drizzle-kit`);
}

async function addToJournal(
  path: string,
  journal: Journal,
  prefix: string,
  name: string,
  sql: string,
): Promise<string> {
  const { entries, version } = journal;
  // drizzle-kit skips a migration that is not later than the last that it applied, and its `up`
  // command orders them by whole seconds.
  const latest = Math.max(0, ...entries.map(({ when }) => when));
  const when = await secondAfter(Math.floor(latest / 1000)) * 1000;
  const meta = join(path, "meta");
  await mkdir(meta, { recursive: true });
  const snapshot = await nextSnapshot(meta);
  const file = await create(join(path, `${prefix}_${name}.sql`), sql);
  await writeJson(join(meta, `${prefix}_snapshot.json`), snapshot);
  const entry = {
    idx: (entries.at(-1)?.idx ?? -1) + 1,
    version,
    when,
    tag: `${prefix}_${name}`,
    breakpoints: true,
  };
  await writeJson(join(meta, "_journal.json"), { ...journal, entries: [...entries, entry] });
  return file;
}

function isEntry(entry: Journal["entries"][number] | null): boolean {
  return typeof entry?.tag === "string" && Number.isInteger(entry.idx + entry.when);
}

/**
 * The tables are as they were, so the snapshot is the last one under a new id. Even a first
 * migration needs one, or `drizzle-kit up` refuses the folder.
 */
async function nextSnapshot(meta: string): Promise<object> {
  const snapshots = (await readdir(meta)).filter((name) => name.endsWith("_snapshot.json")).sort();
  const last = snapshots.at(-1);
  const snapshot = last ? await readJson<{ id: string }>(join(meta, last)) : EMPTY_SNAPSHOT;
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
