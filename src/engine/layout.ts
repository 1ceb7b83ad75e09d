/**
 * Where each column stands in a row's text. Every call and queued change carries its layout, so a
 * runtime reads rows rightly while its tables and the triggers are of different releases.
 */

import type { Plan } from "../model/plan.ts";

export interface Slot {
  /** The index among the row's fields. */
  readonly position: number;
  /** How to read the text. `hidden` fields hold no value, only a mark that it changed. */
  readonly kind: string;
  readonly generated: boolean;
}

/** For each column of a plan its slot, or nothing if the trigger did not send it. */
export type Layout = readonly (Slot | undefined)[];

const cache = new WeakMap<Plan, Map<string, Layout>>();

/** Reads a JSON list such as `["number id", "text[] tags", "number* total"]`. `*` is generated. */
export function parseLayout(plan: Plan, text: string): Layout {
  let layouts = cache.get(plan);
  if (!layouts || layouts.size > 100) cache.set(plan, layouts = new Map());
  let layout = layouts.get(text);
  if (!layout) {
    const slots = new Map<string, Slot>();
    (JSON.parse(text) as string[]).forEach((entry, position) => {
      const kind = entry.slice(0, entry.indexOf(" "));
      const slot = { position, kind: kind.replace("*", ""), generated: kind.endsWith("*") };
      slots.set(entry.slice(kind.length + 1), slot);
    });
    layouts.set(text, layout = plan.columns.map((column) => slots.get(column.name)));
  }
  return layout;
}
