/** Which tool applies a project's migrations, and from which folder. */

import { existsSync, readdirSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import { readText } from "../../migrations/apply.ts";
import { type Layout, type MigrationFolder, openFolder } from "../../migrations/folder.ts";
import { DRIZZLE_1 } from "../../values/drizzle.ts";
import { drizzleConfig } from "./drizzle_config.ts";
import { isWorkspace, prismaProject } from "./prisma_config.ts";
import { supabaseConfigPath } from "./supabase_config.ts";

interface Tool {
  readonly name: string;
  readonly folder: string;
  /** How the tool would begin an empty folder. */
  readonly layout: Layout;
}

const SUPABASE_FOLDER = "supabase/migrations";
const PRISMA_FOLDER = "prisma/migrations";

/** The names and markers of migrations for tools such as Knex, Rails, Flyway, dbmate and goose. */
const OTHER_TOOLS_FILE = /^\d.*\.(up\.sql|[cm]?[jt]s|rb|py|php|exs|go)$|^V\d.*__.*\.sql$/;
const OTHER_TOOLS_MARKER = /^--\s*(migrate:up|\+goose up|\+migrate up)\b/im;

/** The files by which a tool's migrations are known, and how far below their folder each is. */
const MARKERS = new Map([
  ["migration_lock.toml", { name: "Prisma", up: "." }],
  ["_journal.json", { name: "drizzle-kit", up: ".." }],
  ["snapshot.json", { name: "drizzle-kit", up: ".." }],
]);
const FOR_POSTGRES = /^\s*provider\s*=\s*"postgres|"dialect"\s*:\s*"(postgres|pg)/m;
/** Enough for packages/db/src/prisma/migrations, and the folders in that. */
const SEARCH_DEPTH = 6;

/** The tools that the project has configured, in the order in which their folders are preferred. */
async function configuredTools(): Promise<Tool[]> {
  const [drizzle, prisma] = [await drizzleConfig(), await prismaProject()];
  const tools: (Tool | undefined)[] = [
    supabaseConfigPath() === undefined
      ? undefined
      : { name: "the Supabase CLI", folder: SUPABASE_FOLDER, layout: "files" },
    drizzle &&
    { name: "drizzle-kit", folder: drizzle.out, layout: DRIZZLE_1 ? "folders" : "journal" },
    prisma && { name: "Prisma", folder: prisma.migrations, layout: "prisma" },
  ];
  return tools.filter((tool) => tool !== undefined);
}

/** The project's folder of migrations. One that its tools will make may not exist yet. */
export async function findMigrations(): Promise<string | undefined> {
  const configured = (await configuredTools()).map(({ folder }) => folder);
  const usual = [
    ...await isForPostgres(PRISMA_FOLDER) ? [PRISMA_FOLDER] : [],
    "drizzle",
    ...supabaseConfigPath() ? [] : ["migrations"],
  ];
  const folders = [SUPABASE_FOLDER, ...configured, ...usual];
  return folders.find(hasEntries) ?? configured[0] ?? folders.find((it) => existsSync(it));
}

/** Opens a folder of migrations in the layout of the tool that applies it. */
export async function openMigrations(path: string): Promise<MigrationFolder> {
  const owners = (await configuredTools()).filter(({ folder }) => isSame(folder, path));
  return await openFolder(path, owners.at(-1)?.layout);
}

/**
 * Why a migration in `path` may never be applied, if there is a reason to think so. `chosen` says
 * that the user has named the folder, which settles a choice between their tools.
 */
export async function doubtAbout(
  path: string,
  { migrations }: MigrationFolder,
  chosen: boolean,
): Promise<string | undefined> {
  const configured = await configuredTools();
  const isInUse = configured.some(({ folder }) => hasEntries(folder));
  const tools = isInUse ? configured : [...configured, ...await toolsElsewhere()];
  const others = tools.filter(({ folder }) => !isSame(folder, path));
  const isOwned = others.length < tools.length;
  const rival = others.find(({ folder }) => hasEntries(folder)) ??
    (isOwned ? undefined : others[0]);
  if (rival && !(isOwned && chosen)) {
    return `${rival.name} applies the migrations in ${rival.folder}, and not those in ${path}. ` +
      `If it migrates this database, pass --out ${rival.folder}`;
  }
  if (isOwned || !existsSync(path)) return undefined;
  const foreign = readdirSync(path).find((name) => OTHER_TOOLS_FILE.test(name)) ??
    migrations.find(({ text }) => OTHER_TOOLS_MARKER.test(text))?.name;
  return foreign &&
    `the tool that applies ${foreign} may ignore a plain .sql file in ${path}. ` +
      "Make sure that it runs Rowhook's migration, or run that with psql -f";
}

/**
 * The migrations of tools that are not configured in this folder: those of the workspace's other
 * packages, or of a schema that only a command line names.
 */
export async function toolsElsewhere(): Promise<Omit<Tool, "layout">[]> {
  const found = new Map<string, string>();
  const search = async (folder: string, depth: number): Promise<void> => {
    for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
      const [path, marker] = [join(folder, entry.name), MARKERS.get(entry.name)];
      if (marker && FOR_POSTGRES.test(await readText(path).catch(() => ""))) {
        found.set(relative(".", join(folder, marker.up)) || ".", marker.name);
      } else if (depth > 0 && entry.isDirectory() && !/^(\.|node_modules$)/.test(entry.name)) {
        await search(path, depth - 1);
      }
    }
  };
  await search(await workspaceRoot(resolve(".")) ?? ".", SEARCH_DEPTH);
  return [...found].sort().map(([folder, name]) => ({ name, folder }));
}

async function workspaceRoot(folder: string): Promise<string | undefined> {
  // A broken package.json further up is not this project's concern.
  if (await isWorkspace(folder).catch(() => false)) return folder;
  return dirname(folder) === folder ? undefined : await workspaceRoot(dirname(folder));
}

/** Prisma records in a folder of migrations which kind of database they are for. */
async function isForPostgres(folder: string): Promise<boolean> {
  const lock = join(folder, "migration_lock.toml");
  return !existsSync(lock) || FOR_POSTGRES.test(await readText(lock));
}

function hasEntries(folder: string): boolean {
  return existsSync(folder) && readdirSync(folder).some((name) => !name.startsWith("."));
}

function isSame(one: string, other: string): boolean {
  return resolve(one) === resolve(other);
}
