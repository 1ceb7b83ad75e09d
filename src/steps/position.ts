/** Lists whose rows stay numbered without a gap. */

import { type SQL, sql } from "drizzle-orm";
import type { Version } from "../engine/change.ts";
import { changeOf } from "../engine/origin.ts";
import {
  type BeforeContext,
  type Database,
  type ObserverFactory,
  step,
  type TransactionContext,
} from "../mod.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import type { Plan } from "../model/plan.ts";
import { sqlTypeOf } from "../values/drizzle.ts";
import { Definition, type Key, type KeyOf, type Row } from "./support/definition.ts";
import { predatesSchema14, run } from "./support/runtime.ts";
import { listOf } from "./support/sql.ts";
import {
  builtIn,
  joined,
  nameIn,
  namesIn,
  number,
  regclass,
  text,
  texts,
} from "./support/trigger.ts";

export interface PositionOptions<TRow> {
  /** An integer column. */
  to: KeyOf<TRow, number | bigint>;
  /** Rows that agree in these columns are one list. Without it, the whole table is. */
  scope?: Key<TRow> | readonly Key<TRow>[];
  /** The position of a list's first row. Defaults to 1. */
  start?: number;
}

interface List {
  readonly to: string;
  readonly scope: readonly string[];
  readonly start: number;
}

/** The SQL of a column's value in one version of a row. */
type Values = (key: string) => SQL;

const INTEGER = /^(smallint|integer|bigint)$/;

/**
 * Keeps each list numbered from `start`. A row without a position is appended, and the others make
 * room for a row that is given one.
 *
 * @example
 * ```ts
 * model(cards).observe(position({ to: "index", scope: ["listId"], start: 0 }));
 * ```
 */
export function position<TRow>(options: PositionOptions<NoInfer<TRow>>): ObserverFactory<TRow>;
export function position(options: PositionOptions<Record<string, number>>): ObserverFactory<Row> {
  const check: Definition = new Definition("position");
  check.options(options, ["to", "scope", "start"]);
  const list: List = { to: options.to, scope: listOf(options.scope), start: options.start ?? 1 };
  const { to, scope } = list;
  check.whole("start", list.start, -(2 ** 31) + 1, 2 ** 31 - 1);
  if (scope.includes(to)) check.refuse(`"${to}" cannot be in its own "scope"`);

  return (model) => {
    const type = sqlTypeOf(check.writable(model, to));
    if (!INTEGER.test(type)) check.refuse(`"${to}" is of type ${type}, and must be an integer`);
    if (model.key.length === 0 || model.key.includes(to)) {
      check.refuse(`${model.name} needs a primary key without "${to}", to tell its rows apart`);
    }
    for (const key of [...scope, ...model.key]) check.column(model, key);
    // Postgres computes it after the trigger that has to know the list.
    const generated = scope.find((key) => check.column(model, key).generated);
    if (generated) check.refuse(`"${generated}" in "scope" is a generated column`);

    const before = step(
      { inTrigger: builtIn((trigger) => takeInTrigger(trigger, list)) },
      (context: BeforeContext<Row>) => takeInRuntime(context, list),
    );
    const write = writerOf(list);
    const after = step(
      { inTrigger: builtIn((trigger) => arrangeInTrigger(trigger, list)) },
      (context: TransactionContext<Row>) => {
        if (!predatesSchema14(context)) context.gather(write, context);
      },
    );
    // `saved`, because a row that is appended where it already was fires no `updated`.
    const hooks = { creating: before, updating: before, saved: after, deleted: after };
    return { name: "position", inTransaction: true, ...hooks };
  };
}

function listSql(plan: Plan, { to, scope, start }: List): SQL {
  const marker = text(plan.softDeletes ? nameIn(plan, plan.softDeletes) : null);
  return sql`rowhook.ordered_list(${regclass(plan.table)}, ${text(nameIn(plan, to))}, ${
    number(start)
  }, ${namesIn(plan, scope)}, ${namesIn(plan, plan.key)}, ${marker})`;
}

/** One version of a row as `position_list.sql` takes it, or null if the write has none. */
function entrySql(plan: Plan, { to, scope }: List, values: Values | null): SQL {
  if (!values) return sql`null`;
  const array = (keys: readonly string[]): SQL =>
    keys.length
      ? sql`array[${joined(keys.map((it) => sql`${values(it)}::text`), ", ")}]`
      : texts([]);
  const live = plan.softDeletes ? sql`${values(plan.softDeletes)} is null` : sql`true`;
  return sql`rowhook.list_entry(${array(plan.key)}, ${array(scope)}, ${values(to)}, ${live})`;
}

function entriesInTrigger(trigger: BuiltInTrigger, list: List): SQL {
  const { plan, operation, row, original } = trigger;
  const entry = (name: string, values: BuiltInTrigger["original"]): SQL =>
    values ? trigger.define(name, entrySql(plan, list, (key) => values[key])) : sql`null`;
  return sql`${entry("old_entry", original)}, ${
    entry("new_entry", operation === "delete" ? null : row)
  }`;
}

function entriesInRuntime(context: object, list: List): SQL {
  const change = changeOf(context);
  const entry = (version: Version, exists: boolean): SQL =>
    entrySql(change.plan, list, exists ? (key) => text(change.textOf(key, version)) : null);
  const { operation } = change;
  return sql`${entry("original", operation !== "insert")}, ${entry("row", operation !== "delete")}`;
}

function takeInTrigger(trigger: BuiltInTrigger, list: List): SQL {
  const described = trigger.define("list", listSql(trigger.plan, list));
  trigger.advise(sql`rowhook.list_advice(${described})`);
  const taken = sql`rowhook.take_position(${described}, ${entriesInTrigger(trigger, list)})`;
  return sql`${trigger.lookUp("check_constraints", sql`rowhook.check_list(${described})`)}
    ${trigger.set({ [list.to]: taken })}`;
}

function takeInRuntime(context: BeforeContext<Row>, list: List): void {
  const { plan } = changeOf(context);
  const columns = [list.to, ...list.scope, ...listOf(plan.softDeletes)];
  if (predatesSchema14(context)) return;
  if (context.row[list.to] !== null && !context.changed(...columns)) return;
  const entries = entriesInRuntime(context, list);
  context.set({ [list.to]: sql`rowhook.take_position(${listSql(plan, list)}, ${entries})` });
}

/** It stays in the trigger behind other hooks, since calls would split a statement into batches. */
function arrangeInTrigger(trigger: BuiltInTrigger, list: List): SQL {
  const described = trigger.define("list", listSql(trigger.plan, list));
  trigger.afterInsert(sql`perform rowhook.forget_append(${described});`);
  const arrange = (items: SQL): SQL => sql`perform rowhook.arrange_lists(${described}, ${items});`;
  return sql`declare
      _changes jsonb := rowhook.list_changes(${described}, ${
    entriesInTrigger(trigger, list)
  }, pg_trigger_depth());
    begin
      if _changes is not null then
        ${trigger.gather(arrange, sql`_changes`)}
      end if;
    end;`;
}

/** The same for a test's fakes, which send every hook to the runtime. */
function writerOf(list: List): (contexts: object[], db: Database) => Promise<void> {
  return async (contexts, db) => {
    const rows = contexts.map((context) => sql`(${entriesInRuntime(context, list)})`);
    await run(
      db,
      sql`select rowhook.arrange_lists(list, array(
        select rowhook.list_changes(list, was::jsonb, entry::jsonb, pg_trigger_depth() - 1)
        from (values ${joined(rows, ", ")}) as stored (was, entry)
      )) from ${listSql(changeOf(contexts[0]).plan, list)} as list`,
    );
  };
}
