/**
 * The functions that run the moment that a row is stored, and the one that finishes what they and
 * the before-function have put off until the statement's end.
 */

import type { DeclaredHook } from "../model/declaration.ts";
import type { Operation } from "../model/events.ts";
import { eventsOf, idOf, labelOf, type Plan, type PlannedEvent } from "../model/plan.ts";
import { literal, textArray } from "../values/quote.ts";
import type { BeforeFunction } from "./before.ts";
import { checkConditions } from "./condition_checks.ts";
import { ACTOR, type EventHook, keyColumns, RowExpressions } from "./expressions.ts";
import type { GatheredItems } from "./gathered_items.ts";
import { only, sqlIf } from "./lay_out.ts";
import {
  fit,
  FOLLOWS_PARENT,
  followTypes,
  IS_QUIET,
  missesStatements,
  OPERATIONS,
  prepare,
  regclassOf,
  RESTORE,
  ROWS,
  sameRelease,
  settingOf,
  tableOf,
  type Target,
} from "./names.ts";
import { type CompiledStep, compileStep, type StepPlace } from "./steps.ts";

/** An `inTransaction` hook, as one operation meets it. */
export interface AfterTurn {
  readonly event: PlannedEvent;
  readonly hook: DeclaredHook;
  readonly step?: CompiledStep;
  readonly called: boolean;
}

/** The runtime is told once which hooks to leave out, so each is called for all operations or none. */
export function turnsAfter(
  plan: Plan,
  gather?: StepPlace["gather"],
): Record<Operation, AfterTurn[]> {
  const turns: Record<Operation, AfterTurn[]> = { insert: [], update: [], delete: [] };
  for (const event of plan.events.filter(({ rule }) => rule.phase === "after")) {
    const operations = OPERATIONS.filter((operation) => event.rule[operation]);
    for (const hook of event.hooks) {
      const behind = operations.some((operation) => turns[operation].some((it) => it.called));
      const steps = operations.map((operation) =>
        compileStep(hook, { plan, operation, behind, gather })
      );
      const called = steps.some((step) => !step || step.calls);
      operations.forEach((operation, index) => {
        const step = steps[index]?.calls === called ? steps[index] : undefined;
        turns[operation].push({ event, hook, step, called });
      });
    }
  }
  return turns;
}

export class AfterFunctions {
  /** The operations that it has work for. */
  readonly operations: Operation[];
  readonly #target: Target;
  readonly #model: string;
  readonly #turns: Record<Operation, AfterTurn[]>;
  readonly #gathered: GatheredItems;

  constructor(target: Target, gathered: GatheredItems) {
    const { plan } = this.#target = target;
    this.#model = literal(plan.name);
    this.#gathered = gathered;
    this.#turns = turnsAfter(
      plan,
      (writer, item) => gathered.keep(writer, item, "pg_trigger_depth()"),
    );
    this.operations = OPERATIONS.filter((it) => this.#turns[it].length > 0 || this.#captures(it));
  }

  get postpones(): boolean {
    return this.#gathered.used || Object.values(this.#turns).flat().some((it) => it.called);
  }

  /** Whether the function of an UPDATE lets some rows by at once, and runs no step for the others. */
  get pinsLate(): boolean {
    return this.#bypass !== "false" && this.#turns.update.every(({ step }) => !step);
  }

  /** Whether an UPDATE changes neither the key nor anything that a hook or a listener waits for. */
  get #bypass(): string {
    const { plan } = this.#target;
    const rows = new RowExpressions(plan, "update");
    const watched = rows.watched(this.#hearers("update"));
    if (!watched) return "false";
    return `not ${rows.changed([...watched, ...this.#captures("update") ? keyColumns(plan) : []])}`;
  }

  /** It gives true to have the row's trigger finish the work, where no statement trigger will. */
  stored(operation: Operation): string {
    const { plan, enabled } = this.#target;
    const hooks = this.#turns[operation].length > 0;
    // A quiet write can change a key too, unless a migration has just renamed the table.
    const followsKeys = operation === "update" && this.#captures(operation);
    const gone = `to_regclass(${literal(tableOf(plan))}) is null`;
    const loud = [followsKeys && "not _quiet", enabled !== "true" && enabled].filter(Boolean);
    const checks = `${fit(this.#target, false)}
      ${only(operation === "update", sqlIf(this.#bypass, "return false;"))}
      ${prepare(this.#target, `_${operation}`, ROWS[operation])}
      ${checkConditions(plan, this.#hearers(operation).map(([, hook]) => hook), false)}`;
    return `
      declare
        _table regclass;
        _layout text;
        _earlier text[];
        _quiet boolean;
        _targets text[] := '{}';
        _old_key bigint;
        _traced jsonb;
        _unused text;
      begin
        ${only(operation === "update", AFTER_A_MOVE)}
        ${followsKeys ? `_quiet := ${IS_QUIET};` : ""}
        ${sqlIf(followsKeys ? `_quiet and ${gone}` : IS_QUIET, "return false;")}
        ${followTypes(this.#target)}
        ${sqlIf(followsKeys ? "not _quiet" : "true", checks)}
        ${only(followsKeys, sqlIf("_quiet", prepare(this.#target, "_update", [])))}
        ${only(this.#captures(operation), this.#capture(operation))}
        ${sqlIf(loud.join(" and ") || "true", this.#hooks(operation))}
        ${RESTORE}
        return ${hooks && this.postpones ? missesStatements(this.#target) : "false"};
      end`;
  }

  finish(before: BeforeFunction): string {
    const { plan } = this.#target;
    const ifAny = (name: string, code: (list: string) => string): string => {
      const list = settingOf(this.#target, name);
      return sqlIf(`current_setting(${list}, true) <> ''`, code(list));
    };
    const callAll = (phase: string, cause: string, ran: string[]) => (list: string): string =>
      `${fit(this.#target, true)}
      ${prepare(this.#target, "_finish", [])}
      perform rowhook.call_all(${list}, ${this.#model}, '${phase}', _layout, ${plan.failOpen},
        ${literal(cause)}, ${textArray(ran)}${sameRelease(this.#target)});
      ${RESTORE}`;
    const turns = Object.values(this.#turns).flat();
    const called = turns.filter((it) => it.called).map(({ hook }) => hook);
    const ids = [...new Set(turns.filter((it) => !it.called).map(({ hook }) => idOf(plan, hook)))];
    const checks = `_unused := set_config(${settingOf(this.#target, "checked")}, '', true);
      ${ifAny("checks", callAll("check", `${plan.name}.saving`, []))}`;
    return `
      declare
        _layout text;
        _earlier text[];
        _items jsonb[];
        _unused text;
      begin
        if TG_OP = 'TRUNCATE' then
          perform rowhook.refuse_truncate(${this.#model}, TG_RELID);
          return null;
        end if;
        ${
      only(before.proposes, `perform rowhook.propose(${this.#model}, null) where TG_OP = 'INSERT';`)
    }
        ${only(before.batches, checks)}
        ${this.#gathered.writes}
        ${called.length > 0 ? ifAny("calls", callAll("after", labelOf(plan, called[0]), ids)) : ""}
        return null;
      end`;
  }

  #hearers(operation: Operation): EventHook[] {
    return eventsOf(this.#target.plan, "after", operation).flatMap((event) =>
      [...event.hooks, ...event.listeners].map((hook): EventHook => [event, hook])
    );
  }

  /** An UPDATE may change a key that others follow, so it counts if any event has a listener. */
  #captures(operation: Operation): boolean {
    const { plan } = this.#target;
    const events = operation === "update" ? plan.events : eventsOf(plan, "after", operation);
    return events.some((event) => event.listeners.length > 0);
  }

  #capture(operation: Operation): string {
    const { plan } = this.#target;
    const rows = new RowExpressions(plan, operation);
    const listeners = eventsOf(plan, "after", operation)
      .flatMap((event) => event.listeners.map((hook): EventHook => [event, hook]));
    const ifHeard = (text: string): string =>
      operation === "update" ? `case when _targets <> '{}' then ${text} end` : text;
    const rekeyed =
      `-- A new key is captured even if nobody hears it, to keep the row's changes in order.
      _old_key := ${rows.oldKey};`;
    return `
      ${
      sqlIf(
        operation === "update" ? "not _quiet" : "true",
        `_targets := ${rows.targets(listeners)};`,
      )
    }
      ${only(operation === "update", rekeyed)}
      if _targets <> '{}' or _old_key is not null then
        if rowhook.has_deferrable_key(${regclassOf(plan)}) then
          perform rowhook.renumber_at_commit();
        end if;
        -- Inside the INSERT, these would be compiled for each row.
        declare
          _key bigint := ${rows.key};
          _old text${only(operation !== "insert", ` := ${ifHeard(rows.oldText)}`)};
          _new text${only(operation !== "delete", ` := ${ifHeard(rows.newText)}`)};
          _actor text[] := ${ACTOR};
          _chain text := case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end;
        begin
          insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain)
            values (_key, _old_key, ${this.#model}, _targets, _layout, _old, _new, _actor, _chain);
        end;
      end if;`;
  }

  #hooks(operation: Operation): string {
    const rows = new RowExpressions(this.#target.plan, operation);
    const turns = this.#turns[operation];
    const steps = turns.flatMap(({ event, hook, step }) =>
      step
        ? [`-- ${event.name}: ${hook.name}`, sqlIf(rows.appliesAny([[event, hook]]), step.code)]
        : []
    );
    const called = turns.filter((it) => it.called).map((it): EventHook => [it.event, it.hook]);
    const item = rows.item(`json_build_object('follows', ${FOLLOWS_PARENT})`);
    const postpone = `perform rowhook.postpone(${
      settingOf(this.#target, "calls")
    }, pg_trigger_depth(), ${item});`;
    // First, since a step's write may lead to further changes, which must line up behind this one.
    return [sqlIf(rows.appliesAny(called), postpone), ...steps].join("\n");
  }
}

const AFTER_A_MOVE =
  `-- A move between partitions comes as a DELETE and an INSERT, and then as this, for foreign keys.
  if _part = 0 then
    return false;
  end if;`;
