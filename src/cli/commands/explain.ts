import process from "node:process";
import { text as readAll } from "node:stream/consumers";
import { type Command, InvalidArgumentError } from "commander";
import { counted, shorten, sourceOf } from "../../inspect/format.ts";
import { TONES } from "../../inspect/summary.ts";
import { isPlainObject } from "../../values/portable.ts";
import { type DryRun, dryRun, type HookRun, type Writer } from "../dry_run.ts";
import { positive, withInstalled } from "../environment.ts";
import { complain, paint, plain, print, withProgress } from "../output.ts";

export function addExplain(program: Command): void {
  program.command("explain")
    .description(
      "run a statement, show what each hook does and what would be queued, and roll back",
    )
    .argument("<statement>", `SQL, or "-" to read it from stdin`)
    .option("--role <name>", "write as this role")
    .option("--claims <json>", "with these JWT claims", jsonObject)
    .option("--context <json>", "with this context, as from rowhook.set_context", jsonObject)
    .option("--limit <n>", "the most hook runs to print; --json has all", positive, 50)
    .action(async (given: string, flags: Writer & { limit: number }, command: Command) => {
      const statement = (given === "-" ? await readAll(process.stdin) : given).trim();
      if (!statement) command.error("error: the statement is empty");
      if (statement.includes("\0")) command.error("error: the statement is not UTF-8 text");
      const run = await withInstalled((_, url) =>
        withProgress("Running the statement", () => dryRun(url, statement, flags))
      );
      for (const warning of new Set(run.warnings)) complain("warning", warning);
      print(run, ...describe(run, flags.limit));
      if (run.verdict !== "allowed") process.exitCode = 1;
    });
}

function describe(run: DryRun, limit: number): string[] {
  const { hooks, queued, returned, error } = run;
  const section = (title: string, lines: string[]): string[] =>
    lines.length ? [paint("bold", title), ...lines.map((line) => `  ${line}`), ""] : [];
  const ran = hooks.slice(0, limit).flatMap(describeHook);
  if (hooks.length > limit) ran.push(paint("dim", `and ${hooks.length - limit} more; see --limit`));
  const outcome = error
    ? plain(`${[error.message, error.hint].filter(Boolean).join(". ")} (${error.code})`)
    : counted(run.rows!, "row");
  const tone = ({ allowed: "good", vetoed: "warn", failed: "bad" } as const)[run.verdict];
  const waits = queued.map((it) =>
    `${sourceOf(it)} → ${it.listener}${it.count > 1 ? ` × ${it.count}` : ""}`
  );
  return [
    ...section(
      "Hooks",
      ran.length || error ? ran : [paint("dim", "none applied")],
    ),
    ...section("Returned", returned.map(oneLine)),
    ...section("Would be queued", waits.length || error ? waits : [paint("dim", "nothing")]),
    `${paint(tone, run.verdict)}: ${outcome}`,
    paint("dim", `took ${run.ms.toFixed(1)} ms, and was rolled back`),
  ];
}

function describeHook(run: HookRun): string[] {
  const { hook, row, outcome, set, queries, ms, runs, inTrigger } = run;
  // A hook is still waiting for its query only if that ended the statement.
  const verdict = outcome === "query"
    ? paint("bad", "stopped in its query")
    : paint(TONES[outcome], outcome);
  const details = [
    inTrigger ? "in the trigger" : `${ms.toFixed(1)} ms`,
    runs > 1 && `${runs} runs`,
    row > 0 && `row ${row + 1} of a batch`,
  ];
  return [
    `${paint("accent", hook)}  ${verdict}  ${paint("dim", details.filter(Boolean).join(", "))}`,
    ...queries.map((query, index) =>
      `  ${index === run.failedQuery ? paint("bad", "failed") : paint("dim", "query")} ${
        oneLine(query.replace(/\s*\n\s*/g, " "))
      }`
    ),
    ...Object.entries(set).map(([name, text]) =>
      `  ${paint("dim", "set  ")} ${oneLine(`${name} = ${JSON.stringify(text)}`)}`
    ),
  ];
}

function oneLine(text: string): string {
  return plain(shorten(text.replaceAll("\n", " "), 300));
}

function jsonObject(text: string): string {
  try {
    if (isPlainObject(JSON.parse(text))) return text;
  } catch {
    // Reported below.
  }
  throw new InvalidArgumentError(`It must be a JSON object, such as '{"sub":"42"}'.`);
}
