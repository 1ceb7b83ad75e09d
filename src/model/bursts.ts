/**
 * What a debounced listener must know of writes that it does not hear. The trigger queues a marker
 * for it, which the outbox applies to the row's burst and never delivers (`outbox/debounce.sql`).
 */

import type { DeclaredHook } from "./declaration.ts";
import type { FullCondition } from "./options.ts";
import type { Plan, PlannedEvent } from "./plan.ts";

/** The marker of an update, which gives a waiting `created` the row's new values. */
export const EDIT = "(edit)";
/** The marker of a row's leaving its key, after which another row with that key begins a burst of its own. */
const END = "(end)";

const NEVER_MERGED = ["deleted", "forceDeleted", "trashed", "restored"];

/** All that is queued when an event fires: its listeners, and then the markers of debounced ones. */
export function queuedBy(plan: Plan, event: PlannedEvent): DeclaredHook[] {
  const debounced = plan.events.flatMap(({ listeners }) => listeners)
    .filter((hook) => hook.queued!.options.debounce && !NEVER_MERGED.includes(hook.event));
  const markers = new Map<string, DeclaredHook>();
  for (const hook of debounced) {
    for (const [marker, conditions] of markersFor(plan, hook, event.name)) {
      markers.set(`${marker} ${hook.name}`, {
        ...hook,
        event: marker,
        conditions,
        when: undefined,
      });
    }
  }
  return [...event.listeners, ...markers.values()];
}

export function isMarker(event: string): boolean {
  return event === EDIT || event === END;
}

function* markersFor(
  plan: Plan,
  hook: DeclaredHook,
  event: string,
): Generator<[marker: string, conditions: FullCondition[]]> {
  const hears = (wanted: string): boolean =>
    plan.events.some(({ name, listeners }) =>
      name === wanted && listeners.some((it) => it.name === hook.name)
    );
  if (event === "deleted" && !hears("deleted")) yield [END, []];
  if (event !== "updated") return;
  if (hook.event === "created" && !hears("updated")) {
    // The listener must not get a row that its conditions would have rejected.
    yield [EDIT, hook.conditions.flatMap(({ where, to }) => [{ where }, { where: to }])];
  }
  if (plan.key.length > 0) yield [END, [{ changed: plan.key }]];
}
