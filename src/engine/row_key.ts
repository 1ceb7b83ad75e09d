/** A row's key as people write it, worked out from the row's text. */

import type { Plan } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import { parseRecord, type Text } from "../values/text.ts";
import { readLayout } from "./layout_text.ts";
import type { Change } from "./change.ts";
import { findPlan, type Layout, parseLayout } from "./layout.ts";

/** A queued change, or a dead letter. */
export interface Rows {
  readonly layout: Text;
  readonly old: Text;
  readonly new: Text;
}

/** The names of a model's key columns. It has none if one of them is hidden. */
export function keyNames(plan: Plan): string[] {
  const columns = plan.key.map((key) => plan.columns[plan.indexes.get(key)!]);
  return columns.some(({ hidden }) => hidden) ? [] : columns.map(({ name }) => name);
}

/** `42`, or `7,42` for several columns, of which a value with a comma or a quote is quoted. */
export function formatKey(values: readonly Text[]): Text {
  if (values.length === 0 || values.includes(null)) return null;
  if (values.length === 1) return values[0];
  return values.map((it) => /[,"]/.test(it!) ? `"${it!.replaceAll('"', '""')}"` : it).join();
}

/** The key that the row has after the change, or had before a delete. */
export function keyOf(
  plan: Plan,
  layout: Layout,
  rows: Omit<Rows, "layout">,
  edits?: Change["edits"],
): Text {
  const text = rows.new ?? rows.old;
  if (text === null) return null;
  return formatKey(plan.key.map((key) => {
    const index = plan.indexes.get(key)!;
    const slot = layout[index];
    if (!slot || slot.kind === "hidden") return null;
    if (edits?.has(index)) return edits.get(index)!.text;
    return parseRecord(text, slot.position + 1)[slot.position] ?? null;
  }));
}

/** The key of a queued change's row. A named event has none. */
export function keyOfQueued(
  registry: Registry,
  queued: Rows & { model: Text; layout: string },
): Text {
  const plan = queued.model === null ? undefined : findPlan(registry, queued.model, queued.layout);
  return plan ? keyOf(plan, parseLayout(plan, queued.layout), queued) : null;
}

/** The key of a queued change's row, for callers that have no model but know its key columns. */
export function keyByNames(names: readonly string[], rows: Rows): Text {
  const text = rows.new ?? rows.old;
  if (rows.layout === null || text === null) return null;
  const { fields } = readLayout(rows.layout);
  const values = parseRecord(text);
  return formatKey(names.map((name) => {
    const field = fields.find((it) => it.name === name && it.kind !== "hidden");
    return field ? values[field.position] ?? null : null;
  }));
}
