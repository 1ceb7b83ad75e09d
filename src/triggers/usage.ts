/** What each operation on a table needs of its triggers. */

import type { DeclaredHook } from "../model/declaration.ts";
import type { EventRule, Operation } from "../model/events.ts";
import { eventsOf, inlineHooks, type Plan, type PlannedEvent } from "../model/plan.ts";

export type EventHook = [PlannedEvent, DeclaredHook];

export const OPERATIONS: readonly Operation[] = ["insert", "update", "delete"];

/** The synchronous hooks of a phase that need a call, with their events. */
export function calledHooks(
  plan: Plan,
  phase: EventRule["phase"],
  operation: Operation,
): EventHook[] {
  const inlined = operation === "insert" ? inlineHooks(plan) : [];
  return eventsOf(plan, phase, operation).flatMap((event) =>
    event.hooks.filter((hook) => !inlined.includes(hook))
      .map((hook): EventHook => [event, hook])
  );
}

/** The after-commit listeners of an operation, with their events, in running order. */
export function queuedHooks(plan: Plan, operation: Operation): EventHook[] {
  return eventsOf(plan, "after", operation)
    .flatMap((event) => event.listeners.map((hook): EventHook => [event, hook]));
}

/** Whether the operation can add to the outbox. An UPDATE may change a key that others follow. */
export function captures(plan: Plan, operation: Operation): boolean {
  const events = operation === "update" ? plan.events : eventsOf(plan, "after", operation);
  return events.some((event) => event.listeners.length > 0);
}
