/** Which events a write fires, and in which order. */

export type Operation = "insert" | "update" | "delete";

/**
 * What an UPDATE must do for an event to fire. `fires` in the engine answers these for a row in
 * hand, and the generated triggers answer them in SQL.
 *
 * - `touches`: anything at all.
 * - `edits`: changes a column. In a soft delete, the marker and exempt columns do not count.
 * - `saves`: is anything but a bare soft delete.
 * - `trashes`, `restores`: sets or clears the soft-delete column.
 */
export type Fact = "touches" | "edits" | "saves" | "trashes" | "restores";

export interface EventRule {
  readonly phase: "before" | "after";
  readonly insert?: true;
  readonly update?: Fact;
  readonly delete?: true;
  /** The event exists on soft-deleting models only. */
  readonly soft?: true;
}

/** In firing order. */
export const WRITE_EVENTS = {
  restoring: { phase: "before", update: "restores", soft: true },
  saving: { phase: "before", insert: true, update: "saves" },
  creating: { phase: "before", insert: true },
  updating: { phase: "before", update: "edits" },
  forceDeleting: { phase: "before", delete: true, soft: true },
  deleting: { phase: "before", update: "trashes", delete: true },
  created: { phase: "after", insert: true },
  updated: { phase: "after", update: "edits" },
  saved: { phase: "after", insert: true, update: "saves" },
  restored: { phase: "after", update: "restores", soft: true },
  trashed: { phase: "after", update: "trashes", soft: true },
  deleted: { phase: "after", update: "trashes", delete: true },
  forceDeleted: { phase: "after", delete: true, soft: true },
} as const satisfies Record<string, EventRule>;

/** Events that no write fires, only application code. */
export const BY_HAND: EventRule = { phase: "before" };

/** The events of a model before it adds its own, in firing order. */
export function standardEvents(softDeletes: boolean): Map<string, EventRule> {
  const events = new Map<string, EventRule>();
  for (const [name, rule] of Object.entries<EventRule>(WRITE_EVENTS)) {
    if (softDeletes) events.set(name, rule);
    else if (rule.update === "trashes" && !rule.soft) {
      events.set(name, { ...rule, update: undefined });
    } else if (!rule.soft) events.set(name, rule);
  }
  return events.set("retrieved", BY_HAND).set("replicating", BY_HAND);
}
