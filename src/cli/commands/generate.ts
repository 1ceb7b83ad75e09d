import { type Command, InvalidArgumentError, Option } from "commander";
import { RUNTIME } from "../../edge/hooks.ts";
import { generateMigration, type GenerateOptions } from "../../schema/generate.ts";
import { loadHooks } from "../environment.ts";
import { paint, print } from "../output.ts";
import { findMigrations, MODULE_HELP, openMigrations } from "../project.ts";

interface GenerateFlags extends GenerateOptions {
  out?: string;
  name: string;
  check?: boolean;
}

export function addGenerate(program: Command): void {
  program.command("generate")
    .description("write the next migration, for the Supabase CLI or drizzle-kit")
    .argument("<module>", MODULE_HELP)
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

async function generate(module: string, flags: GenerateFlags): Promise<void> {
  const { registry } = (await loadHooks(module))[RUNTIME];
  const path = flags.out ?? await usualFolder();
  const folder = await openMigrations(path);
  const next = await generateMigration(registry, folder.migrations, flags);
  if (!next) return print({ file: null, changes: [] }, `The migrations in ${path} are up to date`);
  if (flags.check) {
    throw new Error(
      `The migrations in ${path} are behind ${module}: ` +
        `run "rowhook generate" to ${next.changes.join(", ")}`,
    );
  }
  const [file, { changes }] = [await folder.add(flags.name, next.sql), next];
  print({ file, changes }, `${paint("good", "wrote")} ${file}`, ...changes.map((it) => `  ${it}`));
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
