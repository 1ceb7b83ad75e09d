import process from "node:process";
import type { Command } from "commander";
import { counted } from "../../inspect/format.ts";
import { RUNTIME } from "../../edge/hooks.ts";
import { recount, type RecountOptions, type WrongTotal } from "../../steps/recount.ts";
import { loadHooks, positive, withInstalled } from "../environment.ts";
import { paint, plain, print, withProgress } from "../output.ts";
import { MODULE_HELP, requireModule } from "../project.ts";

const MOST_SHOWN = 10;

interface Tally {
  readonly total: string;
  parents: number;
  wrong: number;
  /** The first few that were wrong. */
  readonly examples: WrongTotal[];
}

export function addRecount(program: Command): void {
  program.command("recount")
    .description("check the totals that aggregate() keeps, and correct those that are wrong")
    .argument("<table>", "the parents' table, or the children's")
    .argument("[module]", `${MODULE_HELP} (default: found)`)
    .option("--check", "change nothing, and fail if a total is wrong")
    .option("--batch <n>", "parents in each transaction (default: 1000)", positive)
    .action(run);
}

async function run(
  table: string,
  module: string | undefined,
  flags: Omit<RecountOptions, "table">,
): Promise<void> {
  const { registry } = (await loadHooks(await requireModule(module)))[RUNTIME];
  const tallies: Tally[] = [];
  await withInstalled((sql) =>
    withProgress("Recounting", async () => {
      for await (const { total, parents, wrong } of recount(sql, registry, { ...flags, table })) {
        if (tallies.at(-1)?.total !== total) {
          tallies.push({ total, parents: 0, wrong: 0, examples: [] });
        }
        const tally = tallies.at(-1)!;
        tally.parents += parents;
        tally.wrong += wrong.length;
        tally.examples.push(...wrong.slice(0, MOST_SHOWN - tally.examples.length));
      }
    })
  );
  print(
    { totals: tallies, mended: !flags.check },
    tallies.length === 0 && "There is no parent to recount",
    ...tallies.flatMap(({ total, parents, wrong, examples }) => [
      `${total}: ${counted(parents, "row")}, ${
        wrong === 0
          ? paint("good", "all right")
          : paint("warn", `${wrong} ${flags.check ? "wrong" : "mended"}`)
      }`,
      ...examples.map(({ key, stored, right }) =>
        plain(`  ${key.join(", ")}: ${stored} → ${right}`)
      ),
    ]),
  );
  if (flags.check && tallies.some(({ wrong }) => wrong > 0)) process.exitCode = 1;
}
