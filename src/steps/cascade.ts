/** Children that are deleted, soft-deleted and restored with their parent. */

import { and, eq, isNull, type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { tableOf } from "../values/drizzle.ts";
import { type Context, type ObserverFactory, step } from "../mod.ts";
import { Definition, type Key, type Row } from "./support/definition.ts";
import { nameOf, tableName } from "./support/sql.ts";

export interface CascadeOptions<TRow> {
  /** The children's column that refers to this model, as in `comments.postId`. */
  children: PgColumn;
  /** The column that it refers to. Defaults to the primary key. */
  references?: Key<TRow>;
  /** The children's soft-delete column. Without it, they stay until the parent is really deleted. */
  softDeletes?: PgColumn;
}

/**
 * Does to the children what is done to the parent, in its transaction. Their hooks fire.
 *
 * @example
 * ```ts
 * model(posts, { softDeletes: "deletedAt" })
 *   .observe(cascade({ children: comments.postId, softDeletes: comments.deletedAt }));
 * ```
 */
export function cascade<TRow>(options: CascadeOptions<NoInfer<TRow>>): ObserverFactory<TRow>;
export function cascade(options: CascadeOptions<Row>): ObserverFactory<Row> {
  const check: Definition = new Definition("cascade");
  check.options(options, ["children", "references", "softDeletes"]);
  const children = check.foreign("children", options.children);
  const table = tableOf(children);
  const { softDeletes } = options;
  if (softDeletes && tableOf(check.foreign("softDeletes", softDeletes)) !== table) {
    check.refuse(`"softDeletes" must be a column of the same table as "children"`);
  }

  return (model) => {
    const key = options.references ?? (model.key.length === 1 ? model.key[0] : undefined);
    if (!key) check.refuse(`${model.name} has no primary key of one column, so give "references"`);
    const parent = check.column(model, key);
    const marker = model.softDeletes;
    if (softDeletes && !marker) check.refuse(`the model of ${model.name} has no "softDeletes"`);
    const isChild = (row: Row): SQL => eq(children, sql.param(row[key], parent));

    // Before the parent goes, since a foreign key would refuse that or cut the children loose.
    async function remove(context: Context<Row>): Promise<void> {
      const { db, row } = context;
      // Not on `forceDeleting`, which comes before the `deleting` hooks that may skip the row.
      if (marker && context.changed(marker)) return;
      // A row is named by its place, which stays put while it is locked and left alone.
      const place = sql`ctid::text || tableoid`;
      const target = sql`${tableName(model.table)}::regclass`;
      const self = sql`from ${model.table} where ${eq(parent, row[key!])}`;
      const ours = and(
        isChild(row),
        sql`not rowhook.cascades(${tableName(table)}, ${nameOf(db, children)}, 'delete')`,
      );
      await db.execute(
        sql`insert into rowhook.doomed select ${target}, ${place} ${self}
          and rowhook.check_move(${model.name},
            rowhook.may_move(${model.name}, tableoid) and exists (select from ${table} where ${ours}))
          on conflict do nothing`,
      );
      await db.delete(table).where(and(
        ours,
        // In a tree, a row may be its own ancestor.
        table === model.table ? sql`not rowhook.is_doomed(${target}, ctid, tableoid)` : undefined,
      ));
      await db.execute(
        sql`delete from rowhook.doomed where target = ${target} and key in (select ${place} ${self})`,
      );
    }

    /** Children share the parent's mark, which tells them from those deleted on their own. */
    async function follow({ db, row, original }: Context<Row>): Promise<void> {
      const [was, now] = [original!, row].map((version) =>
        sql.param(version[marker!], check.column(model, marker!))
      );
      const name = nameOf(db, softDeletes!);
      const column = sql.identifier(name);
      // The mark as the children's column stored it, which may have rounded it.
      const stored =
        sql`(json_populate_record(${table}.*, json_build_object(${name}::text, ${was}::text))).${column}`;
      await db.execute(
        sql`update ${table} set ${column} = ${now} where ${
          and(isChild(row), was.value === null ? isNull(softDeletes!) : eq(softDeletes!, stored))
        }`,
      );
    }

    const common = { name: "cascade", inTransaction: true, deleting: remove };
    if (!softDeletes || !marker) return common;
    return {
      ...common,
      trashed: follow,
      updated: step({ changed: [marker] }, async (context: Context<Row>) => {
        if (context.original![marker] !== null) await follow(context);
      }),
    };
  };
}
