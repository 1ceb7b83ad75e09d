/**
 * Where each column stands in a row's text. Every call and queued change carries its layout, so a
 * runtime reads rows rightly while its tables and the triggers are of different releases.
 */

import { knownValues } from "../model/known_values.ts";
import type { Plan } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import type { Column } from "../values/column.ts";
import { mapArrayItems, type Text } from "../values/text.ts";
import { type LayoutField, readLayout, type Rename } from "./layout_text.ts";

export interface Slot extends Omit<LayoutField, "name"> {
  /** An enum's values as the database has them, and as this release calls them. */
  readonly synonyms?: readonly { readonly stored: string; readonly own: string }[];
}

/** For each column of a plan its slot, or nothing if the trigger did not send it. */
export type Layout = readonly (Slot | undefined)[] & { readonly dropped?: readonly string[] };

const cache = new WeakMap<Plan, Map<string, Layout>>();

export function parseLayout(plan: Plan, text: string): Layout {
  let layouts = cache.get(plan);
  if (!layouts || layouts.size > 100) cache.set(plan, layouts = new Map());
  let layout = layouts.get(text);
  if (!layout) {
    const { fields, renames, dropped } = readLayout(text);
    const slots = new Map(fields.map((field) => [field.name, field]));
    const own = plan.columns.map((column) => {
      // To a release that has both names, the former is a new column.
      const name = slots.has(column.name)
        ? column.name
        : renames.findLast(({ kind, was, now }) =>
          kind === "column" && was === column.name && !plan.columns.some((it) => it.name === now)
        )?.now;
      const slot = slots.get(name!);
      const values = renames.filter((it) => it.kind === "value" && it.column === name);
      return slot && values.length ? { ...slot, synonyms: synonymsOf(plan, column, values) } : slot;
    });
    layouts.set(text, layout = Object.assign(own, { dropped }));
  }
  return layout;
}

/** A column's text with its enum's values as the database has them, or as this release calls them. */
export function translate({ kind, synonyms }: Slot, text: Text, to: "stored" | "own"): Text {
  if (!synonyms || text === null) return text;
  const from = to === "own" ? "stored" : "own";
  const rename = (value: string): string =>
    synonyms.find((it) => it[from] === value)?.[to] ?? value;
  return kind.endsWith("[]") ? mapArrayItems(text, rename) : rename(text);
}

/** The model of this name or, in a release from before its table was renamed, of a former one. */
export function findPlan({ models }: Registry, name: string, layout: string): Plan | undefined {
  return models.get(name) ?? readLayout(layout).renames.filter(({ kind }) => kind === "model")
    .map(({ was }) => models.get(was)).findLast(Boolean);
}

/** A queued change under the names that this release has for its model and its event. */
export function underOwnNames<T extends { model: string | null; event: string; layout: string }>(
  registry: Registry,
  queued: T,
): T {
  const { model, event, layout } = queued;
  const plan = model === null ? undefined : findPlan(registry, model, layout);
  const has = (name: string): boolean => plan!.events.some((it) => it.name === name);
  if (!plan || plan.name === model && has(event)) return queued;
  const former = readLayout(layout).renames.filter(({ kind, now }) =>
    kind === "event" && now === event
  );
  return { ...queued, model: plan.name, event: former.map(({ was }) => was).find(has) ?? event };
}

/** A new row may meet an earlier release, and a queued one a later release. */
function synonymsOf(plan: Plan, column: Column, renames: readonly Rename[]): Slot["synonyms"] {
  const known = knownValues(plan, column);
  return renames.flatMap(({ was, now }) => [{ stored: now, own: was }, { stored: was, own: now }])
    .filter(({ stored, own }) => known.includes(own) && !known.includes(stored));
}
