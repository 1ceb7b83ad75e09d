/** Finds a project's Prisma schema, migrations and database as Prisma does. */

// Node 20 has no globSync, and would refuse the import by name.
import fs, { existsSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { readText } from "../../migrations/apply.ts";
import { setting } from "../../settings.ts";
import { complain } from "../output.ts";
import { parseJsonc } from "./jsonc.ts";
import { type Datasource, type PrismaModel, readPrismaSchema } from "./prisma_schema.ts";
import { importUserFile, loadFailure } from "./resolve.ts";

export interface PrismaProject {
  /** The file that declares the datasource. */
  readonly schema: string;
  readonly migrations: string;
  readonly models: readonly PrismaModel[];
  /** The .env files that Prisma reads, if they exist. */
  readonly envFiles: readonly string[];
  /** The direct URL first. */
  readonly urls: Datasource["urls"];
}

/** What prisma.config.* exports. */
interface Config {
  readonly schema?: string;
  readonly migrations?: { path?: string };
  readonly datasource?: { url?: string; directUrl?: string };
}

interface Manifest {
  readonly prisma?: { schema?: string };
  readonly workspaces?: unknown;
}

const CONFIG_FILES = ["prisma.config", ".config/prisma"].flatMap((name) =>
  ["js", "ts", "mjs", "cjs", "mts", "cts"].map((extension) => `${name}.${extension}`)
);
const USUAL_SCHEMAS = ["schema.prisma", "prisma/schema.prisma", "prisma/schema"];

const projects = new Map<string, Promise<PrismaProject | undefined>>();

/** Prisma's files for Postgres here or, at the root of a workspace, in its one package that has any. */
export function prismaProject(): Promise<PrismaProject | undefined> {
  const here = resolve(".");
  if (!projects.has(here)) projects.set(here, findProject());
  return projects.get(here)!;
}

/** The URLs of Prisma's datasource that are set, the direct one first. */
export function prismaUrls({ urls }: PrismaProject): { url: string; variable?: string }[] {
  return urls.flatMap(({ text, variable }) => {
    const url = text ?? setting(variable!);
    return url ? [{ url, variable }] : [];
  });
}

export async function isWorkspace(folder: string): Promise<boolean> {
  return existsSync(join(folder, "pnpm-workspace.yaml")) ||
    Boolean((await manifestIn(folder)).workspaces);
}

async function findProject(): Promise<PrismaProject | undefined> {
  const own = await projectIn(".");
  if (own || !await isWorkspace(".")) return own;
  const manifests = fs.globSync(["*/package.json", "*/*/package.json"], {
    exclude: (path) => /(^|[\\/])node_modules$/.test(String(path)),
  });
  const found = [];
  for (const manifest of manifests) found.push(await projectIn(dirname(manifest)) ?? []);
  const members = found.flat();
  return members.length === 1 ? members[0] : undefined;
}

async function projectIn(folder: string): Promise<PrismaProject | undefined> {
  const configFile = CONFIG_FILES.map((name) => join(folder, name)).find((it) => existsSync(it));
  const config = configFile ? await loadConfig(configFile) : {};
  const from = (base: string, path?: string): string | undefined =>
    path && (relative(".", resolve(base, path)) || ".");
  const configFolder = dirname(configFile ?? ".");
  const path = from(configFolder, config.schema) ??
    from(folder, (await manifestIn(folder)).prisma?.schema) ??
    USUAL_SCHEMAS.map((name) => join(folder, name)).find((it) => existsSync(it));
  if (!path) return undefined;
  const { datasource, models } = await readPrismaSchema(path);
  if (!datasource || !/^postgres(ql)?$/.test(datasource.provider ?? "")) return undefined;
  const home = dirname(datasource.file);
  const configured = [config.datasource?.directUrl, config.datasource?.url].filter(Boolean);
  return {
    schema: datasource.file,
    migrations: from(configFolder, config.migrations?.path) ?? join(home, "migrations"),
    models,
    envFiles: [...new Set([folder, home, join(folder, "prisma")])].map((it) => join(it, ".env")),
    urls: configured.length > 0 ? configured.map(urlOf) : datasource.urls,
  };
}

/** The stand-in for Prisma's `env()` gives the name of a variable that is not set yet. */
function urlOf(text: string | undefined): Datasource["urls"][number] {
  const variable = /^env:(\w+)$/.exec(String(text))?.[1];
  return variable ? { variable } : { text };
}

/** A config that does not load, as for want of a secret in CI, gets a warning and is ignored. */
async function loadConfig(path: string): Promise<Config> {
  try {
    return (await importUserFile(path)).default ?? {};
  } catch (error) {
    complain("warning", `${path} is ignored, as it does not load: ${loadFailure(error)}`);
    return {};
  }
}

async function manifestIn(folder: string): Promise<Manifest> {
  const path = join(folder, "package.json");
  return existsSync(path) ? parseJsonc<Manifest>(path, await readText(path)) : {};
}
