import { type Command, InvalidArgumentError } from "commander";
import { databaseUrl } from "../../settings.ts";
import { print } from "../output.ts";
import { commandName, shellWord } from "../project.ts";
import { TABLE } from "../scaffold/example.ts";
import { modelFile } from "../scaffold/model.ts";
import { schemaTables } from "../scaffold/observer.ts";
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
  const tables = node ? await schemaTables() : [];
  const table = tables.find(({ name }) => /^users?$/.test(name)) ?? tables[0];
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

function functionName(text: string): string {
  if (/^[a-z][\w-]{0,62}$/i.test(text)) return text;
  throw new InvalidArgumentError(`It starts with a letter, and may hold digits, "_" and "-".`);
}
