/**
 * What a debounced listener must know of writes that it does not hear. The trigger queues a marker
 * for it, which the outbox applies to the row's burst and never delivers (`outbox/debounce.sql`).
 */

import type { DeclaredHook } from "./declaration.ts";
import type { Plan, PlannedEvent } from "./plan.ts";

/** The marker of an update, which gives a waiting `created` the row's new values. */
const EDIT = "(edit)";
/** The marker of a delete, after which a row with the same key begins a burst of its own. */
const END = "(end)";

const NEVER_MERGED = ["deleted", "forceDeleted", "trashed", "restored"];

/** All that is queued when an event fires: its listeners, and then the markers of debounced ones. */
export function queuedBy(plan: Plan, event: PlannedEvent): DeclaredHook[] {
  const debounced = plan.events.flatMap(({ listeners }) => listeners)
    .filter((hook) => hook.queued!.options.debounce && !NEVER_MERGED.includes(hook.event));
  const markers = new Map<string, DeclaredHook>();
  for (const hook of debounced) {
    const marker = markerFor(plan, hook, event.name);
    if (marker) markers.set(hook.name, { ...hook, event: marker, conditions: [], when: undefined });
  }
  return [...event.listeners, ...markers.values()];
}

export function isMarker(event: string): boolean {
  return event === EDIT || event === END;
}

function markerFor(plan: Plan, hook: DeclaredHook, event: string): string | undefined {
  const hears = (wanted: string): boolean =>
    plan.events.some(({ name, listeners }) =>
      name === wanted && listeners.some((it) => it.name === hook.name)
    );
  if (event === "deleted" && !hears("deleted")) return END;
  if (event === "updated" && hook.event === "created" && !hears("updated")) return EDIT;
}
