import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { RUNTIME } from "../../edge/hooks.ts";
import { type EventRule, WRITE_EVENTS } from "../../model/events.ts";
import { loadHooks } from "../environment.ts";
import { paint, print } from "../output.ts";
import { MODULE_HELP, requireModule } from "../project.ts";
import { importPath } from "../project/typescript.ts";
import {
  exportedTables,
  observerSource,
  schemaTables,
  type WriteEvent,
} from "../scaffold/observer.ts";
import { addMakeModel } from "./make_model.ts";

interface MakeFlags {
  model: string;
  module?: string;
  events?: WriteEvent[];
}

export function addMake(program: Command): void {
  const make = program.command("make").description("write a file to start from");
  addMakeModel(make);
  make.command("observer")
    .description("write an observer that is typed by its table, to observers/ beside the module")
    .argument("<name>", "such as search or PostObserver", observerName)
    .requiredOption("--model <table>", "the table's name in SQL, or the name that exports it")
    .option("--events <list>", "its methods (default: created,updated,deleted)", eventList)
    .option("--module <path>", `${MODULE_HELP} (default: found)`)
    .action(makeObserver);
}

async function makeObserver(given: string, flags: MakeFlags): Promise<void> {
  const { model, events = ["created", "updated", "deleted"] } = flags;
  const module = await requireModule(flags.module);
  const { registry } = (await loadHooks(module))[RUNTIME];
  const tables = [...await exportedTables(), ...await schemaTables()];
  const table = tables.find(({ name }) => name === model) ??
    tables.find(({ exported }) => exported === model);
  if (!table) {
    const choices = [...new Set(tables.map(({ name }) => name))].join(", ");
    throw new Error(
      `No file of ${module} exports a Drizzle table "${model}": export it${
        choices && `, or use ${choices}`
      }`,
    );
  }
  const plan = registry.models.get(table.name);
  const soft = events.find((event) => (WRITE_EVENTS[event] as EventRule).soft);
  if (soft && plan && !plan.softDeletes) {
    throw new Error(`Cannot observe ${soft}: the model of ${table.name} needs "softDeletes"`);
  }

  const words = given.replace(/([a-z\d])([A-Z])/g, "$1-$2").toLowerCase().split(/[-_]+/).filter(
    Boolean,
  );
  if (words.length > 1 && words.at(-1) === "observer") words.pop();
  const name = words.join("-");
  const constant = `${name.replace(/-(.)/g, (_, first) => first.toUpperCase())}Observer`;
  const folder = join(dirname(module), "observers");
  const path = join(folder, `${words.join("_")}.ts`);
  if (existsSync(path)) throw new Error(`There is ${path} already: choose another name`);
  if (registry.listeners.has(name)) {
    throw new Error(`There is a listener "${name}" already: choose another name`);
  }

  const from = importPath(folder, table.file);
  await mkdir(folder, { recursive: true });
  const source = observerSource({
    name,
    constant,
    table,
    from,
    hidden: plan?.hidden ?? [],
    events,
  });
  await writeFile(path, source, { flag: "wx" });
  print(
    { created: [path], name, export: constant, model: table.name },
    `${paint("good", "created")} ${path}`,
    plan
      ? `\nImport it, and add to the model of ${table.name}:\n  .observe(${constant})`
      : `\nImport it, and add to "models" in ${module}:\n  model(${table.exported}).observe(${constant})`,
  );
}

function observerName(text: string): string {
  if (/^[a-z][\w-]{0,99}$/i.test(text)) return text;
  throw new InvalidArgumentError(`It starts with a letter, and may hold digits, "_" and "-".`);
}

function eventList(text: string): WriteEvent[] {
  const events = [...new Set(text.split(/[\s,]+/).filter(Boolean))];
  if (events.length > 0 && events.every((event) => Object.hasOwn(WRITE_EVENTS, event))) {
    return events as WriteEvent[];
  }
  throw new InvalidArgumentError(`Choose from ${Object.keys(WRITE_EVENTS).join(", ")}.`);
}
