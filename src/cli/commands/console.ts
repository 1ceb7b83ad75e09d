import type { Command } from "commander";
import { pipelinesOf } from "../../inspect/pipeline.ts";
import { RUNTIME } from "../../edge/hooks.ts";
import { interrupted, loadHooks, withInstalled } from "../environment.ts";
import { paint, print } from "../output.ts";
import { findModule, MODULE_HELP } from "../project.ts";

export function addConsole(program: Command): void {
  program.command("console")
    .description("serve the web console on this machine, and print its link")
    .argument("[module]", `${MODULE_HELP}, for the pipelines (default: found)`)
    .action(async (given?: string) => {
      const stopped = interrupted();
      const module = given ?? await findModule();
      const hooks = module === undefined ? undefined : await loadHooks(module);
      const { startConsole } = await import("../../console/server.ts");
      await withInstalled(async (sql) => {
        await using server = await startConsole(sql);
        server.monitor.pipelines = hooks && pipelinesOf(hooks[RUNTIME].registry);
        const { url } = server;
        print(
          { type: "ready", console: url },
          `${paint("good", "ready")}: the console is at ${url}`,
        );
        await stopped;
      });
    });
}
