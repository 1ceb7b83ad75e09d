import type { Command } from "commander";
import { RUNTIME } from "../../edge/hooks.ts";
import { portSetting } from "../../server/listen.ts";
import { serve } from "../../server/serve.ts";
import { interrupted, loadHooks, requireDatabaseUrl, tellDatabase } from "../environment.ts";
import { complain, paint, print } from "../output.ts";
import { requireModule } from "../project.ts";
import { addServerFlags, type ServerFlags } from "../server_options.ts";
import { surviveUncaught } from "../uncaught.ts";

export function addServe(program: Command): void {
  addServerFlags(program.command("serve"))
    .description("answer calls and deliver changes")
    .option("--install", "install or update the rowhook schema and the triggers first")
    .action(async (given: string | undefined, flags: ServerFlags & { install?: boolean }) => {
      const stopped = interrupted();
      const module = await requireModule(given);
      const databaseUrl = requireDatabaseUrl();
      const hooks = await loadHooks(module);
      surviveUncaught(hooks[RUNTIME]);
      tellDatabase(databaseUrl);
      const warn = (message: string): void => complain("warning", message);
      await using server = await serve(hooks, {
        ...flags,
        databaseUrl,
        port: portSetting("PORT"),
        warn,
      });
      const { url, transport } = server;
      print(
        { type: "ready", module, url, transport },
        `${paint("good", "ready")}: serving ${module} at ${url}`,
      );
      await stopped;
    });
}
