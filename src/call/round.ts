/** One round trip of a call: runs hooks, row by row, until all are done or one needs a result. */

import { Change } from "../engine/change.ts";
import { parseLayout } from "../engine/layout.ts";
import { advance } from "../engine/order.ts";
import type { Runtime } from "../engine/runtime.ts";
import { keepUnassigned, uneditedOf, withoutEdits } from "../engine/upsert.ts";
import { stackOf, UsageError } from "../errors.ts";
import { idOf, type Plan } from "../model/plan.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import type { Text } from "../values/text.ts";
import { needsEachRow } from "./checks.ts";
import { HeldActivity } from "./confirmation.ts";
import { GatheredWrites } from "./gathered_writes.ts";
import { failureOf, HookRun } from "./hook_run.ts";
import { CallScope } from "./hook_scope.ts";
import { type Memo, memoOf, newMemo, restoreEdits, saveEdits } from "./memo.ts";
import type { Call, CallRow, Reply } from "./protocol.ts";
import { hooksThatRan, mayContinue, phasesOf, releaseOf, REPLACED } from "./release.ts";

/** While two releases share the calls, one of these tries will reach the other. */
const TRIES = 12;
const READ = /^[\s(]*select\b(?![^]*\browhook\.)/i;
/** The events up to the end of `saving`. */
const SAVING = ["restoring", "saving"];

/** A row on its way through its hooks. */
interface RowState extends Pick<Memo, "cursor"> {
  readonly change: Change;
  /** The ids of the hooks that the trigger has dealt with. */
  readonly ran: readonly string[];
  /** How many calls in a row have reached another release. */
  readonly misses: number;
  /** The memo of the hook that an earlier round trip stopped at, until that hook has run again. */
  resumed?: Memo;
  /** Whether the row's hooks have changed anything in the database. */
  wrote: boolean;
  unedited: Memo["unedited"];
}

export class Round {
  readonly #reply: Reply = { done: 0, schema: SCHEMA_VERSION };
  readonly #started = performance.now();
  readonly #shared: CallScope;
  readonly #held?: HeldActivity;
  #gathered?: GatheredWrites;

  constructor(readonly runtime: Runtime, readonly plan: Plan, readonly call: Call) {
    this.#shared = new CallScope(runtime.registry, plan, call);
    // Earlier triggers send no confirmation.
    if (runtime.watched && call.schema! >= 14) this.#held = new HeldActivity(runtime);
  }

  async run(): Promise<Reply> {
    const { call } = this;
    const reply = this.#reply;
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
      this.#shared.close();
    }
  }

  /** Whether the row is finished. */
  async #runRow([old, sent, unseen, details = {}]: CallRow): Promise<boolean> {
    const { call, plan } = this;
    const upsert = details.proposal && withoutEdits(old!, sent!, details.proposal);
    const raw = { old, new: upsert?.row ?? sent, unseen };
    const stage = call.phase === "before" ? "editable" : "stored";
    const change = new Change(plan, parseLayout(plan, call.layout), raw, stage);
    change.origin = { schema: call.schema ?? 12, follows: details.follows };

    const row = this.#resume(change, hooksThatRan(this.runtime, plan, call, details));
    if (!row) return false;
    if (call.phase !== "after" && row.cursor.events.every((it) => SAVING.includes(it))) {
      if (!await this.#runHooks(row, SAVING)) return this.#reply.skip === true;
      if (stage === "editable") endSaving(row, upsert?.replaced);
    }
    if (!await this.#runHooks(row)) return this.#reply.skip === true;
    this.#finish(row);
    return true;
  }

  /** Takes the row up where the last round trip left it, unless that is for another release to do. */
  #resume(change: Change, ran: readonly string[]): RowState | undefined {
    const { call, plan } = this;
    let memo = this.#reply.done === 0 ? memoOf(call) : undefined;
    const misses = memo?.strayed ?? 0;
    const isForeign = memo?.release !== undefined && memo.release !== releaseOf(plan).hooks;
    if (isForeign || !mayContinue(plan, call)) {
      if (misses < TRIES) return void this.#askAgain(memo, misses);
      // That release is gone. This one starts the row afresh, if no trace of the other is left.
      if (memo!.wrote || !mayContinue(plan, call)) throw new UsageError(REPLACED);
      memo = undefined;
    }
    const resumed = memo?.label === undefined ? undefined : memo;
    if (resumed) restoreEdits(change, resumed);
    const { cursor, wrote = false, unedited } = resumed ?? newMemo();
    return { change, ran, misses, resumed, cursor, wrote, unedited };
  }

  /** Leaves the row to the release that began it. */
  #askAgain(memo: Memo | undefined, misses: number): void {
    this.#reply.memo = JSON.stringify({ ...memo ?? newMemo(), strayed: misses + 1 });
  }

  /** Runs the row's hooks, or those of the events in `only`. Gives false if one has stopped the row. */
  async #runHooks(row: RowState, only?: readonly string[]): Promise<boolean> {
    const { call, plan } = this;
    const { change, cursor, unedited } = row;
    const phase = call.phase === "after" ? "after" : "before";
    for (
      let next;
      (next = advance(change, phase, cursor, only));
      cursor.index++, row.resumed = undefined
    ) {
      const [event, hook] = next;
      if (row.ran.length > 0 && row.ran.includes(idOf(plan, hook))) continue;
      if (call.phase === "check" && !hook.vetoOnly) {
        // Version 12 does not say which hooks its trigger has run.
        if (call.schema === undefined) continue;
        // Another release has let this row be stored unedited.
        if (row.misses === TRIES || row.wrote) throw new UsageError(REPLACED);
        this.#askAgain(undefined, row.misses);
        return false;
      }
      // The edits are saved first, because the hook may change them in place before it is stopped.
      const memo = row.resumed ?? { ...newMemo(), cursor, edits: saveEdits(change), unedited };
      const number = call.offset + this.#reply.done;
      const run = new HookRun(this.#shared, change, event, hook, memo, number);
      await run.run();
      // Shared writes of earlier hooks come first, so that this hook's queries see them.
      if (this.#gathered && run.statements.length > 0) await this.#writeGathered();
      this.#report(run);
      this.#addToReply(row, run);
      if (run.outcome !== "done") return false;
    }
    return true;
  }

  #addToReply(row: RowState, run: HookRun): void {
    const { label, statements, gathered, progress } = run;
    const reply = this.#reply;
    row.wrote ||= gathered.length > 0 || statements.some(({ sql }) => !READ.test(sql));
    for (const statement of statements) (reply.run ??= []).push(statement);
    if (gathered.length > 0) (this.#gathered ??= new GatheredWrites()).add(label, gathered);
    if (run.refusal) reply.error = run.refusal;
    if (run.outcome === "skip") reply.skip = true;
    if (progress) {
      const place = { label, release: releaseOf(this.plan).hooks, strayed: 0, wrote: row.wrote };
      reply.memo = JSON.stringify({ ...run.memo, ...place, ...progress });
    }
  }

  #report(run: HookRun): void {
    if (this.call.trace) (this.#reply.trace ??= []).push(run.trace);
    const waiting = run.outcome === "query";
    if (this.#held) {
      const start = this.#reply.run?.length ?? 0;
      const end = start + run.statements.length;
      const gathered = run.gathered.length > 0;
      this.#held.add(run.activity, { label: run.label, start, end, gathered, waiting });
    } else if (!waiting) {
      this.runtime.report(run.activity);
    }
  }

  #finish({ change, ran, resumed, unedited }: RowState): void {
    const { call } = this;
    const reply = this.#reply;
    // The hook that the last round trip stopped at never came up.
    if (resumed) throw new UsageError(REPLACED);
    if (change.edits.size > 0) reply.set = change.assignments;
    if (reply.set && change.operation === "update") reply.restored = change.restored;
    reply.unedited = unedited;
    if (call.phase === "before" && (call.memo || needsEachRow(change, ran))) reply.perRow = true;
  }

  async #writeGathered(): Promise<void> {
    const reply = this.#reply;
    const writes = this.#gathered!;
    this.#gathered = undefined;
    const statements = await writes.write(this.plan, (label, error) => {
      const { id } = this.call;
      reply.error = failureOf(label, id, error);
      this.runtime.report({ type: "problem", error: `${label}, id ${id}: ${stackOf(error)}` });
    });
    for (const statement of statements) {
      (reply.run ??= []).push(statement);
      if (!this.call.trace) continue;
      const { sql, by: hook } = statement;
      (reply.trace ??= []).push({ hook, row: -1, outcome: "done", set: {}, queries: [sql], ms: 0 });
    }
  }
}

/** Does what an upsert needs once `saving` is over; see `engine/upsert.ts`. */
function endSaving(row: RowState, replaced: ReadonlyMap<number, Text> | undefined): void {
  const { change } = row;
  if (replaced) keepUnassigned(change, replaced);
  if (!change.raw.old && change.edits.size > 0) {
    row.unedited = uneditedOf(change, change.edits.keys());
  }
}
