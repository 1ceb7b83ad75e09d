/** A parent's sum or count of its children. */

import type { PgColumn } from "drizzle-orm/pg-core";
import { type Hook, type ObserverFactory, step, type TransactionContext } from "../mod.ts";
import { setCopyValue } from "../model/added_hooks.ts";
import type { Filter } from "../model/filter.ts";
import { decode } from "../values/column.ts";
import { dataTypeOf, sqlTypeOf } from "../values/drizzle.ts";
import { inRuntime } from "./aggregate_runtime.ts";
import { inTrigger } from "./aggregate_trigger.ts";
import { type ColumnOf, Definition, type Key, type KeyOf, type Row } from "./support/definition.ts";
import { linkToParent } from "./support/link.ts";
import { makeReadOnly } from "./support/read_only.ts";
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
  /** Discards what a writer sends for the total, in an insert or an update of the parent. */
  readOnly?: boolean;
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
  check.options(options, ["into", "by", "references", "sum", "where", "readOnly"]);
  check.flag("readOnly", options.readOnly);
  const { sum, where } = options;
  const into = check.foreign("into", options.into);
  const linkFrom = linkToParent(check, options);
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
    if (where && typeof where !== "function") {
      check.filter(model, where);
      filters.push(where);
    }
    const total: Total = {
      ...linkFrom(model),
      model,
      into,
      sum,
      filter: filters.length ? { AND: filters } : undefined,
      test: typeof where === "function" ? where as Total["test"] : undefined,
    };
    totalsOf(model).push(total);
    const zero = decode(into, "text", "0");
    setCopyValue(into, zero);
    if (options.readOnly) makeReadOnly(check, model, into, zero);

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
