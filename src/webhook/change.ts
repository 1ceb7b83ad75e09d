/** Turns a webhook's rows into what the capture trigger would have stored. */

import { createHash } from "node:crypto";
import { Change } from "../engine/change.ts";
import { parseLayout } from "../engine/layout.ts";
import { listenersFor, targetsFor } from "../engine/order.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Operation } from "../model/events.ts";
import type { Plan } from "../model/plan.ts";
import { keyColumns } from "../triggers/expressions.ts";
import type { Column } from "../values/column.ts";
import { formatRecord, type Text } from "../values/text.ts";
import { type JsonRow, Malformed, type Payload } from "./body.ts";
import { readerOf } from "./values.ts";

export interface WebhookChange {
  readonly plan: Plan;
  readonly operation: Operation;
  readonly layout: string;
  readonly old: Text;
  readonly new: Text;
  /** The values that identify the row, and those that did before an UPDATE changed them. */
  readonly key: readonly Text[];
  readonly oldKey?: readonly Text[];
  readonly listeners: readonly DeclaredHook[];
  readonly targets: readonly string[];
  /** The names of declared columns that the webhook lacks. */
  readonly absent: readonly string[];
}

/** A webhook does not say who wrote. */
export const NO_ACTOR: Text[] = ["", null, null];

interface Field {
  readonly kind: string;
  readonly old: Text;
  readonly new: Text;
}

export function changeOfWebhook(plan: Plan, payload: Payload): WebhookChange {
  const { record, old_record: before } = payload;
  const [label, row] = record ? ["record", record] : ["old_record", before!];
  if (record && before) checkAlike(record, before);
  const absent = plan.columns.filter(({ name }) => !Object.hasOwn(row, name));
  const needed = absent.find(({ key }) => plan.key.includes(key)) ??
    (absent.length === plan.columns.length && absent[0]);
  if (needed) {
    throw new Malformed(
      `"${label}.${needed.name}" is missing: send whole rows, or correct the Drizzle table`,
    );
  }

  const fields = new Map(
    plan.columns.filter((column) => !absent.includes(column))
      .map((column) => [column, fieldOf(column, payload)]),
  );
  const layout = JSON.stringify(
    [...fields].map(([{ name, drizzle }, { kind }]) =>
      `${kind}${drizzle.generated ? "*" : ""} ${name}`
    ),
  );
  // A hidden column's value is dropped here. Only whether it changed is kept.
  const sent = [...fields].map(([{ hidden }, field]) =>
    hidden ? { old: null, new: field.new === field.old ? null : "" } : field
  );
  const known = new Set(plan.columns.map(({ name }) => name));
  const raw = {
    old: before && formatRecord(sent.map((field) => field.old)),
    new: record && formatRecord(sent.map((field) => field.new)),
    unseen: !!record && !!before &&
      Object.keys(record).some((name) =>
        !known.has(name) && JSON.stringify(record[name]) !== JSON.stringify(before[name])
      ),
  };
  const change = new Change(plan, parseLayout(plan, layout), raw, "queued");
  const keys = keyColumns(plan).flatMap((column) => fields.get(column) ?? []);
  const rekeyed = change.operation === "update" && keys.some((field) => field.old !== field.new);
  return {
    plan,
    operation: change.operation,
    layout,
    old: raw.old,
    new: raw.new,
    key: keys.map((field) => record ? field.new : field.old),
    oldKey: rekeyed ? keys.map((field) => field.old) : undefined,
    listeners: listenersFor(change),
    targets: targetsFor(change),
    absent: absent.map(({ name }) => name),
  };
}

function fieldOf({ name, drizzle, hidden }: Column, { record, old_record }: Payload): Field {
  const [old, fresh] = [old_record, record].map((row) => row && row[name]);
  if (hidden) return { kind: "hidden", old: digest(old), new: digest(fresh) };
  const { kind, read } = readerOf(drizzle, [old, fresh]);
  return { kind, new: read(fresh, `record.${name}`), old: read(old, `old_record.${name}`) };
}

/** Stands in for a hidden value, where it is compared or is part of the key. */
function digest(value: unknown): Text {
  return value === null ? null : createHash("sha256").update(JSON.stringify(value)).digest("hex");
}

/** With a column on one side only, whether it changed would be a guess. */
function checkAlike(record: JsonRow, before: JsonRow): void {
  const sides = [["old_record", before, record], ["record", record, before]] as const;
  for (const [label, row, other] of sides) {
    const name = Object.keys(other).find((name) => !Object.hasOwn(row, name));
    if (name === undefined) continue;
    throw new Malformed(`"${label}.${name.slice(0, 63)}" is missing: send both rows whole`);
  }
}
