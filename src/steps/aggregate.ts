/** A parent's sum or count of its children. */

import type { PgColumn } from "drizzle-orm/pg-core";
import { type Hook, type ObserverFactory, step, type TransactionContext } from "../mod.ts";
import { checkFilter, type Filter, FilterError } from "../model/filter.ts";
import { dataTypeOf, sqlTypeOf, tableOf } from "../values/drizzle.ts";
import { inRuntime } from "./aggregate_runtime.ts";
import { inTrigger } from "./aggregate_trigger.ts";
import { type ColumnOf, Definition, type Key, type KeyOf, type Row } from "./support/definition.ts";
import { columnAt, listOf, primaryKeyOf } from "./support/sql.ts";
import { builtIn } from "./support/trigger.ts";
import { type Event, type Total, totalsOf } from "./total.ts";

export interface AggregateOptions<TRow> {
  /** The parent's column that holds the total. */
  into: ColumnOf<number | bigint | string>;
  /** The child's columns that refer to its parent. A foreign key that has more of them decides. */
  by: Key<TRow> | readonly Key<TRow>[];
  /** The parent's columns that `by` refers to. Defaults to the foreign key's, or the primary key. */
  references?: PgColumn | readonly PgColumn[];
  /** The child's column to add up. Without it, children are counted. */
  sum?: KeyOf<TRow, number | bigint | string>;
  /**
   * Which children count: a filter, or at the price of a call a function of the row alone.
   * Soft-deleted ones never do.
   */
  where?: Filter<TRow> | ((row: Readonly<TRow>) => boolean);
}

/**
 * Keeps a total on the parent equal to that of this model's rows, in the writer's transaction.
 *
 * @example
 * ```ts
 * model(entries).observe(aggregate({ sum: "amount", by: "accountId", into: accounts.balance }));
 * ```
 */
export function aggregate<TRow>(options: AggregateOptions<NoInfer<TRow>>): ObserverFactory<TRow>;
export function aggregate(options: AggregateOptions<Record<string, number>>): ObserverFactory<Row> {
  const check: Definition = new Definition("aggregate");
  check.options(options, ["into", "by", "references", "sum", "where"]);
  const { sum, where } = options;
  const by = listOf(options.by);
  const into = check.foreign("into", options.into);
  const parents = tableOf(into);
  const named = options.references !== undefined;
  const references = named
    ? listOf(options.references).map((it) => check.foreign("references", it))
    : primaryKeyOf(parents).map((key) => columnAt(parents, key));
  if (references.length !== by.length || references.some((it) => tableOf(it) !== parents)) {
    check.refuse(
      `"by" must name a column for each of the primary key of the table of "into", ` +
        `or for each of "references" in it`,
    );
  }
  const checkNumeric = (column: PgColumn): void => {
    const type = sqlTypeOf(column);
    const numeric = ["number", "bigint", "custom"].includes(dataTypeOf(column));
    if (numeric || /^numeric[^[]*$/.test(type)) return;
    check.refuse(`"${column.name}" is of type ${type}, and must hold a number`);
  };
  checkNumeric(into);

  return (model) => {
    if (sum !== undefined) checkNumeric(check.column(model, sum));
    const filters: Filter[] = model.softDeletes ? [{ [model.softDeletes]: null }] : [];
    try {
      if (where && typeof where !== "function") {
        checkFilter(where, (key) => check.column(model, key));
      }
    } catch (error) {
      if (error instanceof FilterError) check.refuse(error.message);
      throw error;
    }
    if (where && typeof where !== "function") filters.push(where);
    const total: Total = {
      model,
      by: by.map((key) => check.column(model, key)),
      references,
      named,
      into,
      sum,
      filter: filters.length ? { AND: filters } : undefined,
      test: typeof where === "function" ? where as Total["test"] : undefined,
    };
    totalsOf(model).push(total);

    const hook = (event: Event): Hook<TransactionContext<Row>> =>
      step(
        { inTrigger: builtIn((trigger) => inTrigger(trigger, total, event)) },
        (context: TransactionContext<Row>) => inRuntime(context, total, event),
      );
    return {
      name: "aggregate",
      inTransaction: true,
      created: hook("created"),
      updated: hook("updated"),
      deleted: hook("deleted"),
    };
  };
}
