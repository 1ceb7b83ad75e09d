import type { Command } from "commander";
import { RUNTIME } from "../../edge/hooks.ts";
import { findAdvice } from "../../schema/drift.ts";
import { install } from "../../schema/install.ts";
import { uninstall } from "../../schema/uninstall.ts";
import { loadHooks, withDatabase } from "../environment.ts";
import { complain, paint, print, withProgress } from "../output.ts";
import { MODULE_HELP, requireModule } from "../project.ts";

export function addInstall(program: Command): void {
  program.command("install")
    .description("install or update the rowhook schema and the triggers")
    .argument("[module]", MODULE_HELP)
    .action(async (module?: string) => {
      const { registry } = (await loadHooks(await requireModule(module)))[RUNTIME];
      const [changed, advice] = await withProgress(
        "Installing",
        () =>
          withDatabase(async (sql) =>
            [await install(sql, registry), await findAdvice(sql)] as const
          ),
      );
      for (const text of advice) complain("warning", text);
      const [installed, removed] = [false, true].map((gone) =>
        changed.filter(({ state }) => (state === "orphaned") === gone).map(({ name }) => name)
      );
      print(
        { installed, removed },
        ...installed.map((name) => `${paint("good", "installed")} ${name}`),
        ...removed.map((name) => `${paint("warn", "removed")} ${name}`),
        changed.length === 0 && "The triggers are up to date",
      );
    });

  program.command("uninstall")
    .description("remove the triggers and the rowhook schema, leaving your tables as they were")
    .option("--force", "also discard pending changes and dead letters")
    .action(async (flags: { force?: boolean }) => {
      await withProgress("Uninstalling", () => withDatabase((sql) => uninstall(sql, flags)));
      print({ uninstalled: true }, "Rowhook is uninstalled");
    });
}
