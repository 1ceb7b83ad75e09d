/** A Supabase project's config, in each of its three forms. */

import { existsSync } from "node:fs";
import { appendFile, readFile } from "node:fs/promises";
import { parse, type TomlError } from "smol-toml";
import { decodeText, encodingOf, readText } from "../../migrations/apply.ts";
import { complain } from "../output.ts";
import { type Edit, editJsonc, parseJsonc } from "./jsonc.ts";

/** In the order in which the Supabase CLI prefers them. */
const PATHS = ["jsonc", "json", "toml"].map((form) => `supabase/config.${form}`);

export function supabaseConfigPath(): string | undefined {
  return PATHS.find((path) => existsSync(path));
}

interface Config {
  db?: { migrations?: { schema_paths?: string[] } };
  experimental?: { pgdelta?: { declarative_schema_path?: string } };
  functions?: Record<string, { verify_jwt?: unknown }>;
}

function parseConfig(path: string, text: string): Config {
  if (!path.endsWith(".toml")) return parseJsonc<Config>(path, text);
  try {
    return parse(text);
  } catch (cause) {
    const { line, message } = cause as TomlError;
    throw new Error(`Cannot read ${path}:${line}: ${message.split("\n")[0]}`, { cause });
  }
}

/** Where declarative schemas are, from `supabase/`: pg-delta reads a folder, and migra patterns. */
export async function declarativeSettings(): Promise<
  { folder: string; patterns: string[] } | undefined
> {
  const path = supabaseConfigPath();
  if (!path) return undefined;
  const { db, experimental } = parseConfig(path, await readText(path));
  const folder = experimental?.pgdelta?.declarative_schema_path || "schemas";
  return { folder, patterns: db?.migrations?.schema_paths ?? [] };
}

/** Turns `verify_jwt` off for a function, unless the user has configured that function already. */
export async function declareFunction(name: string): Promise<Edit | undefined> {
  const path = supabaseConfigPath()!;
  const bytes = await readFile(path);
  if (encodingOf(bytes) !== "utf-8") {
    throw new Error(`Cannot add to ${path}: it must be UTF-8, and this is UTF-16; save it again`);
  }
  const text = decodeText(path, bytes);
  const { functions = {} } = parseConfig(path, text);
  const adds = `[functions.${name}]`;
  const leaveToUser = (): undefined =>
    void complain("warning", `make sure that ${adds} in ${path} has verify_jwt = false`);
  if (Object.hasOwn(functions, name)) {
    return functions[name].verify_jwt === false ? undefined : leaveToUser();
  }
  if (!path.endsWith(".toml")) {
    const member = { verify_jwt: false };
    return await editJsonc(path, `functions.${name}`, [[["functions", name], member]]);
  }
  const section = [
    ...text.endsWith("\n") ? [] : [""],
    "",
    adds,
    "# The database signs its calls and has no JWT to send.",
    "verify_jwt = false",
    "",
  ].join(text.includes("\r\n") ? "\r\n" : "\n");
  try {
    parse(text + section);
  } catch {
    // TOML allows no section for a member of an inline table.
    return leaveToUser();
  }
  return { path, adds, write: () => appendFile(path, section) };
}
