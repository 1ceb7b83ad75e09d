/** Runs SQL with its hooks traced, and rolls it back. */

import type { Trace } from "../call/protocol.ts";
import { vetoOf } from "../client/veto.ts";
import { messageOf } from "../errors.ts";
import { codeOf, openClient, type Queryable } from "../postgres/client.ts";
import { dollarQuote, literal } from "../values/quote.ts";

export interface Writer {
  /** The role to write as. */
  readonly role?: string;
  /** JSON objects. */
  readonly claims?: string;
  readonly context?: string;
}

/** One hook on one row, however many round trips it took. */
export interface HookRun extends Omit<Trace, "outcome" | "queries"> {
  /** `unfinished`: an earlier hook's query failed, so this one's never ran. */
  outcome: Trace["outcome"] | "unfinished";
  queries: readonly string[];
  runs: number;
  /** The index of the query that Postgres refused. */
  failedQuery?: number;
}

/** A statement that a reply left for Postgres to run, and where it is among its hook's queries. */
interface SentQuery {
  readonly run: HookRun;
  readonly index: number;
}

export interface Queued {
  readonly model: string | null;
  readonly event: string;
  readonly listener: string;
  readonly count: number;
}

export interface DryRun {
  verdict: "allowed" | "vetoed" | "failed";
  error?: { code?: string; message: string; hint?: string };
  /** In the order in which they began. */
  readonly hooks: HookRun[];
  /** The rows of the last statement, and the first few that it returned, as JSON. */
  rows?: number;
  returned: string[];
  queued: Queued[];
  readonly warnings: string[];
  ms: number;
}

const MOST_RETURNED = 20;

export async function dryRun(url: string, statement: string, writer: Writer): Promise<DryRun> {
  const run: DryRun = {
    verdict: "allowed",
    hooks: [],
    returned: [],
    queued: [],
    warnings: [],
    ms: 0,
  };
  const waiting: HookRun[] = [];
  const replies: SentQuery[][] = [];
  const sql = openClient(url, {
    max: 1,
    onnotice: ({ code, message, severity }) => {
      if (severity === "WARNING") run.warnings.push(message);
      if (code !== "00R01") return;
      if (message.startsWith("{")) recordFailure(replies, JSON.parse(message));
      if (!message.startsWith("[")) return;
      replies.push(
        JSON.parse(message).flatMap((trace: Trace) => record(run.hooks, waiting, trace)),
      );
    },
  });
  try {
    // No COMMIT is ever sent, so closing the connection rolls back as well.
    const session = await sql.reserve();
    await begin(session, writer);
    const started = performance.now();
    try {
      await session.unsafe(confined(statement)).finally(() => run.ms = performance.now() - started);
      await session.unsafe("set constraints all immediate; reset role");
      await readOutcome(session, run);
    } catch (error) {
      const veto = vetoOf(error);
      const hint = veto ? undefined : (error as { hint?: string }).hint;
      run.verdict = veto ? "vetoed" : "failed";
      run.error = { code: codeOf(error), message: messageOf(error), hint };
      if (/transaction (commands|termination)/.test(run.error.message)) {
        run.error.message = "Cannot explain BEGIN, COMMIT, ROLLBACK or SAVEPOINT: take them out";
      }
    }
    await session.unsafe("rollback");
    session.release();
    return run;
  } finally {
    await sql.end({ timeout: 0 });
  }
}

async function begin(session: Queryable, { role, claims, context }: Writer): Promise<void> {
  // Mark this transaction as having woken the workers. Otherwise checking the deferred constraints
  // would suppress other writers' wake-ups for a second, even after the rollback.
  await session.unsafe(`begin; set local rowhook.trace = 'on';
    select setval('rowhook.ringer', pg_current_xact_id()::text::bigint);
    set local client_min_messages = notice; set local lock_timeout = '10s'`);
  const settings = { "request.jwt.claims": claims, "rowhook.context": context, role };
  for (const [name, value] of Object.entries(settings)) {
    if (value !== undefined) await session.unsafe("select set_config($1, $2, true)", [name, value]);
  }
}

/** Inside PL/pgSQL, Postgres itself refuses all that could end the transaction, CALL included. */
function confined(statement: string): string {
  const block = `
declare
  statement text := ${literal(statement)};
  result refcursor;
  item record;
  total bigint := 0;
  returned text[] := '{}';
begin
  begin
    open result no scroll for execute statement;
  exception when invalid_cursor_definition then
    result := null;
  end;
  if result is null then
    execute statement;
    get diagnostics total = row_count;
  else
    loop
      fetch result into item;
      exit when not found;
      total := total + 1;
      if total <= ${MOST_RETURNED} then
        returned := returned || to_json(item)::text;
      end if;
    end loop;
    close result;
  end if;
  perform set_config('rowhook.explained', json_build_array(total, returned)::text, true);
end`;
  return `do ${dollarQuote(block, "explain")}`;
}

async function readOutcome(session: Queryable, run: DryRun): Promise<void> {
  const [{ outcome }] = await session.unsafe(
    "select current_setting('rowhook.explained') as outcome",
  );
  [run.rows, run.returned] = JSON.parse(outcome);
  run.queued = [
    ...await session.unsafe<Queued[]>(`
      select model, event, listener, count(*)::int
      from rowhook.changes, unnest(targets) with ordinality as targets (target, position), rowhook.split_target(target)
      where xact = pg_current_xact_id() and not rowhook.is_marker(event)
      group by model, event, listener order by min(id), min(position)`),
  ];
}

/** A hook that reads runs again with each result, and other hooks may run in between. */
function record(hooks: HookRun[], waiting: HookRun[], trace: Trace): SentQuery[] {
  // Row -1 is what the hook gathered from all rows of a call.
  const gathered = trace.row < 0;
  const earlier = (gathered ? hooks : waiting)
    .findLast(({ hook, row }) => hook === trace.hook && (gathered || row === trace.row));
  const run = earlier ?? { ...trace, queries: [], ms: 0, runs: 0 };
  if (!earlier) hooks.push(run);
  const sent = trace.queries.map((_, index) => ({ run, index: run.queries.length + index }));
  run.queries = run.queries.concat(trace.queries);
  if (gathered) return sent;
  if (earlier) waiting.splice(waiting.lastIndexOf(earlier), 1);
  if (trace.outcome === "query") waiting.push(run);
  Object.assign(run, { outcome: trace.outcome, set: trace.set, ms: run.ms + trace.ms });
  run.runs++;
  return sent;
}

/** The failed statement may have set off other hooks, so its reply need not be the last. */
function recordFailure(
  replies: SentQuery[][],
  failure: { index: number; by: string; sql: string },
): void {
  const reply = replies.findLast((queries) => {
    const sent = queries[failure.index];
    return sent?.run.hook === failure.by && sent.run.failedQuery === undefined &&
      sent.run.queries[sent.index] === failure.sql;
  });
  if (!reply) return;
  for (const { run } of reply.slice(failure.index)) run.outcome = "unfinished";
  const { run, index } = reply[failure.index];
  Object.assign(run, { outcome: "error", failedQuery: index });
}
