import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { RUNTIME } from "../../edge/hooks.ts";
import { removalIn } from "../../schema/declarative.ts";
import { generateMigration, type GenerateOptions } from "../../schema/generate.ts";
import { loadHooks } from "../environment.ts";
import { complain, paint, print } from "../output.ts";
import { findMigrations, MODULE_HELP, openMigrations, requireModule } from "../project.ts";
import { declaredSchema } from "../project/declared_schema.ts";

interface GenerateFlags extends GenerateOptions {
  out?: string;
  name: string;
  check?: boolean;
}

export function addGenerate(program: Command): void {
  program.command("generate")
    .description("write the next migration, for the Supabase CLI or drizzle-kit")
    .argument("[module]", MODULE_HELP)
    .option(
      "--out <folder>",
      "the migrations (default: supabase/migrations, the out of drizzle.config.*, or migrations)",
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
  const { migrations } = folder;
  // Unless Rowhook's own migration follows a removal, all is written again.
  const last = migrations.findLastIndex(({ text }) => removalIn(text, registry));
  const lastOwn = migrations.findLastIndex(({ text }) => text.includes("-- rowhook-migration "));
  const removal = lastOwn >= 0 && lastOwn <= last &&
    `${migrations[last].name} removes Rowhook, or undoes part of it, by "${
      removalIn(migrations[last].text, registry)
    }"`;
  const next = await generateMigration(registry, removal ? [] : migrations, flags);
  const declared = join(path, ".") === join("supabase", "migrations")
    ? await declaredSchema(registry, flags)
    : undefined;

  if (flags.check) {
    const behind = `The migrations in ${path} are behind ${module}: run "rowhook generate"`;
    if (removal) {
      throw new Error(`${removal}. Take that out, or run "rowhook generate" to restore it`);
    }
    if (next) throw new Error(`${behind} to ${next.changes.join(", ")}`);
    if (declared?.text) {
      throw new Error(
        `${declared.path} is behind ${module}, so a diff would undo Rowhook: run "rowhook generate"`,
      );
    }
    if (declared?.problems.length) throw new Error(declared.problems.join("; "));
  }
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

async function usualFolder(): Promise<string> {
  const found = await findMigrations();
  if (found) return found;
  throw new Error(
    "There is no supabase/migrations, drizzle or migrations folder here: name one with --out",
  );
}

function fileName(text: string): string {
  if (/^[\w-]{1,100}$/.test(text)) return text;
  throw new InvalidArgumentError(`It may hold letters, digits, "_" and "-".`);
}
