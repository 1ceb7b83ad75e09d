/** The SQL twins of what `Change` works out: a row's text, and whether a hook applies. */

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
import { namesOf, regclassOf } from "./names.ts";

export type EventHook = [PlannedEvent, DeclaredHook];

/** What `rowhook.actor` gives. A call of it would cost a small write a tenth of its time. */
export const ACTOR = "array[coalesce(nullif(current_setting('role'), 'none'), session_user), " +
  "current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)]";

/** Builds expressions about one operation on rows that go by the names `old` and `fresh`. */
export class RowExpressions {
  constructor(
    readonly plan: Plan,
    readonly operation: Operation,
    readonly old: string = "OLD",
    readonly fresh: string = "NEW",
  ) {}

  /** The text of the row before the write. */
  get oldText(): string {
    if (this.operation === "insert") return "null::text";
    return this.#text((column) => column.hidden ? "null" : field(this.old, column));
  }

  /** The text of the row after it. A hidden column only shows that it changed. */
  get newText(): string {
    if (this.operation === "delete") return "null::text";
    return this.#text((column) =>
      column.hidden ? `case when ${this.changed([column])} then '' end` : field(this.fresh, column)
    );
  }

  /** One of a call's `rows`. `more` is the JSON of its last part. */
  item(more: string): string {
    const unseen = this.operation === "update" ? this.#unseen : "false";
    return `json_build_array(\n${[this.oldText, this.newText, unseen, more].join(",\n")})::text`;
  }

  /** The hash of the key that the row has after the write, or had before a DELETE. */
  get key(): string {
    return this.#hash(this.operation === "delete" ? this.old : this.fresh);
  }

  /** The hash of the key that the row had, if an UPDATE changed it. */
  get oldKey(): string {
    if (this.operation !== "update") return "null::bigint";
    return `case when ${this.changed(keyColumns(this.plan))} then ${this.#hash(this.old)} end`;
  }

  /** Whether any of these columns changed. */
  changed(columns: readonly Column[]): string {
    if (this.operation === "delete" || columns.length === 0) return "false";
    if (this.operation === "update") {
      const distinct = [...new Set(columns)];
      return `record_image_ne(${row(this.old, distinct)}, ${row(this.fresh, distinct)})`;
    }
    return any(columns.map((column) => `not ${isNull(field(this.fresh, column))}`));
  }

  /** Whether any of these hooks applies. */
  appliesAny(hooks: readonly EventHook[]): string {
    return any(hooks.map(([event, hook]) => this.#applies(event, hook)));
  }

  /**
   * Columns of which an UPDATE must change one for any of these hooks to apply, if each has such.
   */
  watched(hooks: readonly EventHook[]): Column[] | undefined {
    const keys = hooks.map(([{ rule }, { conditions }]) => {
      const lists = conditions.map(({ changed, orWhere, from, to }) =>
        changed && !orWhere ? changed : Object.keys({ ...from, ...to })
      );
      if (rule.update === "trashes" || rule.update === "restores") {
        lists.push([this.plan.softDeletes!]);
      }
      return lists.find((list) => list.length > 0);
    });
    return keys.includes(undefined) ? undefined : columnsOf(this.plan, keys.flatMap((it) => it!));
  }

  /** The `targets` of a change: those of these listeners that apply. */
  targets(listeners: readonly EventHook[]): string {
    const list = listeners.map(([event, hook]) => {
      const [applies, target] = [this.#applies(event, hook), literal(targetOf(hook))];
      return applies === "true" ? target : `case when ${applies} then ${target} end`;
    });
    const array = `array[${list.join(", ")}]::text[]`;
    return list.some((item) => item.startsWith("case")) ? `array_remove(${array}, null)` : array;
  }

  /** Whether the write fires the event. */
  fires({ rule }: PlannedEvent): string {
    return this.operation === "update" ? this.#fact(rule.update!) : "true";
  }

  /** Whether the write meets the hook's conditions. */
  meets(hook: DeclaredHook): string {
    return all(hook.conditions.flatMap((condition) => this.#condition(condition)));
  }

  #applies(event: PlannedEvent, hook: DeclaredHook): string {
    return all([this.meets(hook), this.fires(event)]);
  }

  #condition({ changed, orWhere, from, to, where }: FullCondition): string[] {
    const { plan } = this;
    const has = (name: string, values?: Filter): string[] =>
      !values ? [] : [
        ...columnsOf(plan, Object.keys(values)).map((column) => this.changed([column])),
        filterSql(plan, values, name),
      ];
    const now = (filter: Filter): string =>
      filterSql(plan, filter, this.operation === "delete" ? this.old : this.fresh);
    if (from && this.operation !== "update" || to && this.operation === "delete") return ["false"];
    return [
      ...changed
        ? [any([this.changed(columnsOf(plan, changed)), orWhere ? now(orWhere) : "false"])]
        : [],
      ...has(this.old, from),
      ...has(this.fresh, to),
      ...where ? [now(where)] : [],
    ];
  }

  #fact(fact: Fact): string {
    if (fact === "touches") return "true";
    const { softDeletes, exempt, columns } = this.plan;
    const edited = (except: readonly string[]): string =>
      any([
        this.changed(columns.filter((c) => !c.drizzle.generated && !except.includes(c.key))),
        this.#unseen,
      ]);
    if (softDeletes === undefined) return fact === "edits" ? edited([]) : "true";
    const [marker] = columnsOf(this.plan, [softDeletes]);
    const [wasLive, isLive] = [this.old, this.fresh].map((name) => isNull(field(name, marker)));
    const trashes = `(${wasLive} and not ${isLive})`;
    if (fact === "trashes") return trashes;
    if (fact === "restores") return `(${isLive} and not ${wasLive})`;
    const otherwise = fact === "edits" ? edited([]) : "true";
    return `(case when ${trashes} then ${edited(exempt)} else ${otherwise} end)`;
  }

  get #unseen(): string {
    return `rowhook.unseen(_part, ${namesOf(this.plan.columns)}, ${this.old}, ${this.fresh})`;
  }

  #text(value: (column: Column) => string): string {
    return `row(${this.plan.columns.map(value).join(", ")})::text`;
  }

  #hash(name: string): string {
    const key = row(name, keyColumns(this.plan));
    const model = `rowhook.first_name(${literal(this.plan.name)})`;
    const byText = `hashtextextended(${model} || ${key}::text, 0)`;
    if (this.plan.key.length === 0) return byText;
    return `case when rowhook.equal_beyond_text(${regclassOf(this.plan)}, ${
      namesOf(keyColumns(this.plan))
    })
      then hash_record_extended(${key}, hashtextextended(${model}, 0)) else ${byText} end`;
  }
}

/** Whether the row that is called `name` meets a filter. As in a WHERE, unknown counts as false. */
export function filterSql(plan: Plan, filter: Filter, name: string): string {
  const column = (key: string): Column => columnsOf(plan, [key])[0];
  const test = foldFilter<string>(filter, {
    and: all,
    or: any,
    not: (term) => `(not ${term})`,
    isNull: (key) => isNull(field(name, column(key))),
    compare(key, comparison, value) {
      const { drizzle } = column(key);
      // As text where it is text, since a domain or an extension's type may lack the operator.
      const cast = comparisonOf(drizzle) === "text" ? "::text" : "";
      const text = comparedText(column(key), value);
      return `(${field(name, column(key))}${cast} ${COMPARISONS[comparison]} ${literal(text)})`;
    },
  });
  return `(${test} is true)`;
}

export function comparedText({ drizzle }: Column, value: unknown): string {
  return orderedText(drizzle, value) ?? canonical(drizzle, value);
}

/** What identifies a row: its primary key or, lacking one, all of it. */
export function keyColumns(plan: Plan): readonly Column[] {
  return plan.key.length ? columnsOf(plan, plan.key) : plan.columns;
}

function any(terms: readonly string[]): string {
  return join(terms, "or", "false", "true");
}

function all(terms: readonly string[]): string {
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

export function field(row: string, column: Column): string {
  return `${row}.${identifier(column.name)}`;
}

// IS NULL is also true of a composite value whose fields are all null.
export function isNull(value: string): string {
  return `(${value} is not distinct from null)`;
}

function row(name: string, columns: readonly Column[]): string {
  return `row(${columns.map((column) => field(name, column)).join(", ")})`;
}
