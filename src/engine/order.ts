/** Which hook comes next for a change. */

import { queuedBy } from "../model/bursts.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { EventRule } from "../model/events.ts";
import type { PlannedEvent } from "../model/plan.ts";
import type { Change } from "./change.ts";
import { fires, meets } from "./conditions.ts";

/** A place in a change's hooks. It is plain data, so another process can carry on from it. */
export interface Cursor {
  /** The events begun so far. The last is the current one. */
  readonly events: string[];
  /** The current event's next hook. */
  index: number;
}

/**
 * Moves `cursor` to the next synchronous hook that applies. Events and conditions are tested only
 * when they are reached, so what one hook assigns decides which others run. With `only`, no
 * other event is begun.
 */
export function advance(
  change: Change,
  phase: EventRule["phase"],
  cursor: Cursor,
  only?: readonly string[],
): [PlannedEvent, DeclaredHook] | undefined {
  const { events } = change.plan;
  let event = events.find(({ name }) => name === cursor.events.at(-1));
  while (true) {
    for (; event && cursor.index < event.hooks.length; cursor.index++) {
      const hook = event.hooks[cursor.index];
      if (matches(change, hook)) return [event, hook];
    }
    event = events.find(({ name, rule, hooks }) =>
      hooks.length > 0 && rule.phase === phase && !cursor.events.includes(name) &&
      (only?.includes(name) ?? true) && fires(change, rule)
    );
    if (!event) return undefined;
    cursor.events.push(event.name);
    cursor.index = 0;
  }
}

/** Whether a change meets a hook's conditions. */
export function matches(change: Change, hook: DeclaredHook): boolean {
  return hook.conditions.every((condition) => meets(change, condition));
}

/** The after-commit listeners of a change, in order, as the capture trigger would choose them. */
export function listenersFor(change: Change): DeclaredHook[] {
  return change.plan.events.filter(({ rule, listeners }) => listeners.length && fires(change, rule))
    .flatMap(({ listeners }) => listeners.filter((hook) => matches(change, hook)));
}

/** The same as the outbox stores them, with the markers of debounced listeners. */
export function targetsFor(change: Change): string[] {
  const { plan } = change;
  return plan.events.filter(({ rule }) => rule.phase === "after" && fires(change, rule))
    .flatMap((event) =>
      queuedBy(plan, event).filter((hook) => matches(change, hook)).map(targetOf)
    );
}

/** How the outbox names one listener's interest in one event. */
export function targetOf({ event, name }: DeclaredHook): string {
  return `${event} ${name}`;
}

/** The inverse of `targetOf`. An event's name has no space. */
export function parseTarget(target: string): { event: string; listener: string } {
  const space = target.indexOf(" ");
  return { event: target.slice(0, space), listener: target.slice(space + 1) };
}
