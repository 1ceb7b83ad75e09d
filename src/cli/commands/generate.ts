import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { RUNTIME } from "../../edge/hooks.ts";
import type { MigrationFolder } from "../../migrations/folder.ts";
import type { Registry } from "../../model/registry.ts";
import { removalIn } from "../../schema/declarative.ts";
import {
  findEditedLibrary,
  generateMigration,
  type GenerateOptions,
} from "../../schema/generate.ts";
import { loadHooks } from "../environment.ts";
import { complain, paint, print } from "../output.ts";
import { MODULE_HELP, requireModule } from "../project.ts";
import { declaredSchema } from "../project/declared_schema.ts";
import { doubtAbout, findMigrations, openMigrations } from "../project/migration_tools.ts";

interface GenerateFlags extends GenerateOptions {
  out?: string;
  name: string;
  check?: boolean;
}

export function addGenerate(program: Command): void {
  program.command("generate")
    .description("write the next migration, for the Supabase CLI, drizzle-kit or Prisma")
    .argument("[module]", MODULE_HELP)
    .option(
      "--out <folder>",
      "the migrations (default: the folder of the project's tool, or migrations)",
    )
    .option("--name <name>", "the file's name, after its number", fileName, "rowhook")
    .option("--check", "write nothing, and fail if a migration is needed")
    .addOption(new Option("--all", "write unchanged triggers again too").conflicts("check"))
    .option("--no-triggers", "install the outbox alone, for stock Database Webhooks")
    .action(generate);
}

async function generate(given: string | undefined, flags: GenerateFlags): Promise<void> {
  const module = await requireModule(given);
  const { registry } = (await loadHooks(module))[RUNTIME];
  const path = flags.out ?? await usualFolder();
  const folder = await openMigrations(path);
  const doubt = await doubtAbout(path, folder, flags.out !== undefined);
  if (doubt) complain("warning", doubt);
  const { migrations } = folder;
  // After a removal, everything is written again.
  const removal = lastRemoval(migrations, registry);
  const next = await generateMigration(registry, removal ? [] : migrations, flags);
  const declared = join(path, ".") === join("supabase", "migrations")
    ? await declaredSchema(registry, flags)
    : undefined;
  const edited = findEditedLibrary(migrations);
  const edit = edited &&
    `Rowhook's library in ${edited.name} does not match its checksum, so the ` +
      `file was changed after "rowhook generate" wrote it. Restore it from version control`;

  if (flags.check) {
    const remedy = `run "rowhook generate"`;
    const failure = [
      edit,
      removal && `${removal}. Take that out, or ${remedy} to restore it`,
      next &&
      `The migrations in ${path} are behind ${module}: ${remedy} to ${next.changes.join(", ")}`,
      declared?.text &&
      `${declared.path} is behind ${module}, so a diff would undo Rowhook: ${remedy}`,
      declared?.problems.join("; "),
    ].find(Boolean);
    if (failure) throw new Error(failure);
  }
  if (edit) complain("warning", edit);
  if (removal) complain("warning", `${removal}. If that has not run yet, take it out instead`);
  for (const problem of declared?.problems ?? []) complain("warning", problem);
  const file = next && await folder.add(flags.name, next.sql);
  if (declared?.text) await writeFile(declared.path, declared.text);
  const changes = next?.changes ?? [];
  print(
    { file: file ?? null, changes, ...declared?.text ? { declared: declared.path } : {} },
    file ? `${paint("good", "wrote")} ${file}` : `The migrations in ${path} are up to date`,
    ...changes.map((it) => `  ${it}`),
    declared?.text && `${paint("good", "wrote")} ${declared.path}, so that a diff keeps Rowhook`,
  );
}

/** Describes a migration that undoes Rowhook, unless one of Rowhook's own comes after it. */
function lastRemoval(
  migrations: MigrationFolder["migrations"],
  registry: Registry,
): string | undefined {
  const lastOwn = migrations.findLastIndex(({ text }) => text.includes("-- rowhook-migration "));
  if (lastOwn < 0) return undefined;
  for (const { name, text } of migrations.slice(lastOwn).reverse()) {
    const statement = removalIn(text, registry);
    if (statement) return `${name} removes Rowhook, or undoes part of it, by "${statement}"`;
  }
  return undefined;
}

async function usualFolder(): Promise<string> {
  const found = await findMigrations();
  if (found) return found;
  throw new Error(
    "There is no supabase/migrations, drizzle, Prisma or migrations folder here: name one with --out",
  );
}

function fileName(text: string): string {
  if (/^[\w-]{1,100}$/.test(text)) return text;
  throw new InvalidArgumentError(`It may hold letters, digits, "_" and "-".`);
}
