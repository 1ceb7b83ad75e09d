import process from "node:process";
import type { Command } from "commander";
import { counted } from "../../inspect/format.ts";
import { RUNTIME } from "../../edge/hooks.ts";
import type { Registry } from "../../model/registry.ts";
import { describeError, type Sql } from "../../postgres/client.ts";
import { storedEndpoint } from "../../postgres/endpoint.ts";
import { schemaVersion, versionProblem } from "../../postgres/version.ts";
import { checkExtensions, checkOwner, checkRights } from "../doctor/database.ts";
import { checkOutbox, checkSchedule } from "../doctor/delivery.ts";
import { checkDelivery } from "../doctor/end_to_end.ts";
import { failure, type Finding, ok } from "../doctor/finding.ts";
import { checkRowSecurity, checkTimeZone } from "../doctor/queries.ts";
import { checkRuntime } from "../doctor/runtime.ts";
import { checkTotals } from "../doctor/totals.ts";
import { checkTriggers } from "../doctor/triggers.ts";
import { loadHooks, operatedUrl, withDatabase } from "../environment.ts";
import { columns, paint, plain, print, withProgress } from "../output.ts";
import { MODULE_HELP, shellWord } from "../project.ts";

const MARKS = {
  ok: ["good", "ok"],
  skipped: ["dim", "skip"],
  warning: ["warn", "warn"],
  failure: ["bad", "FAIL"],
} as const;

export function addDoctor(program: Command): void {
  program.command("doctor")
    .description("check the installation, and say how to fix what is wrong")
    .argument("[module]", `${MODULE_HELP}, to compare the triggers with it too`)
    .option("--strict", "fail on a warning too")
    .action(async (module: string | undefined, { strict }: { strict?: boolean }) => {
      const registry = module === undefined
        ? undefined
        : (await loadHooks(module))[RUNTIME].registry;
      const found = await withProgress(
        "Checking",
        async () => await withDatabase((sql) => examine(sql, registry), operatedUrl()),
      ).catch((error) => [
        failure(
          "database",
          describeError(error),
          "Give DATABASE_URL the role that installed Rowhook",
        ),
      ]);
      const findings = module === undefined ? found : found.map((it) => forModule(it, module));
      const [failures, warnings] = ["failure", "warning"]
        .map((wanted) => findings.filter(({ status }) => status === wanted).length);
      const healthy = failures === 0 && !(strict && warnings > 0);
      print(
        { ok: healthy, findings },
        ...columns(findings.flatMap(rowsOf)),
        `\n${counted(failures, "failure")}, ${counted(warnings, "warning")}`,
      );
      if (!healthy) process.exitCode = 1;
    });
}

async function examine(sql: Sql, registry?: Registry): Promise<Finding[]> {
  const stranger = await checkOwner(sql);
  if (stranger) return [stranger];
  const schema = await schemaVersion(sql);
  const problem = versionProblem(schema);
  if (problem) {
    const [message, remedy] = problem.split(": ");
    return [failure("database", message, remedy[0].toUpperCase() + remedy.slice(1))];
  }
  const [{ version }] =
    await sql`select split_part(current_setting('server_version'), ' ', 1) as version`;
  const endpoint = await storedEndpoint(sql);
  const { findings: runtime, pong } = await checkRuntime(sql, endpoint);
  // One check that cannot run must not hide the others.
  const attempt = (check: string, run: Promise<Finding[]>): Promise<Finding[]> =>
    run.catch((error) => [
      failure(
        check,
        `cannot be checked: ${describeError(error)}`,
        `Run "rowhook install", which restores the schema's functions and rights`,
      ),
    ]);
  const schedule = await attempt("schedule", checkSchedule(sql, pong));
  // The delivery check wakes a worker, which changes the outbox, so this comes first.
  const outbox = await attempt("outbox", checkOutbox(sql, pong));
  const canWake = pong?.listeners.length && !schedule.some(({ status }) => status === "failure") &&
    (await sql`select from rowhook.settings where wake = 'http'`).count;
  return [
    ok("database", `Postgres ${version}, with version ${schema.version} of the rowhook schema`),
    ...await attempt("rights", checkRights(sql)),
    ...await attempt("row security", checkRowSecurity(sql)),
    ...await attempt("time zone", checkTimeZone(sql, registry)),
    ...await attempt("extensions", checkExtensions(sql, endpoint)),
    ...runtime,
    ...await attempt("triggers", checkTriggers(sql, registry, pong)),
    ...await attempt("totals", checkTotals(sql, registry)),
    ...schedule,
    ...outbox,
    ...canWake ? await attempt("delivery", checkDelivery(sql).then((it) => [it])) : [],
  ];
}

/** Without its name, the remedy's commands would take the project's usual module. */
function forModule(finding: Finding, module: string): Finding {
  const remedy = finding.remedy
    ?.replace(/"rowhook (?:install|generate|dev|serve)/g, (it) => `${it} ${shellWord(module)}`);
  return { ...finding, remedy };
}

function rowsOf({ check, status, message, remedy }: Finding): string[][] {
  const [tone, mark] = MARKS[status];
  const row = [paint(tone, mark), check, plain(message)];
  return remedy ? [row, ["", "", paint("accent", `→ ${plain(remedy)}`)]] : [row];
}
