/** One round trip of a call: runs hooks, row by row, until all are done or one needs a result. */

import { Change } from "../engine/change.ts";
import {
  assignResults,
  invoke,
  selectExpressions,
  type Verdict,
  type Veto,
} from "../engine/invoke.ts";
import { parseLayout } from "../engine/layout.ts";
import { advance } from "../engine/order.ts";
import { keyOf } from "../engine/row_key.ts";
import type { Activity, Runtime } from "../engine/runtime.ts";
import { keepUnassigned, uneditedOf, withoutEdits } from "../engine/upsert.ts";
import { messageOf, stackOf, UsageError } from "../errors.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import { checkExpression, idOf, labelOf, type Plan, type PlannedEvent } from "../model/plan.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import { endQueries, errorType, hookSpan, sentQueries } from "../telemetry/tracing.ts";
import { inline } from "../values/quote.ts";
import { parseRecord, storable, toText } from "../values/text.ts";
import { checkBatchedQueries, needsEachRow } from "./checks.ts";
import { HeldActivity } from "./confirmation.ts";
import { GatheredWrites } from "./gathered_writes.ts";
import { CallScope, HookScope } from "./hook_scope.ts";
import { Journal } from "./journal.ts";
import { type Memo, memoOf, restoreEdits, saveEdits } from "./memo.ts";
import {
  type Call,
  type CallRow,
  HOOK_FAILED,
  type Refusal,
  type Reply,
  type Trace,
  UNREACHABLE,
} from "./protocol.ts";
import { mayContinue, passedHooks, phasesOf, releaseOf } from "./release.ts";

const BLOCKED = Symbol("blocked");
/** The part of the timeout that hooks get, which leaves the reply time to arrive. */
const PATIENCE = 0.9;
const LATE = Symbol("late");
const REPLACED = "the hooks were replaced during the write. Try it again";
/** While two releases share the calls, one of these tries will reach the other. */
const TRIES = 12;
const READ = /^[\s(]*select\b(?![^]*\browhook\.)/i;
/** The events up to the end of `saving`. */
const SAVING = ["restoring", "saving"];

export class Round {
  readonly #reply: Reply = { done: 0, schema: SCHEMA_VERSION };
  readonly #started = performance.now();
  #gathered?: GatheredWrites;
  #wrote = false;
  readonly #shared: CallScope;
  readonly #held?: HeldActivity;
  /** Resolves shortly before Postgres gives up, so that the error can name the slow hook. */
  #late!: Promise<typeof LATE>;

  constructor(readonly runtime: Runtime, readonly plan: Plan, readonly call: Call) {
    this.#shared = new CallScope(runtime.registry, plan, call);
    // Earlier triggers send no confirmation.
    if (runtime.watched && call.schema! >= 14) this.#held = new HeldActivity(runtime);
  }

  async run(): Promise<Reply> {
    const { call } = this;
    const reply = this.#reply;
    let timer: ReturnType<typeof setTimeout> | undefined;
    this.#late = new Promise((resolve) =>
      timer = setTimeout(resolve, call.timeout * PATIENCE, LATE)
    );
    try {
      for (const row of call.rows) {
        if (!await this.#runRow(row)) break;
        reply.done++;
        // The rest of a slow batch gets a call, and so a timeout, of its own.
        if (performance.now() - this.#started > call.timeout / 4) break;
      }
      if (this.#gathered && !reply.error) await this.#writeGathered();
      if (call.release === "") reply.release = phasesOf(this.plan);
      if (reply.run) reply.timeZone = this.plan.timeZone;
      reply.confirm = this.#held?.finish(!reply.error && reply.run !== undefined);
      return reply;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Whether the row is finished. */
  async #runRow([old, sent, unseen, notes = {}]: CallRow): Promise<boolean> {
    const { call, plan } = this;
    const reply = this.#reply;
    const upsert = notes.proposal && withoutEdits(old!, sent!, notes.proposal);
    const raw = { old, new: upsert?.row ?? sent, unseen };
    const stage = call.phase === "before" ? "editable" : "stored";
    const change = new Change(plan, parseLayout(plan, call.layout), raw, stage);
    change.origin = { schema: call.schema ?? 12, follows: notes.follows };
    const passed = passedHooks(this.runtime, plan, call, notes);

    let memo = reply.done === 0 ? memoOf(call) : undefined;
    const strayed = memo?.strayed ?? 0;
    if (!mayContinue(plan, call)) {
      if (strayed === TRIES) throw new UsageError(REPLACED);
      return this.#askAgain(memo, strayed);
    }
    if (memo?.release !== undefined && memo.release !== this.#release) {
      if (strayed < TRIES) return this.#askAgain(memo, strayed);
      // That release is gone. This one starts the row afresh, if no trace of the other is left.
      if (memo.wrote) throw new UsageError(REPLACED);
      memo = undefined;
    }
    if (memo?.label === undefined) memo = undefined;
    if (memo) restoreEdits(change, memo);
    this.#wrote = memo?.wrote ?? false;
    const cursor = memo?.cursor ?? { events: [], index: 0 };
    const phase = call.phase === "after" ? "after" : "before";
    let { unedited } = memo ?? {};
    const saving = phase === "before" && cursor.events.every((it) => SAVING.includes(it));
    for (const only of saving ? [SAVING, undefined] : [undefined]) {
      for (
        let next;
        (next = advance(change, phase, cursor, only));
        cursor.index++, memo = undefined
      ) {
        const [event, hook] = next;
        if (passed.length > 0 && passed.includes(idOf(plan, hook))) continue;
        if (call.phase === "check" && !hook.vetoOnly) {
          // Version 12 does not say which hooks its trigger has run.
          if (call.schema === undefined) continue;
          // Another release has let this row be stored unedited.
          if (strayed === TRIES || this.#wrote) throw new UsageError(REPLACED);
          return this.#askAgain(undefined, strayed);
        }
        // Taken first, because the hook may edit these values in place before it is stopped.
        memo ??= { cursor, edits: saveEdits(change), entries: [], memory: {}, unedited };
        const outcome = await this.#runHook(change, event, hook, memo);
        if (outcome === "skip") reply.skip = true;
        if (outcome !== "done") return outcome === "skip";
      }
      if (!only || stage !== "editable") continue;
      if (upsert) keepUnassigned(change, upsert.replaced);
      if (!old && change.edits.size > 0) unedited = uneditedOf(change, change.edits.keys());
    }
    if (memo) throw new UsageError(REPLACED);
    if (change.edits.size > 0) reply.set = change.assignments;
    if (reply.set && change.operation === "update") reply.restored = change.restored;
    reply.unedited = unedited;
    if (call.phase === "before" && (call.memo || needsEachRow(change, passed))) reply.perRow = true;
    return true;
  }

  get #release(): string {
    return releaseOf(this.plan).hooks;
  }

  /** Leaves the row to the release that began it. */
  #askAgain(memo: Memo | undefined, strayed: number): false {
    memo ??= { cursor: { events: [], index: 0 }, edits: [], entries: [], memory: {} };
    this.#reply.memo = JSON.stringify({ ...memo, strayed: strayed + 1 });
    return false;
  }

  async #runHook(
    change: Change,
    event: PlannedEvent,
    hook: DeclaredHook,
    memo: Memo,
  ): Promise<Trace["outcome"]> {
    const reply = this.#reply;
    const started = performance.now();
    const label = labelOf(this.plan, hook);
    const journal = new Journal(label, memo.entries);
    const row = this.call.offset + reply.done;
    const place = [row, this.plan.events.indexOf(event), memo.cursor.index];
    const scope = new HookScope(this.#shared, journal, memo.memory, place);
    const { gathered } = scope;
    const earlier = new Map(change.edits);
    let outcome: Trace["outcome"] = "error";
    let error: string | undefined;
    let failure: unknown;
    let [start, end] = [0, 0];
    const names = { id: scope.id, model: this.plan.name, event: event.name, hook: hook.name };
    const span = this.plan.tracing ? hookSpan(names, this.call.actor) : undefined;
    if (span && memo.queries) endQueries(memo.queries);
    try {
      if ((memo.label ?? label) !== label) {
        throw new UsageError(REPLACED);
      }
      const run = () => finish(change, journal, invoke(event, hook, change, scope));
      const result = await Promise.race([
        span ? span.run(run) : run(),
        journal.blocked.then((): typeof BLOCKED => BLOCKED),
        this.#late,
      ]);
      if (result === LATE) {
        error = `The hook ${label} did not answer within ${
          Math.round(this.call.timeout * PATIENCE)
        } ms`;
        this.#shared.controller.abort(failure = new DOMException(error, "TimeoutError"));
        reply.error = { code: UNREACHABLE, message: error };
      } else if (result !== BLOCKED && result?.veto) {
        reply.error = refusalOf(result.veto);
        outcome = "veto";
      } else {
        journal.close();
        let { statements } = journal;
        if (this.call.phase === "check" && this.call.schema) {
          checkBatchedQueries(this.plan, statements);
        }
        this.#wrote ||= statements.some(({ sql }) => !READ.test(sql)) ||
          gathered.length > 0 && result !== BLOCKED;
        const queries = span && sentQueries(span, statements);
        if (result === BLOCKED) {
          const { entries } = journal;
          const place = { label, release: this.#release, strayed: 0, wrote: this.#wrote };
          reply.memo = JSON.stringify({ ...memo, ...place, entries, queries });
        } else {
          // The hook did not wait for these, so nobody is left to want their results.
          statements = statements.map(({ sql, by }) => ({ sql, by }));
          if (queries) endQueries(queries);
        }
        if (this.#gathered && statements.length > 0) await this.#writeGathered();
        start = reply.run?.length ?? 0;
        end = start + statements.length;
        for (const it of statements) {
          (reply.run ??= []).push({ ...it, traceparent: queries?.parent });
        }
        // A hook that is to run again will hand its items over again.
        if (gathered.length > 0 && result !== BLOCKED) {
          (this.#gathered ??= new GatheredWrites()).add(label, gathered);
        }
        outcome = result === BLOCKED ? "query" : result ? "skip" : "done";
      }
    } catch (thrown) {
      failure = thrown;
      error = stackOf(thrown);
      reply.error = failureOf(label, scope.id, thrown);
    }
    journal.discard();
    span?.end({ "rowhook.outcome": outcome, "error.type": error && errorType(failure) });

    const ms = performance.now() - started;
    const assigned = [...change.edits].filter(([index, edit]) => earlier.get(index) !== edit)
      .map(([index, { text }]) => ({ column: this.plan.columns[index], text }));
    if (this.call.trace) {
      const set = Object.fromEntries(assigned.map(({ column, text }) => [column.name, text]));
      const queries = journal.statements.map(({ sql }) => sql);
      (reply.trace ??= []).push({ hook: label, row, outcome, set, queries, ms });
    }
    const waiting = outcome === "query";
    if (waiting && !this.#held) return outcome;
    const activity: Activity = {
      type: "hook",
      ...names,
      outcome: outcome === "query" ? "done" : outcome,
      assigned: assigned.map(({ column }) => column.key),
      ms,
      error,
      key: () => keyOf(this.plan, change.layout, change.raw, change.edits),
      rows: () => [
        change.raw.old,
        change.raw.new,
        ...[...change.edits.values()].map(({ text }) => text),
      ],
    };
    if (!this.#held) this.runtime.report(activity);
    else this.#held.add(activity, { label, start, end, gathered: gathered.length > 0, waiting });
    return outcome;
  }

  async #writeGathered(): Promise<void> {
    const writes = this.#gathered!;
    this.#gathered = undefined;
    const statements = await writes.write(this.plan, (label, error) => {
      const { id } = this.call;
      this.#reply.error = failureOf(label, id, error);
      this.runtime.report({ type: "problem", error: `${label}, id ${id}: ${stackOf(error)}` });
    });
    for (const statement of statements) {
      (this.#reply.run ??= []).push(statement);
      if (!this.call.trace) continue;
      const { sql, by: hook } = statement;
      (this.#reply.trace ??= []).push({
        hook,
        row: -1,
        outcome: "done",
        set: {},
        queries: [sql],
        ms: 0,
      });
    }
  }
}

/** Waits for a hook, then takes in what it assigned. */
async function finish(
  change: Change,
  journal: Journal,
  running: Promise<Verdict | undefined>,
): Promise<Verdict | undefined> {
  const verdict = await running;
  if (verdict) return verdict;
  const expressions = change.collect();
  if (expressions.size === 0) return undefined;
  const { sql, params } = change.plan.dialect.sqlToQuery(selectExpressions(change, expressions));
  checkExpression(change.plan, sql);
  const { rows } = await journal.read(inline(sql, params.map(toText)), "rows");
  assignResults(change, expressions, parseRecord(rows[0]));
}

function refusalOf({ message, status, field, errors }: Veto): Refusal {
  const detail = field || errors ? JSON.stringify({ field, errors }) : undefined;
  return { code: `PT${status}`, message, detail, column: field };
}

// The writer may be anyone, so it is not told what an exception says.
function failureOf(label: string, id: string, error: unknown): Refusal {
  const cause = [error, (error as Error)?.cause].find((it) => (it as Error)?.name === "UsageError");
  return {
    code: HOOK_FAILED,
    message: storable(`The hook ${label} failed${cause ? `: ${messageOf(cause)}` : ""}`, 2000),
    hint: `The runtime's log has the error under the id ${id}.`,
  };
}
