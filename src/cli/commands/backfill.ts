import type { Command } from "commander";
import { counted } from "../../inspect/format.ts";
import { RUNTIME } from "../../edge/hooks.ts";
import { backfill, type BackfillOptions } from "../../outbox/backfill.ts";
import { interrupted, loadHooks, positive, withInstalled } from "../environment.ts";
import { print, progress } from "../output.ts";
import { MODULE_HELP } from "../project.ts";

type BackfillFlags = Omit<BackfillOptions, "model" | "event">;

export function addBackfill(program: Command): void {
  program.command("backfill")
    .description("queue an event for existing rows; run again, it carries on where it stopped")
    .argument("<module>", MODULE_HELP)
    .argument("<model>", "the table's name, as list shows it")
    .argument("<event>", "an after-event, such as created")
    .option("--where <sql>", "only rows that meet this condition")
    .option("--listener <name>", "only for this listener")
    .option("--batch <n>", "rows in each transaction (default: 1000)", positive)
    .option("--restart", "start from the first row again")
    .action(run);
}

async function run(
  module: string,
  model: string,
  event: string,
  flags: BackfillFlags,
): Promise<void> {
  const { registry } = (await loadHooks(module))[RUNTIME];
  await withInstalled(async (sql) => {
    const stopped = interrupted();
    using shown = progress(`Queueing ${model}.${event}`, { logged: true });
    const batches = backfill(sql, registry, { ...flags, model, event });
    let [rows, queued] = [0, false];
    while (true) {
      // A batch may be waiting for a locked row, which must not keep Ctrl-C from working.
      const next = await Promise.race([batches.next(), stopped]);
      if (!next) throw new Error(`Stopped after ${counted(rows, "row")}: run it again to carry on`);
      if (next.done) break;
      ({ rows } = next.value);
      queued ||= !next.value.finished;
      shown.label = `Queueing ${model}.${event}: ${counted(rows, "row")}`;
    }
    print(
      { model, event, rows, queued },
      queued
        ? `went through ${
          counted(rows, "row")
        }, and queued ${model}.${event} for those that a listener hears`
        : `queued nothing: ${
          rows ? "this backfill has finished before" : "no row matches"
        }; --restart runs it anew`,
    );
  });
}
