/** A parent's sum or count of its children. */

import { sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { dataTypeOf, sqlTypeOf, tableOf, toDriver } from "../values/drizzle.ts";
import { type Database, type ObserverFactory, step, type TransactionContext } from "../mod.ts";
import { type ColumnOf, Definition, type Key, type KeyOf, type Row } from "./support/definition.ts";
import { columnAt, nameOf, primaryKeyOf, tableName } from "./support/sql.ts";

export interface AggregateOptions<TRow> {
  /** The parent's column that holds the total. */
  into: ColumnOf<number | bigint | string>;
  /** The child's column that refers to its parent. */
  by: Key<TRow>;
  /** The parent's column that `by` refers to. Defaults to its primary key. */
  references?: PgColumn;
  /** The child's column to add up. Without it, children are counted. */
  sum?: KeyOf<TRow, number | bigint | string>;
  /** Which children count. It must depend on the row alone. Soft-deleted ones never do. */
  where?: (row: Readonly<TRow>) => boolean;
}

/** What a child does to its parent, for `rowhook.check_parent`. */
type Act = "joins" | "leaves" | "stays" | "goes";

/** What a child adds to a parent. `left` is the parent that it had before, if another. */
interface Share {
  readonly parent: unknown;
  readonly amount: string;
  readonly sign: 1 | -1;
  readonly left: unknown;
  readonly act: Act;
}

/**
 * Keeps a total on the parent in step with this model's rows, in the writer's transaction.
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
  const { by, sum, where } = options;
  const into = check.foreign("into", options.into);
  const parents = tableOf(into);
  const key = options.references ?? columnAt(parents, primaryKeyOf(parents) ?? "");
  if (!key || tableOf(key) !== parents) {
    check.refuse(`the table of "into" needs a primary key of one column, or "references" in it`);
  }
  const checkNumeric = (column: PgColumn): void => {
    const type = sqlTypeOf(column);
    if (
      ["number", "bigint", "custom"].includes(dataTypeOf(column)) || /^numeric[^[]*$/.test(type)
    ) {
      return;
    }
    check.refuse(`"${column.name}" is of type ${type}, and must hold a number`);
  };
  checkNumeric(into);

  return (model) => {
    const reference = check.column(model, by);
    if (sum !== undefined) checkNumeric(check.column(model, sum));
    const marker = model.softDeletes;

    async function write(shares: Share[], db: Database): Promise<void> {
      const [id, total] = [key, into].map((column) => nameOf(db, column));
      const list = (part: keyof Share): unknown => sql.param(shares.map((share) => share[part]));
      // Joined to an empty array of the key's type, the list takes that type.
      const keys = (part: "parent" | "left"): unknown => {
        const values = shares.map(({ [part]: it }) => toDriver(reference, it));
        return sql`array(select ${sql.identifier(id)} from ${parents} limit 0) || ${
          sql.param(values)
        }`;
      };
      await db.execute(
        sql`select rowhook.add_shares(${model.name}, ${tableName(model.table)},
          ${nameOf(db, reference)}, ${tableName(parents)}, ${id}, ${total},
          ${keys("parent")}, ${keys("left")}, ${list("amount")}, ${list("sign")}, ${list("act")})`,
      );
    }

    const counts = (row: Row): boolean =>
      row[by] !== null && !(marker && row[marker] !== null) &&
      (!where || where(row as Record<string, number>));

    function add(
      context: TransactionContext<Row>,
      sign: 1 | -1,
      act: Act,
      left: unknown = null,
    ): void {
      const row = sign > 0 ? context.row : context.original!;
      if (!counts(row)) return;
      const amount = String(sum === undefined ? 1 : row[sum] ?? 0);
      // One such value would spoil the total for good, even after its row is deleted.
      if (/^(NaN|-?Infinity)$/.test(amount)) {
        if (sign < 0) return;
        context.veto(`${sum} must be a finite number, not ${amount}`, { field: sum });
      }
      context.gather(write, { parent: row[by], amount, sign, left, act });
    }

    const changed = where ? undefined : [by, sum, marker].filter((key) => key !== undefined);
    return {
      name: "aggregate",
      inTransaction: true,
      created: (context) => add(context, 1, "joins"),
      updated: step({ changed }, (context: TransactionContext<Row>) => {
        const { row, original } = context;
        // A soft delete that also edits the row fires `deleted` as well.
        if (marker && row[marker] !== null) return;
        const [counted, moved] = [counts(original!), context.changed(by)];
        add(context, -1, moved && row[by] !== null ? "leaves" : "stays");
        add(
          context,
          1,
          counted && !moved ? "stays" : "joins",
          counted && moved ? original![by] : null,
        );
      }),
      deleted: (context) => add(context, -1, "goes"),
    };
  };
}
