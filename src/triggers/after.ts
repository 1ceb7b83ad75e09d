/**
 * The functions that run the moment that a row is stored. Each is called from the WHEN of an AFTER
 * trigger, since the trigger itself would fire only when its statement ends, and by then a nested
 * statement may have changed the row again.
 */

import { targetOf } from "../engine/order.ts";
import { queuedBy } from "../model/bursts.ts";
import type { Operation } from "../model/events.ts";
import { eventsOf, type Plan } from "../model/plan.ts";
import { literal, textArray } from "../values/quote.ts";
import { columnsOf, type EventHook, RowExpressions, watchedColumns } from "./expressions.ts";
import {
  callRow,
  checkTable,
  hookCode,
  hookComment,
  PIN_SETTINGS,
  RESTORE_SETTINGS,
  rowTexts,
  startTrace,
  type TriggerFunction,
} from "./fragments.ts";
import { comment, only, sqlIf } from "./lay_out.ts";
import { listOf, ROWS, type Target } from "./names.ts";
import { standard } from "./placeholders.ts";
import { allOf, isCustomStep, scheduleOf } from "./schedule.ts";

/**
 * Gives nothing if there is no work for this operation. The function returns true to have the row's
 * own trigger finish the work, where no statement trigger will.
 */
export function afterFunction(target: Target, operation: Operation): TriggerFunction | undefined {
  const { plan, enabled } = target;
  const listeners = listenersOf(plan, operation);
  const hooks = sqlIf(enabled, hooksCode(target, operation));
  // Whatever a listener hears, a row's changes must stay in order when its key changes.
  const followsKey = operation === "update" && plan.events.some((it) => it.listeners.length > 0);
  if (!hooks.trim() && !followsKey && listeners.length === 0) return undefined;

  const postpones = scheduleOf(plan).after[operation]
    .some((it) => it.called || isCustomStep(it) || it.step!.writers.size > 0);
  const body = !hooks.trim() && listeners.length === 0 ? FOLLOW_KEY_ONLY : `
    ${operation === "update" ? exitIfUnheard(followsKey) : sqlIf(standard("is_quiet"), EXIT)}
    ${checkTable(plan)}
    ${only(operation === "update", exitIfUnwatched(plan, listeners, followsKey))}
    ${standard(`prepare_after_${operation}`)}
    ${PIN_SETTINGS}
    ${capture(plan, operation, listeners, only(followsKey, standard("follow_key")))}
    ${hooks}
    ${RESTORE_SETTINGS}
    return ${postpones ? standard("misses_statement") : "false"};`;
  const parameters = [
    ...ROWS[operation].map((row) => `${row} record`),
    // Named as in a trigger function, so that a step's SQL fits either.
    "TG_RELID oid",
    ...needsWriter(plan) ? ["_writer name"] : [],
  ];
  return { suffix: `after_${operation}`, parameters, body };
}

/** Whether a hook must know if a foreign key is writing the row, which takes the writer's role. */
export function needsWriter(plan: Plan): boolean {
  return allOf(scheduleOf(plan).after)
    .some(({ called, step }) => called || step!.code.includes(standard("follows_parent")));
}

const EXIT = "return false;";

const FOLLOW_KEY_ONLY = `
  -- No listener hears an update, but a row's changes must stay in order when its key changes.
  ${standard("follow_key_only")}
  ${EXIT}`;

function exitIfUnheard(followsKey: boolean): string {
  return `-- TG_RELID is 0 for a move between partitions, which was heard as a DELETE and an INSERT.
    if ${standard("is_quiet")} or TG_RELID = 0 then
      ${only(followsKey, standard("follow_key_only"))}
      ${EXIT}
    end if;`;
}

/** Lets an UPDATE by that changes neither the key nor anything that a hook or listener waits for. */
function exitIfUnwatched(plan: Plan, listeners: readonly EventHook[], followsKey: boolean): string {
  const watched = watchedColumns(plan, [...scheduleOf(plan).after.update, ...listeners]);
  // Without a primary key, any change is one of the key.
  if (!watched || followsKey && plan.key.length === 0) return "";
  const key = followsKey ? columnsOf(plan, plan.key) : [];
  return sqlIf(`not ${new RowExpressions(plan, "update").changed([...watched, ...key])}`, EXIT);
}

function listenersOf(plan: Plan, operation: Operation): EventHook[] {
  const rows = new RowExpressions(plan, operation);
  return eventsOf(plan, "after", operation)
    .flatMap((event) => queuedBy(plan, event).map((hook) => ({ event, hook })))
    .filter((it) => rows.applies(it) !== "false");
}

/** Adds the change to the outbox for the listeners that apply. If none does, `unheard` runs. */
function capture(
  plan: Plan,
  operation: Operation,
  listeners: readonly EventHook[],
  unheard: string,
): string {
  if (listeners.length === 0) return unheard;
  const rows = new RowExpressions(plan, operation);
  const targetsOf = (own: readonly EventHook[]): string =>
    textArray(own.map(({ hook }) => targetOf(hook)));
  const conditions = new Set(listeners.map((it) => rows.applies(it)));
  if (conditions.size === 1) {
    const names = listeners.map(hookComment);
    const insert = insertChange(plan, operation, targetsOf(listeners));
    return [...names, sqlIf([...conditions][0], insert, unheard)].join("\n");
  }
  const choices = listeners.map((it) =>
    hookCode(it, rows.applies(it), `_targets := _targets || ${targetsOf([it])};`)
  );
  const insert = insertChange(plan, operation, "_targets");
  const heard = conditions.has("true") ? "true" : "_targets is not null";
  return [...choices, sqlIf(heard, insert, unheard)].join("\n");
}

function insertChange(plan: Plan, operation: Operation, targets: string): string {
  const texts = rowTexts(operation);
  // As variables these are compiled once. Inside the INSERT, they would be for each row.
  const variables = [
    ["key", "bigint", standard(operation === "delete" ? "old_key" : "new_key")],
    ["old_key", "bigint", operation === "update" && standard("former_key")],
    ["old", "text", texts.old],
    ["new", "text", texts.new],
    ["actor", "text[]", standard("actor")],
    ["chain", "text", standard("chain")],
  ].filter(([, , value]) => value);
  const columns = variables.map(([name]) => name).join(", ");
  const values = variables.map(([name]) => `_${name}`).join(", ");
  return `declare
      ${variables.map(([name, type, value]) => `_${name} ${type} := ${value};`).join("\n")}
    begin
      insert into rowhook.changes (model, targets, ${columns}, layout, renumber)
      values (${literal(plan.name)}, ${targets}, ${values}, ${standard("layout")}, ${
    standard("has_deferrable_key")
  })${only(operation === "insert", ` ${standard("remember_insert")}`)};
    end;`;
}

/** Runs the built-in steps, and puts the row on a list for whatever runs when the statement ends. */
function hooksCode(target: Target, operation: Operation): string {
  const rows = new RowExpressions(target.plan, operation);
  const hooks = scheduleOf(target.plan).after[operation];
  const postpone = (own: typeof hooks, list: "calls" | "rows", item: string): string =>
    only(
      rows.appliesAny(own) !== "false",
      `${comment(`When the statement ends: ${own.map(({ hook }) => hook.name).join(", ")}`)}
      ${
        sqlIf(
          rows.appliesAny(own),
          `perform rowhook.postpone(${listOf(target, list)}, pg_trigger_depth(), ${item});`,
        )
      }`,
    );
  const follows = `json_build_object('follows', ${standard("follows_parent")})`;
  const whole = (["old", "new"] as const)
    .map((it) => rowTexts(operation)[it] ? standard(`whole_${it}_row`) : "null");
  const steps = hooks.filter(({ step }) => step?.builtIn)
    .map((it) => hookCode(it, rows.applies(it), it.step!.code)).join("\n");
  // The lists come first, since a step's write may lead to further changes, which belong behind this one.
  return `${postpone(hooks.filter(({ called }) => called), "calls", callRow(operation, follows))}
    ${
    postpone(
      hooks.filter(isCustomStep),
      "rows",
      `json_build_array('${operation}', TG_RELID, ${whole.join(", ")})::text`,
    )
  }
    ${startTrace(steps, ROWS[operation].at(-1)!)}
    ${steps}`;
}
