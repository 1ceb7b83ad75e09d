import { existsSync } from "node:fs";
import { appendFile, mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { readText } from "../../migrations/apply.ts";
import { openFolder } from "../../migrations/folder.ts";
import { complain, paint, print } from "../output.ts";
import { findMigrations, isSupabaseProject } from "../project.ts";
import {
  copyRuntime,
  functionFiles,
  isInProject,
  MIGRATION,
  SOURCE,
  TABLE,
} from "../scaffold/function.ts";

const CONFIG = "supabase/config.toml";

export function addInit(program: Command): void {
  program.command("init")
    .description("add a function with one model to this Supabase or Deno project")
    .option("--name <name>", "the function's name", functionName, "rowhook")
    .action(init);
}

async function init({ name }: { name: string }): Promise<void> {
  const supabase = isSupabaseProject();
  const functions = supabase ? "supabase/functions" : "functions";
  const folder = `${functions}/${name}`;
  // Supabase takes a folder whose name starts with "_" for shared code, not for a function.
  const source = isInProject(SOURCE) ? SOURCE : `${functions}/_rowhook`;
  const files = Object.entries(functionFiles(folder, source))
    .map(([path, text]) => [`${folder}/${path}`, text]);
  const taken = files.map(([path]) => path).filter((path) => existsSync(path));
  if (taken.length > 0) {
    throw new Error(
      `Cannot init: there is ${
        taken.join(", ")
      } already. Nothing was written; choose another --name`,
    );
  }
  // All is read before anything is written, so that a file that cannot be read leaves no half.
  const migrations = await openFolder(
    supabase ? "supabase/migrations" : findMigrations() ?? "migrations",
  );
  const section = supabase ? await configSection(name) : undefined;

  const created: string[] = [];
  for (const [path, text] of files) {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text, { flag: "wx" });
    created.push(path);
  }
  if (!migrations.migrations.some(({ text }) => text.includes(TABLE))) {
    created.push(await migrations.add(TABLE, MIGRATION));
  }
  if (section) await appendFile(CONFIG, section);
  const copied = !existsSync(source);
  if (copied) await copyRuntime(source);

  const module = `${folder}/hooks.ts`;
  const command = import.meta.url.includes("/node_modules/") ? "npx rowhook" : "rowhook";
  print(
    { module, created, copied: copied ? [source] : [], appended: section ? [CONFIG] : [] },
    ...created.map((path) => `${paint("good", "created")} ${path}`),
    copied &&
      `${paint("good", "copied")} the runtime to ${source}, as Rowhook is not inside this project`,
    section && `${paint("good", "added")} [functions.${name}] to ${CONFIG}`,
    `\nStart it:\n  ${command} dev ${module}`,
    "Then, in a second terminal, see a write vetoed:",
    `  ${command} explain "insert into ${TABLE} (title) values ('')"`,
  );
}

/** What config.toml lacks. A section that is there is the user's, and stays as it is. */
async function configSection(name: string): Promise<string | undefined> {
  const text = await readText(CONFIG);
  if ((await readFile(CONFIG)).includes(0)) {
    throw new Error(`Cannot add to ${CONFIG}: TOML is UTF-8, and this is UTF-16; save it again`);
  }
  const key = String.raw`\s*["']?${name}["']?\s*`;
  const own = new RegExp(String.raw`^\s*\[\s*functions\s*\.${key}\]([^]*?)(?=^\s*\[|(?![^]))`, "m")
    .exec(text);
  // TOML allows a table only once, and `[functions]` may define it by a dotted key.
  if (own || new RegExp(String.raw`^\s*(functions\s*\.)?${key}[.=]`, "m").test(text)) {
    if (!/^\s*verify_jwt\s*=\s*false/m.test(own?.[1] ?? "")) {
      complain("warning", `make sure that [functions.${name}] in ${CONFIG} has verify_jwt = false`);
    }
    return undefined;
  }
  const lines = [
    ...text.endsWith("\n") ? [] : [""],
    "",
    `[functions.${name}]`,
    "# The database signs its calls and has no JWT to send.",
    "verify_jwt = false",
    "",
  ];
  return lines.join(text.includes("\r\n") ? "\r\n" : "\n");
}

function functionName(text: string): string {
  if (/^[a-z][\w-]{0,62}$/i.test(text)) return text;
  throw new InvalidArgumentError(`It starts with a letter, and may hold digits, "_" and "-".`);
}
