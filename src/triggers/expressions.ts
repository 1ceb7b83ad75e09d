/** The SQL twins of what `Change` works out: whether a write fires an event, and a hook applies. */

import { targetOf } from "../engine/order.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Fact, Operation } from "../model/events.ts";
import { COMPARISONS, type Filter, foldFilter } from "../model/filter.ts";
import type { FullCondition } from "../model/options.ts";
import type { Plan, PlannedEvent } from "../model/plan.ts";
import type { Column } from "../values/column.ts";
import { canonical, comparisonOf } from "../values/comparison.ts";
import { orderedText } from "../values/ordering.ts";
import { identifier, literal } from "../values/quote.ts";
import { unbracketed } from "./lay_out.ts";
import { standard } from "./placeholders.ts";

/** A hook, with the event that it is for. */
export interface EventHook {
  readonly event: PlannedEvent;
  readonly hook: DeclaredHook;
}

/**
 * Builds conditions about one operation on rows that go by the names `old` and `fresh`. One that
 * does not hold may be null. Those about an UPDATE have placeholders, and fit only a trigger.
 */
export class RowExpressions {
  constructor(
    readonly plan: Plan,
    readonly operation: Operation,
    readonly old: string = "OLD",
    readonly fresh: string = "NEW",
  ) {}

  /** Whether any of these columns changed. */
  changed(columns: readonly Column[]): string {
    if (this.operation === "delete" || columns.length === 0) return "false";
    if (this.operation === "insert") {
      return any(columns.map((column) => isNotNull(field(this.fresh, column))));
    }
    const distinct = [...new Set(columns)];
    return `record_image_ne(${row(this.old, distinct)}, ${row(this.fresh, distinct)})`;
  }

  /** Whether the write fires the event. */
  fires({ rule }: PlannedEvent): string {
    return this.operation === "update" ? this.#holds(rule.update!) : "true";
  }

  /** Whether the write meets the hook's conditions. */
  meets(hook: DeclaredHook): string {
    return all(hook.conditions.flatMap((condition) => this.#condition(condition)));
  }

  /** Whether the write fires the hook's event and meets its conditions. */
  applies({ event, hook }: EventHook): string {
    const conditions = hook.conditions.flatMap((condition) => this.#condition(condition));
    return all([...conditions, this.fires(event)]);
  }

  appliesAny(hooks: readonly EventHook[]): string {
    return any(hooks.map((it) => this.applies(it)));
  }

  /** The `targets` of a change, as an array: those of these listeners that apply. */
  targets(listeners: readonly EventHook[]): string {
    const list = listeners.map((it) =>
      `case when ${this.applies(it)} then ${literal(targetOf(it.hook))} end`
    );
    return `array_remove(array[${list.join(", ")}]::text[], null)`;
  }

  #condition({ changed, orWhere, from, to, where }: FullCondition): string[] {
    const { plan, operation } = this;
    if (from && operation !== "update" || to && operation === "delete") return ["false"];
    const has = (name: string, values: Filter = {}): string[] =>
      Object.entries(values).flatMap(([key, value]) => {
        const test = filterTest(plan, { [key]: value }, name);
        // In an INSERT, any value but null is a change.
        const implied = operation === "insert" && ![value].flat().includes(null);
        return implied ? test : [this.changed(columnsOf(plan, [key])), test];
      });
    const now = (filter: Filter): string =>
      filterTest(plan, filter, operation === "delete" ? this.old : this.fresh);
    return [
      changed
        ? any([this.changed(columnsOf(plan, changed)), orWhere ? now(orWhere) : "false"])
        : "true",
      ...has(this.old, from),
      ...has(this.fresh, to),
      where ? now(where) : "true",
    ];
  }

  #holds(fact: Fact): string {
    const { softDeletes } = this.plan;
    const otherwise = fact === "edits" ? standard("edited") : "true";
    if (fact === "touches" || softDeletes === undefined) return otherwise;
    const [marker] = columnsOf(this.plan, [softDeletes]);
    const [was, now] = [field(this.old, marker), field(this.fresh, marker)];
    // The marker is never a composite value, so IS NULL is exact.
    if (fact === "restores") return `(${was} is not null and ${now} is null)`;
    const trashes = `${was} is null and ${now} is not null`;
    if (fact === "trashes") return `(${trashes})`;
    // Without brackets, an IF would end at this THEN.
    return `((case when ${trashes} then ${standard("edited_beyond_soft_delete")} ` +
      `else ${otherwise} end))`;
  }
}

/** Columns of which an UPDATE must change one for any of these hooks to apply, if each has such. */
export function watchedColumns(plan: Plan, hooks: readonly EventHook[]): Column[] | undefined {
  const keys = hooks.map(({ event: { rule }, hook: { conditions } }) => {
    const lists = conditions.map(({ changed, orWhere, from, to }) =>
      changed && !orWhere ? changed : Object.keys({ ...from, ...to })
    );
    if (rule.update === "trashes" || rule.update === "restores") lists.push([plan.softDeletes!]);
    return lists.find((list) => list.length > 0);
  });
  return keys.includes(undefined) ? undefined : columnsOf(plan, keys.flatMap((it) => it!));
}

/** Whether the row that is called `name` meets a filter. As in a WHERE, unknown counts as false. */
export function filterSql(plan: Plan, filter: Filter, name: string): string {
  return `((${unbracketed(filterTest(plan, filter, name))}) is true)`;
}

function filterTest(plan: Plan, filter: Filter, name: string): string {
  const column = (key: string): Column => columnsOf(plan, [key])[0];
  return foldFilter<string>(filter, {
    and: all,
    or: any,
    not: (term) => `not (${unbracketed(term)})`,
    isNull: (key) => isNull(field(name, column(key))),
    compare(key, comparison, value) {
      // As text where it is text, since a domain or an extension's type may lack the operator.
      const cast = comparisonOf(column(key).drizzle) === "text" ? "::text" : "";
      const text = comparedText(column(key), value);
      return `${field(name, column(key))}${cast} ${COMPARISONS[comparison]} ${literal(text)}`;
    },
  });
}

export function comparedText({ drizzle }: Column, value: unknown): string {
  return orderedText(drizzle, value) ?? canonical(drizzle, value);
}

/** What identifies a row: its primary key or, lacking one, all of it. */
export function keyColumns(plan: Plan): readonly Column[] {
  return plan.key.length ? columnsOf(plan, plan.key) : plan.columns;
}

export function any(terms: readonly string[]): string {
  return join(terms, "or", "false", "true");
}

export function all(terms: readonly string[]): string {
  return join(terms, "and", "true", "false");
}

function join(terms: readonly string[], word: string, neutral: string, decisive: string): string {
  const rest = [...new Set(terms)].filter((term) => term !== neutral);
  if (rest.includes(decisive)) return decisive;
  return rest.length > 1 ? `(${rest.join(` ${word} `)})` : rest[0] ?? neutral;
}

export function columnsOf(plan: Plan, keys: readonly string[]): Column[] {
  return keys.map((key) => plan.columns[plan.indexes.get(key)!]);
}

/** After a dot SQL takes any word for a name, but PL/pgSQL looks for these first. */
const RESERVED = new Set(
  ("all begin by case declare else end execute for foreach from if in into loop not null or " +
    "strict then to using when while").split(" "),
);

export function field(row: string, { name }: Column): string {
  const plain = /^[a-z_][a-z0-9_]*$/.test(name) && !RESERVED.has(name);
  return `${row}.${plain ? name : identifier(name)}`;
}

// IS NULL would also be true of a composite value whose fields are all null.
export function isNull(value: string): string {
  return `${value} is not distinct from null`;
}

function isNotNull(value: string): string {
  return `${value} is distinct from null`;
}

/** The text of the row that is called `name`, as the runtime reads it. Hidden columns are null. */
export function rowText(plan: Plan, name: string): string {
  const values = plan.columns.map((column) => column.hidden ? "null" : field(name, column));
  return `row(${values.join(", ")})::text`;
}

function row(name: string, columns: readonly Column[]): string {
  return `row(${columns.map((column) => field(name, column)).join(", ")})`;
}
