/**
 * The functions that run before each row is stored. Each takes its operation's hooks in order, runs
 * those that bring SQL, and calls the runtime for the rest as soon as one applies that does not.
 */

import type { Operation } from "../model/events.ts";
import { idOf, labelOf, type Plan } from "../model/plan.ts";
import { literal, textArray } from "../values/quote.ts";
import { any, field, RowExpressions, watchedColumns } from "./expressions.ts";
import {
  callArguments,
  checkTable,
  hookCode,
  mentions,
  PIN_SETTINGS,
  RESTORE_SETTINGS,
  rowTexts,
  startTrace,
  type TriggerFunction,
} from "./fragments.ts";
import { only, sqlIf } from "./lay_out.ts";
import { listOf, type Target } from "./names.ts";
import { standard } from "./placeholders.ts";
import { allOf, type BeforeHook, scheduleOf } from "./schedule.ts";
import { OWN_PATH } from "./steps.ts";

/** Whether `saving` makes edits that an upsert must not get twice; see `upserts.sql`. */
export function tracksUpserts(plan: Plan): boolean {
  const hooks = scheduleOf(plan).before.insert;
  if (hooks.some(({ step }) => step && mentions(step.code, "_provisional"))) return true;
  return hooks.some(({ event, hook, step }, index) =>
    event.name === "saving" && !hook.vetoOnly &&
    (hooks.slice(0, index + 1).some(({ called }) => called) || step!.assigns.length > 0)
  );
}

/** Whether a hook must know that its row only moves between partitions; see `partitions.sql`. */
export function tracksMoves(plan: Plan): boolean {
  const { insert, delete: remove } = scheduleOf(plan).before;
  return [...insert, ...remove].some(({ event, called, step }) =>
    event.name === "saving" || called || mentions(step!.code, "_moving")
  );
}

/** Whether some rows are checked only when their statement ends. */
export function batchesChecks(plan: Plan): boolean {
  return allOf(scheduleOf(plan).before).some(({ called, batched }) => called && batched);
}

/** Gives nothing if no hook has work for this operation. */
export function beforeFunction(target: Target, operation: Operation): TriggerFunction | undefined {
  const { plan, enabled } = target;
  const row = operation === "delete" ? "OLD" : "NEW";
  const hooks = new BeforeHooks(target, operation).code();
  if (!hooks.trim()) return undefined;

  const off = any([enabled === "true" ? "false" : `not (${enabled})`, standard("is_quiet")]);
  const moves = tracksMoves(plan);
  const moving = operation === "insert"
    ? only(mentions(hooks, "_moving"), `_moving := ${standard("moves_in")};`)
    : only(operation === "delete" && moves, `_moving := ${standard("moves_out")};`);
  const body = `
    ${sqlIf(off, `return ${row};`)}
    ${checkTable(plan)}
    ${only(operation === "update", exitIfUnwatched(plan))}
    ${standard(`prepare_${operation}`)}
    ${PIN_SETTINGS}
    ${moving}
    ${startTrace(hooks, row)}
    ${hooks}
    ${only(operation === "insert" && tracksUpserts(plan), propose(plan, hooks))}
    ${standard(`finish_${operation}`)}
    ${only(operation === "update" && moves, standard("track_move"))}
    ${RESTORE_SETTINGS}
    return ${row};`;
  return { suffix: `before_${operation}`, body };
}

/** Lets an UPDATE by that changes nothing which a hook waits for. */
function exitIfUnwatched(plan: Plan): string {
  const watched = watchedColumns(plan, scheduleOf(plan).before.update);
  if (!watched?.length) return "";
  const changed = new RowExpressions(plan, "update").changed(watched);
  const mayMove = tracksMoves(plan) ? standard("has_relatives") : "false";
  return sqlIf(`not ${any([changed, mayMove])}`, "return NEW;");
}

/** Remembers what `saving` replaced, in case this INSERT turns out to be an upsert that conflicts. */
function propose(plan: Plan, hooks: string): string {
  const provisional = mentions(hooks, "_provisional") ? ["_provisional"] : [];
  const edits = ["_unedited", ...provisional].map((it) => `${it} <> '{}'`);
  const rows = [standard("inserted_row"), standard("whole_new_row")];
  const given = [literal(plan.name), "_unedited", ...rows, "TG_RELID", ...provisional];
  const fromRuntime = "_unedited := coalesce(_reply -> 'unedited', '{}') || _unedited;";
  return `${only(mentions(hooks, "_reply"), fromRuntime)}
    ${
    sqlIf(
      any([...edits, standard("has_proposal")]),
      `perform rowhook.propose(${given.join(", ")});`,
    )
  }`;
}

/** The part of a function that runs one operation's hooks. */
class BeforeHooks {
  readonly #target: Target;
  readonly #plan: Plan;
  readonly #operation: Operation;
  readonly #rows: RowExpressions;
  /** The hooks that the trigger can reach. */
  readonly #hooks: BeforeHook[];
  /** The last of those, if every row that gets to it goes to the runtime. */
  readonly #final?: BeforeHook;
  readonly #upserts: boolean;

  constructor(target: Target, operation: Operation) {
    const plan = this.#plan = target.plan;
    const rows = this.#rows = new RowExpressions(plan, operation);
    const hooks = scheduleOf(plan).before[operation];
    this.#target = target;
    this.#operation = operation;
    this.#upserts = operation === "update" && tracksUpserts(plan);
    // A hook is also out of reach behind one of its own event that always calls.
    const reachable = hooks.filter(({ event }, index) =>
      !hooks.slice(0, index).some((it) =>
        it.event === event && !it.step && rows.meets(it.hook) === "true"
      )
    );
    const final = reachable.findIndex((it) =>
      !it.step && rows.applies(it) === "true" && !this.#skippedByMove(it)
    );
    this.#final = reachable[final];
    this.#hooks = final < 0 ? reachable : reachable.slice(0, final + 1);
  }

  code(): string {
    const calling = this.#hooks.filter(({ called }) => called);
    const final = this.#final;
    const takeProposal = only(
      this.#upserts,
      `_proposal := case when ${standard("has_proposal")} then rowhook.take_proposal(${
        literal(this.#plan.name)
      }, ${standard("whole_old_row")}, TG_RELID) end;`,
    );
    if (calling.length === 0 && !this.#upserts) return this.#events(this.#hooks);
    if (final && calling.length === 1 && !(this.#upserts && this.#hooks.length > 1)) {
      const hook = literal(labelOf(this.#plan, final.hook));
      const earlier = this.#events(this.#hooks.slice(0, -1));
      const call = this.#call(hook, earlier, String(final.batched));
      return `${takeProposal}\n${earlier}\n${hookCode(final, "true", call)}`;
    }

    const upsert = `_called_for := ${literal(`${this.#plan.name}.saving`)};\nexit hooks;`;
    const events = this.#events(this.#hooks);
    const onlyVetoes = mentions(events, "_only_vetoes") ? "_only_vetoes" : "false";
    // A step may have left in the middle of SQL that runs on the hooks' search path.
    const call = `${only(calling.some(({ step }) => step?.builtIn), OWN_PATH)}
      ${this.#call("_called_for", events, onlyVetoes)}`;
    return `${takeProposal}
      <<hooks>>
      begin
        ${only(this.#upserts, sqlIf("_proposal -> 'unedited' <> '{}'", upsert))}
        ${events}
      end;
      ${sqlIf(final ? "true" : "_called_for is not null", call)}`;
  }

  #events(hooks: readonly BeforeHook[]): string {
    const lastCall = this.#hooks.findLastIndex(({ called }) => called);
    const isAheadOfCall = (it: BeforeHook): boolean => this.#hooks.indexOf(it) < lastCall;
    const markAsRun = (own: readonly BeforeHook[]): string =>
      `_ran := _ran || ${textArray(own.map(({ hook }) => idOf(this.#plan, hook)))};`;

    return [...new Set(hooks.map(({ event }) => event))].map((event) => {
      const own = hooks.filter((it) => it.event === event);
      const code = own.map((it) => {
        const condition = this.#rows.meets(it.hook);
        const getsPast = it.step || condition !== "true";
        return `${hookCode(it, condition, this.#run(it))}
          ${only(getsPast && isAheadOfCall(it), markAsRun([it]))}`;
      }).join("\n");
      if (!this.#skippedByMove(own[0])) return sqlIf(this.#rows.fires(event), code);

      const whole = scheduleOf(this.#plan).before.insert.filter((it) => it.event === event);
      return sqlIf("not _moving", code, only(isAheadOfCall(own.at(-1)!), markAsRun(whole)));
    }).join("\n");
  }

  /** The UPDATE that moves a row between partitions has run `saving`, so its INSERT does not. */
  #skippedByMove({ event }: BeforeHook): boolean {
    return this.#operation === "insert" && event.name === "saving";
  }

  #run({ event, step, call }: BeforeHook): string {
    if (!step) return call;
    if (this.#operation !== "insert" || event.name !== "saving") return step.code;
    const unedited = step.assigns.map((column) =>
      `_unedited := jsonb_build_object('${this.#plan.columns.indexOf(column)}', ` +
      `row(${field("NEW", column)})::text) || _unedited;`
    );
    return [...unedited, step.code].join("\n");
  }

  /** Calls the runtime and applies its reply. `earlier` is the code that comes ahead of that. */
  #call(hook: string, earlier: string, onlyVetoes: string): string {
    const operation = this.#operation;
    const texts = rowTexts(operation);
    const mayWait = `${only(onlyVetoes !== "true", `${onlyVetoes} and `)}not ${
      standard("misses_statement")
    }`;
    const given = callArguments(this.#plan, {
      hook,
      old_row: texts.old,
      new_row: texts.new,
      undeclared_changed: operation === "update" && standard("undeclared_changed"),
      ran: mentions(earlier, "_ran") && "_ran",
      moving: operation !== "update" && "_moving",
      proposal: this.#upserts && "_proposal",
      batch: onlyVetoes !== "false" &&
        `case when ${mayWait} then ${listOf(this.#target, "checks")} end`,
    });
    return `${
      only(this.#upserts, `perform rowhook.check_no_proposal(${literal(this.#plan.name)});`)
    }
      _reply := rowhook.call_before(${given});
      if _reply ? 'skip' then
        ${this.#onSkip()}
        ${RESTORE_SETTINGS}
        return null;
      end if;
      ${only(operation !== "delete", standard("assign_reply"))}`;
  }

  /** What a skip means to the steps that have a call behind them, wherever those steps have run. */
  #onSkip(): string {
    const hooks = scheduleOf(this.#plan).before[this.#operation];
    const ahead = hooks.slice(0, hooks.findLastIndex(({ called }) => called));
    return [...new Set(ahead.flatMap(({ step }) => step?.onSkip ?? []))].join("\n");
  }
}
