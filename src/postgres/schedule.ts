/** Has the database wake an edge runtime: pg_net calls it after commit, and pg_cron sweeps. */

import { messageOf } from "../errors.ts";
import { codeOf, type Queryable, type Sql } from "./client.ts";

export type Wake = "http" | "notify" | "none";

const DEFAULT_SECONDS = 10;

/** The condition that a row of `cron.job` is one of ours. */
const OWN_JOBS = "jobname in ('rowhook-sweep', 'rowhook-prune')";

// pg_cron logs every run and never prunes, which at this pace is 8,640 rows a day.
const PRUNE = `delete from cron.job_run_details where start_time < now() - interval '1 hour'
  and jobid in (select jobid from cron.job where ${OWN_JOBS})`;

/** Makes sure of pg_net. Gives the reason if it cannot serve this database. */
export async function providePgNet(sql: Sql): Promise<string | undefined> {
  const [{ served, here }] = await sql`
    select current_database() as here, current_setting('pg_net.database_name', true) as served`;
  // Elsewhere it installs, but its worker never looks at the queue.
  if (served && served !== here) return `pg_net serves the database "${served}" only`;
  // Its functions go to schema `net` in any case, but the linter objects to `public` as its home.
  const [{ shared }] = await sql`select to_regnamespace('extensions') is not null as shared`;
  return await provide(sql, "pg_net", "net.http_post", shared ? "extensions" : "pg_catalog");
}

/**
 * Schedules the sweep, by default at the pace that it has. Gives its period in seconds, or the
 * reason why there is none.
 */
export async function scheduleSweep(sql: Sql, seconds?: number): Promise<number | string> {
  const missing = await provide(sql, "pg_cron", "cron.schedule", "pg_catalog");
  if (missing) return missing;
  const [job] = await sql`select schedule from cron.job where jobname = 'rowhook-sweep'`;
  seconds ??= job ? Number(/^(\d+) seconds?$/.exec(job.schedule)?.[1] ?? 60) : DEFAULT_SECONDS;
  const sweep = (schedule: string): Promise<unknown> =>
    sql`select cron.schedule('rowhook-sweep', ${schedule}::text, 'select rowhook.sweep()')`;
  await sql`select cron.schedule('rowhook-prune', '41 * * * *', ${PRUNE}::text)`;
  if (seconds < 60) {
    try {
      await sweep(`${seconds} seconds`);
      return seconds;
    } catch (error) {
      // Before 1.5, pg_cron knows no seconds.
      if (codeOf(error) !== "22023") throw error;
    }
  }
  await sweep("* * * * *");
  return 60;
}

export async function unscheduleSweep(sql: Queryable): Promise<void> {
  if (!await has(sql, "cron.schedule")) return;
  await sql.unsafe(`select cron.unschedule(jobid) from cron.job where ${OWN_JOBS}`);
}

async function provide(
  sql: Sql,
  extension: string,
  routine: string,
  schema: string,
): Promise<string | undefined> {
  if (await has(sql, routine)) return undefined;
  try {
    await sql.unsafe(`create extension if not exists ${extension} schema ${schema}`);
  } catch (error) {
    return `${extension} cannot be created (${messageOf(error)})`;
  }
}

async function has(sql: Queryable, routine: string): Promise<boolean> {
  const found = await sql.unsafe(
    `select from pg_proc join pg_namespace n on n.oid = pronamespace
     where nspname || '.' || proname = $1`,
    [routine],
  );
  return found.length > 0;
}
