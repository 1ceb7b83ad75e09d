import { type Command, InvalidArgumentError } from "commander";
import { databaseUrl } from "../../settings.ts";
import { print } from "../output.ts";
import { commandName, shellWord } from "../project.ts";
import { prismaProject } from "../project/prisma_config.ts";
import type { CatalogTable } from "../scaffold/catalog.ts";
import { TABLE } from "../scaffold/example.ts";
import { modelFile } from "../scaffold/model.ts";
import { type ExportedTable, schemaTables } from "../scaffold/observer.ts";
import { startingTable } from "../scaffold/prisma.ts";
import { livesInNode, scaffold } from "../scaffold/project.ts";

export function addInit(program: Command): void {
  program.command("init")
    .description("add hooks with one model to this Supabase, Deno or Node project")
    .option("--name <name>", "the name of their folder, or function", functionName, "rowhook")
    .option("--function", "write a Deno function, even in a Node project")
    .action(init);
}

async function init(flags: { name: string; function?: boolean }): Promise<void> {
  const node = livesInNode() && !flags.function;
  const table = await firstTable(node);
  const { lines, migration, ...done } = await scaffold(flags.name, node, table && modelFile(table));
  const command = commandName();
  const start = migration && databaseUrl()
    ? `Apply ${migration} to your database, and start it`
    : "Start it";
  print(
    done,
    ...lines,
    `\n${start}:\n  ${command} dev ${shellWord(done.module)}`,
    table
      ? `Then add a row to ${table.name}, from your application or with psql, and see the hook run.`
      : "Then, in a second terminal, see a write vetoed:\n" +
        `  ${command} explain "insert into ${TABLE} (title) values ('')"`,
  );
}

/** A table of the project's own, if it declares any. */
async function firstTable(node: boolean): Promise<ExportedTable | CatalogTable | undefined> {
  const tables = node ? await schemaTables() : [];
  if (tables.length > 0) return tables.find(({ name }) => /^users?$/.test(name)) ?? tables[0];
  const prisma = await prismaProject();
  return prisma && startingTable(prisma);
}

function functionName(text: string): string {
  if (/^[a-z][\w-]{0,62}$/i.test(text)) return text;
  throw new InvalidArgumentError(`It starts with a letter, and may hold digits, "_" and "-".`);
}
