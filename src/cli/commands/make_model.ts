import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { RUNTIME } from "../../edge/hooks.ts";
import { loadHooks, operatedUrl, withDatabase } from "../environment.ts";
import { paint, print } from "../output.ts";
import { commandName, findModule, MODULE_HELP, shellWord } from "../project.ts";
import { importPath } from "../project/typescript.ts";
import { readTable } from "../scaffold/catalog.ts";
import { modelFile } from "../scaffold/model.ts";
import { exportedTables, schemaTables } from "../scaffold/observer.ts";
import { livesInNode, scaffold } from "../scaffold/project.ts";

export function addMakeModel(make: Command): void {
  make.command("model")
    .description("write a model to models/ beside the module, with its table from the database")
    .argument("<table>", "such as posts or billing.invoices")
    .option("--module <path>", `${MODULE_HELP} (default: found, or made)`)
    .action(makeModel);
}

async function makeModel(given: string, flags: { module?: string }): Promise<void> {
  const module = flags.module ?? await findModule();
  const registry = module === undefined ? undefined : (await loadHooks(module))[RUNTIME].registry;
  const tables = [...livesInNode() ? await schemaTables() : [], ...await exportedTables()];
  const file = modelFile(
    tables.find(({ name }) => name === given.replace(/^public\./, "")) ??
      await withDatabase((sql) => readTable(sql, given), operatedUrl()),
  );
  const result = { export: file.exported, model: file.table };
  if (module === undefined) {
    const { lines, created, module } = await scaffold("rowhook", livesInNode(), file);
    const next = `\nStart it:\n  ${commandName()} dev ${shellWord(module)}`;
    return print({ created, module, ...result }, ...lines, next);
  }
  const path = join(dirname(module), file.path);
  if (registry!.models.has(file.table)) {
    throw new Error(`${module} has a model of ${file.table} already`);
  }
  if (existsSync(path)) throw new Error(`There is ${path} already: move it, or edit that`);
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, file.source((other) => importPath(dirname(path), other)), { flag: "wx" });
  print(
    { created: [path], module, ...result },
    `${paint("good", "created")} ${path}`,
    `\nAdd ${file.exported} to "models" in ${module}:`,
    `  import { ${file.exported} } from ${JSON.stringify(importPath(dirname(module), path))};`,
  );
}
