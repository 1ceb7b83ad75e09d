/**
 * The `rowhook` command.
 *
 * @module
 */

import process from "node:process";
import { Command, CommanderError } from "commander";
import { describeError } from "../postgres/client.ts";
import { addBackfill } from "./commands/backfill.ts";
import { addConnect } from "./commands/connect.ts";
import { addConsole } from "./commands/console.ts";
import { addDead } from "./commands/dead.ts";
import { addDemo } from "./commands/demo.ts";
import { addDev } from "./commands/dev.ts";
import { addDoctor } from "./commands/doctor.ts";
import { addExplain } from "./commands/explain.ts";
import { addGenerate } from "./commands/generate.ts";
import { addHistory } from "./commands/history.ts";
import { addInit } from "./commands/init.ts";
import { addInstall } from "./commands/install.ts";
import { addList } from "./commands/list.ts";
import { addMake } from "./commands/make.ts";
import { addRecount } from "./commands/recount.ts";
import { addServe } from "./commands/serve.ts";
import { addPause, addStatus } from "./commands/status.ts";
import { addTail } from "./commands/tail.ts";
import { loadSettings } from "./environment.ts";
import { complain, output, paint, print } from "./output.ts";

const COMMANDS = {
  "Develop:": [addDemo, addInit, addMake, addDev, addList, addExplain],
  "Deploy:": [addGenerate, addInstall, addConnect, addServe, addDoctor],
  "Operate:": [
    addStatus,
    addHistory,
    addTail,
    addConsole,
    addDead,
    addPause,
    addBackfill,
    addRecount,
  ],
};

/** Runs a command line, and gives its exit code: 0, 1 if it failed, or 2 if it was not understood. */
export async function main(args: readonly string[]): Promise<number> {
  const program = new Command("rowhook")
    .description("Laravel-style model events for Postgres")
    .option("--env-file <path>", "read settings from this file (default: .env.local and .env)")
    .option("--json", "print the result as JSON, and a stream as one object a line")
    .on("option:json", () => output.json = true)
    .configureHelp({
      showGlobalOptions: true,
      subcommandTerm: (command) => command.name(),
      styleTitle: (text) => paint("bold", text),
    })
    .exitOverride()
    .hook("preAction", (): Promise<void> => loadSettings(program.opts().envFile));
  for (const [group, commands] of Object.entries(COMMANDS)) {
    program.commandsGroup(group);
    for (const add of commands) add(program);
  }
  program.commandsGroup("Help:").helpCommand("help [command]", "show a command's options");
  output.json = false;
  try {
    await program.parseAsync(args, { from: "user" });
    return Number(process.exitCode ?? 0);
  } catch (error) {
    const usage = error instanceof CommanderError;
    if (usage && error.exitCode === 0) return 0;
    const message = describeError(error).replace(/^error: /, "");
    // Commander has printed its own.
    if (!usage) complain("error", message);
    print({ error: message === "(outputHelp)" ? "Name a command: see --help" : message });
    return usage ? 2 : 1;
  }
}

// A user's module may keep timers or sockets open, which must not keep the command from ending.
if (import.meta.main) process.exit(await main(process.argv.slice(2)));
