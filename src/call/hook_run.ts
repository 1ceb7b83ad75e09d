/** One run of one synchronous hook, until it ends or needs the result of a query. */

import type { Change } from "../engine/change.ts";
import {
  assignResults,
  invoke,
  selectExpressions,
  type Verdict,
  type Veto,
} from "../engine/invoke.ts";
import { keyOf } from "../engine/row_key.ts";
import { messageOf, stackOf, UsageError } from "../errors.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import { checkExpression, labelOf, type PlannedEvent } from "../model/plan.ts";
import { endQueries, errorType, hookSpan, sentQueries, type Span } from "../telemetry/tracing.ts";
import { inline } from "../values/quote.ts";
import { parseRecord, storable, toText } from "../values/text.ts";
import { checkBatchedQueries } from "./checks.ts";
import type { HookActivity } from "./confirmation.ts";
import type { Gathered } from "./gathered_writes.ts";
import { type CallScope, HookScope } from "./hook_scope.ts";
import { Journal } from "./journal.ts";
import type { Memo } from "./memo.ts";
import { HOOK_FAILED, type Refusal, type Statement, type Trace, UNREACHABLE } from "./protocol.ts";
import { REPLACED } from "./release.ts";

export class HookRun {
  readonly label: string;
  /** `query` means that the hook must run again, with the results of its statements. */
  outcome: Trace["outcome"] = "error";
  /** What Postgres is to run for the hook. */
  statements: Statement[] = [];
  /** Its items for writes that several rows share. */
  gathered: readonly Gathered[] = [];
  /** The veto or the failure that Postgres is to raise. */
  refusal?: Refusal;
  /** What the memo must keep for the next run. */
  progress?: Pick<Memo, "entries" | "queries">;
  readonly #scope: HookScope;
  readonly #editsBefore: Change["edits"];
  #failure?: { cause: unknown; text: string };
  #ms = 0;

  /** `row` is the row's number in the call. */
  constructor(
    readonly shared: CallScope,
    readonly change: Change,
    readonly event: PlannedEvent,
    readonly hook: DeclaredHook,
    readonly memo: Memo,
    readonly row: number,
  ) {
    this.label = labelOf(shared.plan, hook);
    const place = [row, shared.plan.events.indexOf(event), memo.cursor.index];
    this.#scope = new HookScope(shared, new Journal(this.label, memo.entries), memo.memory, place);
    this.#editsBefore = new Map(change.edits);
  }

  /** Never rejects: a failure becomes the `refusal`. */
  async run(): Promise<void> {
    const { shared, memo } = this;
    const { journal, id } = this.#scope;
    const started = performance.now();
    const span = shared.plan.tracing ? hookSpan(this.#names, shared.call.actor) : undefined;
    if (span && memo.queries) endQueries(memo.queries);
    try {
      if ((memo.label ?? this.label) !== this.label) throw new UsageError(REPLACED);
      const result = await Promise.race([
        span ? span.run(() => this.#invoke()) : this.#invoke(),
        journal.blocked.then(() => "query" as const),
        shared.late,
      ]);
      if (result === "late") this.#timeOut();
      else if (result === "query") this.#end("query", span);
      else if (result?.veto) this.#veto(result.veto);
      else this.#end(result ? "skip" : "done", span);
    } catch (cause) {
      this.#failure = { cause, text: stackOf(cause) };
      this.refusal = failureOf(this.label, id, cause);
    }
    journal.discard();
    const type = this.#failure && errorType(this.#failure.cause);
    span?.end({ "rowhook.outcome": this.outcome, "error.type": type });
    this.#ms = performance.now() - started;
  }

  /** The run as `rowhook explain` shows it. */
  get trace(): Trace {
    const { label: hook, row, outcome } = this;
    const set = Object.fromEntries(this.#assigned.map(({ column, text }) => [column.name, text]));
    const queries = this.#scope.journal.statements.map(({ sql }) => sql);
    return { hook, row, outcome, set, queries, ms: this.#ms };
  }

  /** The run as the log and the console show it. */
  get activity(): HookActivity {
    const { plan, layout, raw, edits } = this.change;
    return {
      type: "hook",
      ...this.#names,
      outcome: this.outcome === "query" ? "done" : this.outcome,
      assigned: this.#assigned.map(({ column }) => column.key),
      ms: this.#ms,
      error: this.#failure?.text,
      key: () => keyOf(plan, layout, raw, edits),
      rows: () => [raw.old, raw.new, ...[...edits.values()].map(({ text }) => text)],
    };
  }

  get #names(): { id: string; model: string; event: string; hook: string } {
    const { shared, event, hook } = this;
    return { id: this.#scope.id, model: shared.plan.name, event: event.name, hook: hook.name };
  }

  get #assigned(): { column: Change["plan"]["columns"][number]; text: string | null }[] {
    const { edits, plan } = this.change;
    return [...edits].filter(([index, edit]) => this.#editsBefore.get(index) !== edit)
      .map(([index, { text }]) => ({ column: plan.columns[index], text }));
  }

  /** Waits for the hook, then takes in what it assigned. */
  async #invoke(): Promise<Verdict | undefined> {
    const { change } = this;
    const verdict = await invoke(this.event, this.hook, change, this.#scope);
    if (verdict) return verdict;
    const expressions = change.collect();
    if (expressions.size === 0) return undefined;
    const { sql, params } = change.plan.dialect.sqlToQuery(selectExpressions(change, expressions));
    checkExpression(change.plan, sql);
    const { rows } = await this.#scope.journal.read(inline(sql, params.map(toText)), "rows");
    assignResults(change, expressions, parseRecord(rows[0]));
  }

  #timeOut(): void {
    const message = `The hook ${this.label} did not answer within ${this.shared.patience} ms`;
    this.#failure = { cause: new DOMException(message, "TimeoutError"), text: message };
    this.shared.controller.abort(this.#failure.cause);
    this.refusal = { code: UNREACHABLE, message };
  }

  #veto({ message, status, field, errors }: Veto): void {
    const detail = field || errors ? JSON.stringify({ field, errors }) : undefined;
    this.refusal = { code: `PT${status}`, message, detail, column: field };
    this.outcome = "veto";
  }

  #end(outcome: "done" | "skip" | "query", span: Span | undefined): void {
    const { journal, gathered } = this.#scope;
    const { call, plan } = this.shared;
    journal.close();
    if (call.phase === "check" && call.schema) checkBatchedQueries(plan, journal.statements);
    const queries = span && sentQueries(span, journal.statements);
    const waits = outcome === "query";
    // A hook that is to run again will gather its items again.
    if (waits) this.progress = { entries: journal.entries, queries };
    else this.gathered = gathered;
    if (queries && !waits) endQueries(queries);
    // If the hook did not wait for its queries, nobody is left to want their results.
    this.statements = journal.statements.map(({ sql, by, wanted }) => (
      { sql, by, wanted: waits ? wanted : undefined, traceparent: queries?.parent }
    ));
    this.outcome = outcome;
  }
}

/** The error for a hook that threw. The writer may be anyone, so it is not told what was thrown. */
export function failureOf(label: string, id: string, error: unknown): Refusal {
  const cause = [error, (error as Error)?.cause].find((it) => (it as Error)?.name === "UsageError");
  return {
    code: HOOK_FAILED,
    message: storable(`The hook ${label} failed${cause ? `: ${messageOf(cause)}` : ""}`, 2000),
    hint: `The runtime's log has the error under the id ${id}.`,
  };
}
