/** A Supabase project's config, in each of its three forms. */

import { existsSync } from "node:fs";
import { appendFile } from "node:fs/promises";
import { readText } from "../../migrations/apply.ts";
import { complain } from "../output.ts";
import { type Edit, editJsonc, parseJsonc, readEditable } from "./jsonc.ts";

/** In the order in which the Supabase CLI prefers them. */
const PATHS = ["jsonc", "json", "toml"].map((form) => `supabase/config.${form}`);

export function supabaseConfigPath(): string | undefined {
  return PATHS.find((path) => existsSync(path));
}

interface Config {
  db?: { migrations?: { schema_paths?: string[] } };
  experimental?: { pgdelta?: { declarative_schema_path?: string } };
}

/** Where declarative schemas are, from `supabase/`: pg-delta reads a folder, and migra patterns. */
export async function declarativeSettings(): Promise<
  { folder: string; patterns: string[] } | undefined
> {
  const path = supabaseConfigPath();
  if (!path) return undefined;
  const text = await readText(path);
  if (!path.endsWith(".toml")) {
    const { db, experimental } = parseJsonc<Config>(path, text);
    const folder = experimental?.pgdelta?.declarative_schema_path || "schemas";
    return { folder, patterns: db?.migrations?.schema_paths ?? [] };
  }
  const strings = (key: string): string[] => {
    const [, value = ""] = new RegExp(String.raw`^[\s\w.]*\b${key}\s*=\s*(\[[^\]]*|.*)`, "m")
      .exec(text.replace(/#.*/g, "")) ?? [];
    return [...value.matchAll(/(["'])(.+?)\1/g)].map((match) => match[2]);
  };
  return {
    folder: strings("declarative_schema_path")[0] ?? "schemas",
    patterns: strings("schema_paths"),
  };
}

/** Turns `verify_jwt` off for a function. What the config says of it already is the user's. */
export async function declareFunction(name: string): Promise<Edit | undefined> {
  const path = supabaseConfigPath()!;
  const { text } = await readEditable(path);
  const adds = `[functions.${name}]`;
  const declared = path.endsWith(".toml")
    ? declaredInToml(text, name)
    : parseJsonc<{ functions?: Record<string, { verify_jwt?: unknown }> }>(path, text)
      .functions?.[name];
  if (declared) {
    if (declared.verify_jwt === false) return undefined;
    complain("warning", `make sure that ${adds} in ${path} has verify_jwt = false`);
    return undefined;
  }
  if (!path.endsWith(".toml")) {
    return await editJsonc(path, `functions.${name}`, [[["functions", name], {
      verify_jwt: false,
    }]]);
  }
  const lines = [
    ...text.endsWith("\n") ? [] : [""],
    "",
    adds,
    "# The database signs its calls and has no JWT to send.",
    "verify_jwt = false",
    "",
  ];
  const section = lines.join(text.includes("\r\n") ? "\r\n" : "\n");
  return { path, adds, write: () => appendFile(path, section) };
}

function declaredInToml(text: string, name: string): { verify_jwt: boolean } | undefined {
  const key = String.raw`\s*["']?${name}["']?\s*`;
  const own = new RegExp(String.raw`^\s*\[\s*functions\s*\.${key}\]([^]*?)(?=^\s*\[|(?![^]))`, "m")
    .exec(text);
  // TOML allows a table only once, and `[functions]` may define it by a dotted key.
  if (!own && !new RegExp(String.raw`^\s*(functions\s*\.)?${key}[.=]`, "m").test(text)) return;
  return { verify_jwt: !/^\s*verify_jwt\s*=\s*false/m.test(own?.[1] ?? "") };
}
