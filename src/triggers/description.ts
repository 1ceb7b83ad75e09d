/** What the database must know of a model, as JSON. `models.sql` says what each member is for. */

import type { DeclaredHook } from "../model/declaration.ts";
import { comparisonsIn, knownValues } from "../model/known_values.ts";
import { eventsOf, type Plan } from "../model/plan.ts";
import type { Column } from "../values/column.ts";
import { comparisonOf } from "../values/comparison.ts";
import { identifier } from "../values/quote.ts";
import { needsWriter } from "./after.ts";
import { tracksMoves } from "./before.ts";
import { columnsOf, comparedText, RowExpressions } from "./expressions.ts";
import { WIDTH } from "./lay_out.ts";
import { OPERATIONS, type Target } from "./names.ts";

/** `code` is that of the model's functions. Members that would be empty or false are left out. */
export function describeModel({ plan, prefix, enabled }: Target, code: string): object {
  const names = (columns: readonly Column[]): string[] => columns.map(({ name }) => name);
  const members = {
    model: plan.name,
    prefix,
    schemaName: plan.schemaName,
    tableName: plan.tableName,
    columns: names(plan.columns),
    key: names(columnsOf(plan, plan.key)),
    hidden: names(plan.columns.filter(({ hidden }) => hidden)),
    generated: names(plan.columns.filter(({ drizzle }) => drizzle.generated)),
    softDelete: plan.softDeletes !== undefined && names(columnsOf(plan, plan.exempt)),
    required: names(requiredColumns(plan, code)),
    comparisons: comparisons(plan),
    values: Object.fromEntries(
      plan.columns.map((it) => [it.name, knownValues(plan, it)]).filter(([, all]) => all.length),
    ),
    events: Object.fromEntries(
      plan.events.flatMap(({ name, status, statusValue }) =>
        status === undefined ? [] : [[name, [columnsOf(plan, [status])[0].name, statusValue]]]
      ),
    ),
    refusesTruncate: plan.events
      .some(({ rule, hooks, listeners }) => rule.delete && hooks.length + listeners.length > 0),
    tracksMoves: tracksMoves(plan),
    needsWriter: needsWriter(plan),
    tracing: plan.tracing,
    enabled: enabled !== "true" && enabled,
  };
  const isEmpty = (value: unknown): boolean =>
    !value || typeof value === "object" && Object.keys(value).length === 0;
  return Object.fromEntries(Object.entries(members).filter(([, value]) => !isEmpty(value)));
}

/** The columns other than the key that a condition or a step names. */
function requiredColumns(plan: Plan, code: string): Column[] {
  // A hook that only the runtime reaches has its conditions nowhere in the code.
  const conditions = OPERATIONS.flatMap((operation) =>
    eventsOf(plan, "before", operation).flatMap(({ hooks }) => hooks)
      .map((hook) => new RowExpressions(plan, operation).meets(hook))
  );
  const named = new Set(
    [...[code, ...conditions].join("\n").matchAll(/\b(?:old|new)\.("(?:[^"]|"")+"|\w+)/gi)]
      .map(([, name]) => name.startsWith('"') ? name : identifier(name.toLowerCase())),
  );
  return plan.columns.filter(({ key, name }) =>
    (named.has(identifier(name)) || key === plan.softDeletes) && !plan.key.includes(key)
  );
}

/** How conditions compare columns with values, which a retype must leave meaningful. */
function comparisons(plan: Plan): object[] {
  const hooksOf = (early: boolean): DeclaredHook[] =>
    plan.events.filter(({ rule }) => rule.insert || rule.update || rule.delete)
      .filter(({ rule }) => early === (rule.phase === "before" && !!(rule.insert || rule.update)))
      .flatMap(({ hooks, listeners }) => [...hooks, ...listeners]);
  const early = comparisonsIn(hooksOf(true));
  const all = [...early, ...comparisonsIn(hooksOf(false))];
  return columnsOf(plan, [...new Set(all.map(({ key }) => key))]).map((column) => {
    const own = all.filter(({ key }) => key === column.key);
    // Text is compared as text, whatever the column has become.
    const typed = comparisonOf(column.drizzle) === "text" ? [] : own;
    const literals = [...new Set(typed.map(({ value }) => comparedText(column, value)))];
    return {
      column: column.name,
      ...literals.length > 0 && { literals },
      ...own.some(({ comparison }) => !["eq", "ne"].includes(comparison)) && { ordered: true },
      ...early.some(({ key }) => key === column.key) && { before: true },
    };
  });
}

/** JSON that fills its lines, and breaks a list or an object only where it does not fit on one. */
export function formatJson(value: unknown, indent = "", used = indent.length): string {
  const flat = flatJson(value);
  if (typeof value !== "object" || used + flat.length < WIDTH) return flat;
  const inner = `${indent}  `;
  const lines: string[] = [];
  for (const [key, item] of Object.entries(value!)) {
    const label = Array.isArray(value) ? "" : `${JSON.stringify(key)}: `;
    const text = label + formatJson(item, inner, inner.length + label.length);
    const last = lines.at(-1);
    const fits = last && !`${last}${text}`.includes("\n") && last.length + text.length + 3 <= WIDTH;
    if (fits) lines[lines.length - 1] += `, ${text}`;
    else lines.push(inner + text);
  }
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  return `${open}\n${lines.join(",\n")}\n${indent}${close}`;
}

function flatJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(flatJson).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  const members = Object.entries(value!).map(([key, it]) => `${flatJson(key)}: ${flatJson(it)}`);
  return `{${members.join(", ")}}`;
}
