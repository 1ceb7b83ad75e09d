/** Checks that something wakes delivery, and that the outbox is moving. */

import type { Pong } from "../../call/handler.ts";
import { counted, duration } from "../../inspect/format.ts";
import { backlogOf, type ListenerStatus, listenerStatus, liveWorkers } from "../../outbox/admin.ts";
import type { Sql } from "../../postgres/client.ts";
import { shellWord } from "../project.ts";
import { failure, type Finding, ok, warning } from "./finding.ts";

const CONNECT = `Run "rowhook connect"`;
/** Longer than the slowest sweep. */
const LATE_SECONDS = 120;

export async function checkSchedule(sql: Sql, pong?: Pong): Promise<Finding[]> {
  const [{ wake, transport, net, cron, served, here, me }] = await sql`
    select (select wake from rowhook.settings), (select transport from rowhook.settings),
      current_database() as here, quote_ident(current_user) as me,
      current_setting('pg_net.database_name', true) as served,
      exists (select from pg_proc where proname = 'http_post' and pronamespace = to_regnamespace('net')) as net,
      exists (select from pg_class where relname = 'job' and relnamespace = to_regnamespace('cron')) as cron`;
  const workers = await liveWorkers(sql);
  if (wake !== "http") {
    if (workers > 0) return [ok("schedule", `${counted(workers, "worker")} running`)];
    if (pong?.listeners.length === 0) return [ok("schedule", "there is no listener to deliver to")];
    // Only a function has a /drain, and only pg_net can call it.
    const orConnect = transport === "http"
      ? ` or, with pg_net, run "rowhook connect --wake http"`
      : "";
    return [warning(
      "schedule",
      "no worker is running, and commits do not call /drain",
      `Unless a cron calls hooks.scheduled, start "rowhook serve"${orConnect}`,
    )];
  }
  if (!net || served && served !== here) {
    const why = net ? `serves the database "${served}" only` : "is not installed";
    return [failure("schedule", `commits cannot call /drain: pg_net ${why}`, CONNECT)];
  }
  if (cron && !(await sql`select has_schema_privilege('cron', 'usage') as open`)[0].open) {
    const remedy = `Have a superuser run: grant usage on schema cron to ${me}`;
    return [failure("schedule", "this role may not use pg_cron", remedy)];
  }
  const [job] = !cron ? [] : await sql`
    select schedule, active, (
      select to_jsonb(run) from cron.job_run_details run where run.jobid = job.jobid
      order by runid desc limit 1
    ) as last from cron.job where jobname = 'rowhook-sweep'`;
  const waits = "so retries wait for the next write";
  if (!job) {
    const remedy = cron
      ? CONNECT
      : `Enable pg_cron and run "rowhook connect", or have a cron call hooks.scheduled`;
    return [warning("schedule", `no sweep is scheduled, ${waits}`, remedy)];
  }
  if (!job.active) {
    // pg_cron keeps alter_job from ordinary roles.
    const remedy = "Run: select cron.unschedule(jobid), cron.schedule(jobname::text, schedule, " +
      "command) from cron.job where jobname = 'rowhook-sweep'";
    return [failure("schedule", `the sweep is switched off, ${waits}`, remedy)];
  }
  if (job.last?.status === "failed") {
    return [
      failure("schedule", `the last sweep failed: ${job.last.return_message?.trim()}`, CONNECT),
    ];
  }
  return [ok("schedule", `commits call /drain, and pg_cron sweeps on "${job.schedule}"`)];
}

export async function checkOutbox(sql: Sql, pong?: Pong): Promise<Finding[]> {
  const statuses = await listenerStatus(sql);
  const findings = statuses.flatMap((status) => checkListener(status, pong));
  const backlog = statuses.reduce((sum, status) => sum + backlogOf(status), 0);
  return findings.length ? findings : [ok("outbox", `${backlog} to deliver, and no dead letters`)];
}

function checkListener(status: ListenerStatus, pong?: Pong): Finding[] {
  const { listener, state, dead, lagSeconds } = status;
  const backlog = counted(backlogOf(status), "change");
  const name = shellWord(listener);
  const findings: Finding[] = [];
  const warn = (message: string, remedy: string): unknown =>
    findings.push(warning("outbox", `${listener} ${message}`, remedy));
  if (state === "paused") {
    warn(`is paused, with ${backlog} waiting`, `Run "rowhook resume ${name}"`);
  } else if (pong && !pong.listeners.includes(listener) && backlogOf(status) > 0) {
    // It counts as active until a worker of the new release has run, and then nothing is discarded.
    const verbs = state === "active" ? ["pause", "parked discard", "resume"] : ["parked discard"];
    warn(
      `is not deployed, and has ${backlog} waiting`,
      `Deploy it, or run ${verbs.map((verb) => `"rowhook ${verb} ${name}"`).join(", then ")}`,
    );
  } else if (lagSeconds > LATE_SECONDS) {
    warn(
      `is ${duration(lagSeconds)} behind`,
      status.retrying
        ? `See why it fails with "rowhook tail --failures"`
        : `Add a worker: start "rowhook serve"`,
    );
  }
  if (dead > 0) {
    const command = (verb: string): string => `"rowhook dead ${verb} --listener ${name}"`;
    warn(
      `has ${counted(dead, "dead letter")}`,
      `See ${command("list")}, then run ${command("retry")} or ${command("discard")}`,
    );
  }
  return findings;
}
