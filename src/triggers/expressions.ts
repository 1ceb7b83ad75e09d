/** The SQL twins of what `Change` works out: a row's text, and whether a hook applies. */

import { targetOf } from "../engine/order.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Fact, Operation } from "../model/events.ts";
import type { Condition } from "../model/options.ts";
import type { Plan, PlannedEvent } from "../model/plan.ts";
import type { Column } from "../values/column.ts";
import { canonical, comparisonOf } from "../values/comparison.ts";
import { identifier, literal, textArray } from "../values/quote.ts";
import type { EventHook } from "./usage.ts";

/** What `rowhook.actor` gives. A call of it would cost a small write a tenth of its time. */
export const ACTOR = "array[coalesce(nullif(current_setting('role'), 'none'), session_user), " +
  "current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)]";

/** Builds expressions about one operation on rows that go by the names `old` and `fresh`. */
export class RowExpressions {
  constructor(
    readonly plan: Plan,
    readonly operation: Operation,
    readonly old: string,
    readonly fresh: string,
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

  /** One entry of a call's `rows`. */
  get item(): string {
    const unseen = this.operation === "update" ? this.#unseen : "false";
    return `json_build_array(${this.oldText}, ${this.newText}, ${unseen})::text`;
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
      return `record_image_ne(${row(this.old, columns)}, ${row(this.fresh, columns)})`;
    }
    return any(columns.map((column) => `not ${isNull(field(this.fresh, column))}`));
  }

  /** Whether any of these hooks applies. */
  appliesAny(hooks: readonly EventHook[]): string {
    return any(hooks.map(([event, hook]) => this.#applies(event, hook)));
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

  /** Whether the write fires `event` and meets the conditions of `hook`. */
  #applies({ rule }: PlannedEvent, hook: DeclaredHook): string {
    const conditions = hook.conditions.flatMap((condition) => this.#condition(condition));
    return all([...conditions, this.operation === "update" ? this.#fact(rule.update!) : "true"]);
  }

  #condition({ changed, from, to }: Condition): string[] {
    const has = (name: string, values: object = {}): string[] =>
      Object.entries(values).flatMap(([key, wanted]) => {
        const [column] = columnsOf(this.plan, [key]);
        // As text where it is text, since a domain or an extension's type may lack the operator.
        const cast = comparisonOf(column.drizzle) === "text" ? "::text" : "";
        const tests = [wanted].flat().map((value) =>
          value === null
            ? isNull(field(name, column))
            : `(${field(name, column)}${cast} = ${
              literal(canonical(column.drizzle, value))
            }) is true`
        );
        return [this.changed([column]), any(tests)];
      });
    if (from && this.operation !== "update" || to && this.operation === "delete") return ["false"];
    return [
      ...changed ? [this.changed(columnsOf(this.plan, changed))] : [],
      ...has(this.old, from),
      ...has(this.fresh, to),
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
    const known = textArray(this.plan.columns.map((column) => column.name));
    return `rowhook.unseen(TG_RELID, ${known}, ${this.old}.*, ${this.fresh}.*)`;
  }

  #text(value: (column: Column) => string): string {
    return `row(${this.plan.columns.map(value).join(", ")})::text`;
  }

  #hash(name: string): string {
    const key = row(name, keyColumns(this.plan));
    return `hashtextextended(${literal(this.plan.name)} || ${key}::text, 0)`;
  }
}

/** The table, its columns and the hidden ones, as `rowhook.layout` takes them. */
export function layoutArguments({ schemaName, tableName, columns }: Plan): string {
  const names = (list: readonly Column[]): string => textArray(list.map(({ name }) => name));
  const table = literal(`${identifier(schemaName)}.${identifier(tableName)}`);
  return `${table}::regclass, ${names(columns)}, ${names(columns.filter(({ hidden }) => hidden))}`;
}

/** What identifies a row: its primary key or, lacking one, all of it. */
export function keyColumns(plan: Plan): readonly Column[] {
  return plan.key.length ? columnsOf(plan, plan.key) : plan.columns;
}

/** The columns of which an UPDATE must change one for `hook` to apply, or null if there are none. */
export function watched(plan: Plan, { rule }: PlannedEvent, hook: DeclaredHook): Column[] | null {
  const keys = hook.conditions
    .flatMap(({ changed = [], from, to }) => [...changed, ...Object.keys({ ...from, ...to })]);
  if (rule.update === "trashes" || rule.update === "restores") keys.push(plan.softDeletes!);
  return keys.length ? columnsOf(plan, keys) : null;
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
