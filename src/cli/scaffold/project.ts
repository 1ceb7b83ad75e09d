/** Adds the module, with one model, to a Supabase, Deno or Node project. */

import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { isPrismaFolder } from "../../migrations/apply.ts";
import type { MigrationFolder } from "../../migrations/folder.ts";
import { DRIZZLE_1 } from "../../values/drizzle.ts";
import { paint } from "../output.ts";
import { isNodeProject, isSupabaseProject, nodeHome } from "../project.ts";
import { drizzleConfig } from "../project/drizzle_config.ts";
import { findMigrations, openMigrations, toolsElsewhere } from "../project/migration_tools.ts";
import { declareFunction } from "../project/supabase_config.ts";
import { excludeFromTsconfig, importPath } from "../project/typescript.ts";
import { EXAMPLE_SCHEMA, exampleModel, MIGRATION, TABLE } from "./example.ts";
import { copyRuntime, functionFiles, isInProject, SOURCE, stablePath } from "./function.ts";
import type { ModelFile } from "./model.ts";

export interface Scaffolded {
  readonly module: string;
  readonly created: string[];
  readonly copied: string[];
  readonly appended: string[];
  /** The migration that creates the example's table, if one was written. */
  readonly migration?: string;
  /** What was done, in words. */
  readonly lines: string[];
}

/** Whether the hooks are to be part of a Node application, and not a function of their own. */
export function livesInNode(): boolean {
  return isNodeProject() && !isSupabaseProject();
}

/** Without `model` it writes an example, and a migration for its table. */
export async function scaffold(
  name: string,
  node: boolean,
  model?: ModelFile,
): Promise<Scaffolded> {
  const supabase = isSupabaseProject();
  const home = node ? await nodeHome() : supabase ? "supabase/functions" : "functions";
  const folder = join(home, name).replaceAll("\\", "/");
  // Supabase takes a folder whose name starts with "_" for shared code, not for a function.
  const source = node || isInProject(SOURCE) ? stablePath(SOURCE) : `${home}/_rowhook`;
  const copied = existsSync(source) ? [] : [source];
  const files = Object.entries({
    ...node ? {} : functionFiles(folder, source),
    ...await moduleFiles(folder, node, model),
  }).map(([path, text]) => [`${folder}/${path}`, text]);
  const taken = files.map(([path]) => path).filter((path) => existsSync(path)).join(", ");
  if (taken) {
    throw new Error(
      `Cannot init: there is ${taken} already. Nothing was written; choose another --name`,
    );
  }
  // All is read before anything is written, so that a file that cannot be read leaves no half.
  const migrations = model ? undefined : await folderForExample();
  const edits = [
    supabase && await declareFunction(name),
    !node && await excludeFromTsconfig([folder, ...copied]),
  ].flatMap((edit) => edit || []);

  const created: string[] = [];
  for (const [path, text] of files) {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text, { flag: "wx" });
    created.push(path);
  }
  const migration = migrations?.migrations.some(({ text }) => text.includes(TABLE))
    ? undefined
    : await migrations?.add(TABLE, MIGRATION);
  if (migration) created.push(migration);
  for (const edit of edits) await edit.write();
  if (copied.length) await copyRuntime(source);
  const lines = [
    ...created.map((path) => `${paint("good", "created")} ${path}`),
    ...copied.map((path) =>
      `${paint("good", "copied")} the runtime to ${path}, as Rowhook is not inside this project`
    ),
    ...edits.map(({ adds, path }) => `${paint("good", "added")} ${adds} to ${path}`),
  ];
  const appended = edits.map(({ path }) => path);
  return { module: `${folder}/hooks.ts`, created, copied, appended, migration, lines };
}

async function folderForExample(): Promise<MigrationFolder> {
  const found = await findMigrations();
  const [tool] = found ? [] : await toolsElsewhere();
  if (tool) {
    throw new Error(
      `Cannot init: ${tool.name} applies the migrations in ${tool.folder}, and is not configured ` +
        `in this folder. Run init where it is, or start with "rowhook make model <table>"`,
    );
  }
  const path = found ?? "migrations";
  if (!isPrismaFolder(path)) return await openMigrations(path);
  throw new Error(
    `Cannot init: Prisma would drop a table in ${path} that its schema lacks, and that schema ` +
      `was not found. Start with "rowhook make model <table>"`,
  );
}

async function moduleFiles(
  folder: string,
  node: boolean,
  given?: ModelFile,
): Promise<Record<string, string>> {
  const deno = node ? undefined : true;
  const model = given ?? exampleModel(join(folder, "schema.ts"));
  const casing = DRIZZLE_1 ? undefined : (await drizzleConfig())?.casing;
  const path = join(folder, model.path);
  const options = `${
    casing ? `casing: ${JSON.stringify(casing)}, ` : ""
  }models: [${model.exported}]`;
  return {
    "hooks.ts": `import { defineHooks } from "rowhook";
import { ${model.exported} } from ${JSON.stringify(importPath(folder, path, deno))};

export default defineHooks({ ${options} });
`,
    ...given ? {} : { "schema.ts": EXAMPLE_SCHEMA },
    [model.path.replaceAll("\\", "/")]: model.source((file) =>
      importPath(dirname(path), file, deno)
    ),
  };
}
