/** Where things are in a user's project, when no argument says. */

import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, extname, join, sep } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { drizzleConfig } from "./project/drizzle_config.ts";
import { supabaseConfigPath } from "./project/supabase_config.ts";

export const MODULE_HELP = "the file whose default export is defineHooks(…)";
const MODULES = [
  "supabase/functions/rowhook/hooks.ts",
  "functions/rowhook/hooks.ts",
  "hooks.ts",
];

const DEV_URL = ".rowhook/url";

/** In a Node project, the folder that gets the hooks' own: beside the Drizzle schema, if any. */
export async function nodeHome(): Promise<string> {
  const [first] = (await drizzleConfig())?.schema ?? [];
  if (!first) return existsSync("src") ? "src" : "lib";
  // Outside what a pattern matches, since drizzle-kit would load the hooks too.
  const parts = first.split(sep);
  const wild = parts.findIndex((part) => /[*?{]/.test(part));
  return dirname(wild < 0 ? first : join(".", ...parts.slice(0, wild)));
}

export async function findModule(): Promise<string | undefined> {
  const usual = MODULES.slice(0, 2).find((path) => existsSync(path));
  return usual ??
    [join(await nodeHome(), "rowhook", "hooks.ts"), MODULES[2]].find((path) => existsSync(path));
}

export async function requireModule(given?: string): Promise<string> {
  const path = given ?? await findModule();
  if (path) return path;
  throw new Error(`There is no ${MODULES.join(" or ")}: name your module, or run "rowhook init"`);
}

export function isSupabaseProject(): boolean {
  return supabaseConfigPath() !== undefined;
}

export function isNodeProject(): boolean {
  return existsSync("package.json") && !existsSync("deno.json") && !existsSync("deno.jsonc");
}

/** How this user runs the command. */
export function commandName(): string {
  if (import.meta.url.includes("/node_modules/")) {
    // The tool that ran this, or else the one whose lockfile is here.
    const agent = process.env.npm_config_user_agent ??
      (existsSync("pnpm-lock.yaml") ? "pnpm" : existsSync("yarn.lock") ? "yarn" : "npm");
    return `${/^(pnpm|yarn|bun)\b/.exec(agent)?.[0] ?? "npx"} rowhook`;
  }
  const config = ["deno.json", "deno.jsonc"].find((name) => existsSync(name));
  const text = config ? readFileSync(config, "utf8") : "";
  if (/"tasks"\s*:\s*\{[^]*"rowhook"\s*:\s*(\{|"deno )/.test(text)) return "deno task rowhook";
  if (text.includes(`"rowhook/cli"`)) return "deno run -A rowhook/cli";
  const script = fileURLToPath(new URL(`./mod${extname(import.meta.url)}`, import.meta.url));
  return `deno run -A ${shellWord(script)}`;
}

export function shellWord(text: string): string {
  return /^[\w@./:\\-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Leaves the embedded database's URL for commands that run beside `dev`. */
export function announceDev(url: string): Disposable {
  mkdirSync(".rowhook", { recursive: true });
  writeFileSync(".rowhook/.gitignore", "*\n");
  writeFileSync(DEV_URL, url, { mode: 0o600 });
  return { [Symbol.dispose]: () => rmSync(DEV_URL, { force: true }) };
}

export function devUrl(): string | undefined {
  return existsSync(DEV_URL) ? readFileSync(DEV_URL, "utf8") : undefined;
}
