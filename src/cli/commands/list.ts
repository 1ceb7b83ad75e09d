import type { Command } from "commander";
import { COSTS, type Pipeline, pipelinesOf, type Step } from "../../inspect/pipeline.ts";
import { RUNTIME } from "../../edge/hooks.ts";
import { loadHooks } from "../environment.ts";
import { columns, paint, print } from "../output.ts";
import { MODULE_HELP, requireModule } from "../project.ts";

const STAGES = {
  before: "before write",
  transaction: "in transaction",
  commit: "after commit",
  application: "in your code",
};

export function addList(program: Command): void {
  program.command("list")
    .description("show each model's hooks in running order, with their conditions and cost")
    .argument("[module]", `${MODULE_HELP} (default: found)`)
    .option("--model <name>", "only this model or named event")
    .action(async (module: string | undefined, { model }: { model?: string }) => {
      const all = pipelinesOf((await loadHooks(await requireModule(module)))[RUNTIME].registry);
      const pipelines = all.filter(({ name }) => name === (model ?? name));
      if (model !== undefined && pipelines.length === 0) {
        throw new Error(`There is no model "${model}": use ${all.map((it) => it.name).join(", ")}`);
      }
      print({ pipelines }, pipelines.map(describe).join("\n\n") || "There are no models");
    });
}

function describe({ name, kind, events, flows, failOpen }: Pipeline): string {
  const rows = flows.flatMap(({ on, steps }) =>
    steps.map((step, index) => [`  ${index ? "" : on}`, ...cells(step)])
  );
  const caption = kind === "event"
    ? " named event"
    : failOpen
    ? " lets writes through when unreachable"
    : "";
  const idle = events.filter((name) =>
    !flows.some(({ steps }) => steps.some(({ event }) => event === name))
  );
  return [
    paint("bold", name) + paint("dim", caption),
    ...columns(rows),
    ...idle.length ? [paint("dim", `  no hooks: ${idle.join(", ")}`)] : [],
  ].join("\n");
}

function cells({ stage, event, hook, cost, conditions }: Step): string[] {
  return [
    paint("dim", STAGES[stage]),
    paint("accent", event),
    hook,
    paint(cost === "row" ? "warn" : "dim", COSTS[cost]),
    conditions.length ? `if ${conditions.join(" and ")}` : "",
  ];
}
