import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { RUNTIME } from "../../edge/hooks.ts";
import { loadHooks, operatedUrl, withDatabase } from "../environment.ts";
import { paint, print } from "../output.ts";
import { commandName, findModule, MODULE_HELP, shellWord } from "../project.ts";
import { prismaProject } from "../project/prisma_config.ts";
import { importPath } from "../project/typescript.ts";
import { type CatalogTable, readTable, withColumns } from "../scaffold/catalog.ts";
import { modelFile } from "../scaffold/model.ts";
import { type ExportedTable, exportedTables, schemaTables } from "../scaffold/observer.ts";
import { qualifiedName } from "../scaffold/prisma.ts";
import { livesInNode, scaffold } from "../scaffold/project.ts";

interface MakeModelFlags {
  module?: string;
  columns?: string[];
}

export function addMakeModel(make: Command): void {
  make.command("model")
    .description("write a model to models/ beside the module, with its table from the database")
    .argument("<table>", "such as posts or billing.invoices")
    .option("--module <path>", `${MODULE_HELP} (default: found, or made)`)
    .option("--columns <names>", "declare only the key and these, with commas between", columnList)
    .action(makeModel);
}

async function makeModel(given: string, flags: MakeModelFlags): Promise<void> {
  const module = flags.module ?? await findModule();
  const registry = module === undefined ? undefined : (await loadHooks(module))[RUNTIME].registry;
  const file = modelFile(await findTable(given, flags.columns));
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

/** The project's own declaration of the table or, to choose columns or failing that, the catalog's. */
async function findTable(given: string, columns?: string[]): Promise<ExportedTable | CatalogTable> {
  if (!columns) {
    const tables = [...livesInNode() ? await schemaTables() : [], ...await exportedTables()];
    const declared = tables.find(({ name }) => name === given.replace(/^public\./, ""));
    if (declared) return declared;
  }
  // A Prisma model and its fields may have other names than the table and its columns.
  const models = (await prismaProject())?.models ?? [];
  const model = models.find(({ name }) => name === given) ??
    models.find(({ table }) => table === given);
  const name = model ? qualifiedName(model) : given;
  const table = await withDatabase((sql) => readTable(sql, name), operatedUrl());
  const columnOf = (wanted: string): string =>
    table.columns.some(({ name }) => name === wanted)
      ? wanted
      : model?.fields.find(({ name }) => name === wanted)?.column ?? wanted;
  return columns ? withColumns(table, columns.map(columnOf)) : table;
}

/** The option may be repeated. */
function columnList(text: string, earlier: string[] = []): string[] {
  const names = text.split(",").map((name) => name.trim()).filter(Boolean);
  if (names.length > 0) return [...earlier, ...names];
  throw new InvalidArgumentError("It must name a column, or several with commas between.");
}
