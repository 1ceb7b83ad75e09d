/** Keeps Rowhook's file among a Supabase project's declarative schemas. */

import { existsSync, readdirSync } from "node:fs";
import paths, { dirname, join, sep } from "node:path";
import { readText } from "../../migrations/apply.ts";
import type { Registry } from "../../model/registry.ts";
import { declarationOf, declaresRowhook } from "../../schema/declarative.ts";
import type { GenerateOptions } from "../../schema/generate.ts";
import { declarativeSettings } from "./supabase_config.ts";

/** Last by name, since the triggers are compiled against the indexes and keys that exist by then. */
const NAME = "zz_rowhook.sql";

export interface DeclaredSchema {
  readonly path: string;
  /** What to write there, unless it is up to date. */
  readonly text?: string;
  /** What would still make a diff undo Rowhook, and is the user's to fix. */
  readonly problems: string[];
}

/** Gives nothing if the project does not use declarative schemas. */
export async function declaredSchema(
  registry: Registry,
  { triggers }: GenerateOptions,
): Promise<DeclaredSchema | undefined> {
  const settings = await declarativeSettings();
  if (!settings) return undefined;
  const patterns = settings.patterns.map((pattern) => join("supabase", pattern));
  const sqlIn = (folder: string): string[] =>
    readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((it) => it.endsWith(".sql"))
      .map((it) => join(folder, it));
  const folder = [join("supabase", settings.folder), ...patterns.map(folderOf)]
    .find((it) => it !== "supabase" && existsSync(it) && sqlIn(it).length > 0);
  if (!folder) return undefined;

  const path = join(folder, NAME);
  const problems: string[] = [];
  const copies: string[] = [];
  for (const file of sqlIn(folder).filter((file) => file !== path).sort()) {
    if (declaresRowhook(await readText(file))) copies.push(file);
  }
  if (copies.length > 0) {
    const named = copies.slice(0, 3).join(", ") +
      (copies.length > 3 ? ` and ${copies.length - 3} more` : "");
    problems.push(`Rowhook's objects are declared in ${named}; take them out, as ${path} has them`);
  }
  if (
    patterns.length > 0 &&
    !patterns.some((it) => paths.matchesGlob(path, it) || join(it, NAME) === path)
  ) {
    const entry = `./${path.split(sep).slice(1).join("/")}`;
    problems.push(`add "${entry}" to the end of schema_paths, or a diff will drop Rowhook`);
  }
  const text = await declarationOf(registry, { triggers });
  const present = existsSync(path) && (await readText(path)).replaceAll("\r\n", "\n");
  return { path, text: present === text ? undefined : text, problems };
}

function folderOf(pattern: string): string {
  const parts = pattern.split(sep);
  const wild = parts.findIndex((part) => /[*?[]/.test(part));
  if (wild >= 0) return join(...parts.slice(0, wild));
  return pattern.endsWith(".sql") ? dirname(pattern) : pattern;
}
