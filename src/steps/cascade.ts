/** Children that are deleted, soft-deleted and restored with their parent. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { changeOf } from "../engine/origin.ts";
import { type Context, type ModelInfo, type ObserverFactory, step } from "../mod.ts";
import { Declaration } from "../model/declaration.ts";
import type { Filter } from "../model/filter.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import type { InTrigger } from "../model/trigger_context.ts";
import type { Plan } from "../model/plan.ts";
import { tableOf } from "../values/drizzle.ts";
import { Definition, type Key, type Row } from "./support/definition.ts";
import { defineLink, keyInRuntime, keyInTrigger, type Link, linkSql } from "./support/link.ts";
import { run } from "./support/runtime.ts";
import { columnAt, listOf, primaryKeyOf, tableName } from "./support/sql.ts";
import {
  builtIn,
  ifCurrent,
  joined,
  nameIn,
  quotedName,
  regclass,
  relation,
  text,
  textOf,
} from "./support/trigger.ts";
import * as version12 from "./version12.ts";

export interface CascadeOptions<TRow> {
  /**
   * The children's columns that refer to this model, as in `comments.postId`. A foreign key that has
   * more of them decides.
   */
  children: PgColumn | readonly PgColumn[];
  /** The columns that they refer to. Defaults to the foreign key's, or the primary key. */
  references?: Key<TRow> | readonly Key<TRow>[];
  /** The children's soft-delete column. Without it, they stay until the parent is really deleted. */
  softDeletes?: PgColumn;
  /** Which rows of the children's table belong to this model, as in `{ kind: "post" }`. */
  where?: Filter;
}

interface Cascade extends Link {
  /** The children's soft-delete column. */
  readonly deletedAt?: PgColumn;
}

/** Each parent model's. A cascade has to know the others that reach its children. */
const cascades = new WeakMap<ModelInfo, Cascade[]>();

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
  check.options(options, ["children", "references", "softDeletes", "where"]);
  const by = [options.children].flat().map((it) => check.foreign("children", it));
  const table = tableOf(by[0] ?? check.refuse(`"children" must name a column`));
  const { softDeletes, where } = options;
  if (where !== undefined) check.filter(new Declaration(table, {}).info, where);
  if (by.some((it) => tableOf(it) !== table)) {
    check.refuse(`"children" must be columns of one table`);
  }
  if (softDeletes && tableOf(check.foreign("softDeletes", softDeletes)) !== table) {
    check.refuse(`"softDeletes" must be a column of the same table as "children"`);
  }

  return (model) => {
    const named = options.references !== undefined;
    const keys = named ? listOf(options.references) : primaryKeyOf(model.table);
    if (keys.length !== by.length) {
      check.refuse(
        `"children" must name a column for each of the primary key of ${model.name}, ` +
          `or for each of "references"`,
      );
    }
    const link: Cascade = {
      by,
      references: keys.map((key) => check.column(model, key)),
      named,
      where,
      deletedAt: softDeletes,
    };
    cascades.set(model, [...cascades.get(model) ?? [], link]);
    const marker = model.softDeletes;
    if (softDeletes && !marker) check.refuse(`the model of ${model.name} has no "softDeletes"`);

    // Before the parent goes, since a foreign key would refuse that or cut the children loose. Not
    // on `forceDeleting`, which comes before the `deleting` hooks that may skip the row.
    const deleting = step(
      { inTrigger: builtIn((trigger) => deleteInTrigger(trigger, link)) },
      (context: Context<Row>) => deleteInRuntime(context, link),
    );
    const common = { name: "cascade", inTransaction: true, deleting };
    if (!softDeletes || !marker) return common;

    const follow = (when?: (trigger: BuiltInTrigger) => SQL): InTrigger<Row> =>
      builtIn((trigger) => followInTrigger(trigger, link, when?.(trigger)));
    return {
      ...common,
      trashed: step(
        { inTrigger: follow() },
        (context: Context<Row>) => followInRuntime(context, link),
      ),
      updated: step(
        {
          changed: [marker],
          inTrigger: follow(({ original }) => sql`${original![marker]} is not null`),
        },
        async (context: Context<Row>) => {
          if (context.original![marker] !== null) await followInRuntime(context, link);
        },
      ),
    };
  };
}

/** The other cascades to the table of a link's children, with their parents' models. */
function othersOf(plan: Plan, link: Link): { parent: ModelInfo; other: Cascade }[] {
  return plan.models.flatMap((parent) =>
    (cascades.get(parent) ?? []).filter((it) => it !== link && childrenOf(it) === childrenOf(link))
      .map((other) => ({ parent, other }))
  );
}

function childrenOf({ by }: Link): string {
  return tableName(tableOf(by[0]));
}

/** Whether one of the children may descend from another, as a reply does among a post's comments. */
function isTree(plan: Plan, link: Link): boolean {
  return othersOf(plan, link).some(({ parent }) => tableName(parent.table) === childrenOf(link));
}

function deleteSql(plan: Plan, link: Link, described: SQL, parent: SQL): SQL {
  const tree = isTree(plan, link) ? sql` || '{"isTree": true}'` : undefined;
  return sql`rowhook.delete_children(${described}${tree}, ${parent}.ctid, ${parent}.tableoid)`;
}

function deleteInTrigger(trigger: BuiltInTrigger, link: Link): SQL {
  if (trigger.operation !== "delete") return sql``;
  const described = defineLink(trigger, link, "child");
  trigger.advise(sql`rowhook.link_advice(${described})`);
  trigger.advise(sql`rowhook.cascade_advice(${described})`);
  trigger.onSkip(sql`perform rowhook.check_skipped_parent(OLD.ctid, OLD.tableoid);`);
  const call = sql`perform ${deleteSql(trigger.plan, link, described, sql`OLD`)};`;
  const statements = isTree(trigger.plan, link)
    ? call
    : ifCurrent(trigger, "delete_children", sql`rowhook.cascade_code(${described})`, call);
  return sql`if not ${trigger.moving} then
    ${trigger.needs(relation(tableOf(link.by[0])))}
    ${statements}
  end if;`;
}

async function deleteInRuntime(context: Context<Row>, link: Link): Promise<void> {
  const { db, model } = context;
  const change = changeOf(context);
  const { plan } = change;
  if (model.softDeletes && context.changed(model.softDeletes)) return;
  if (version12.isVersion12(context)) return await version12.deleteChildren(context, link);
  const identifying = plan.columns.filter(({ key, drizzle, hidden }) =>
    !hidden && (plan.key.includes(key) || link.references.includes(drizzle))
  );
  const same = identifying.map(({ key }) =>
    sql`${quotedName(plan, key)} = ${change.textOf(key, "row")}`
  );
  await run(
    db,
    sql`select ${deleteSql(plan, link, linkSql(plan, link), sql`p`)}
      from ${relation(plan.table)} p where ${joined(same, " and ")}
        and not rowhook.may_move(${plan.name}, ${regclass(plan.table)})`,
  );
}

/** The call that has the children follow their parents' times of deletion. */
function followSql(plan: Plan, link: Cascade, described: SQL, items: SQL): SQL {
  const others = othersOf(plan, link)
    .filter(({ other }) => other.deletedAt?.name === link.deletedAt!.name)
    .map(({ parent, other }) => {
      const marker = nameIn(plan, columnAt(parent.table, parent.softDeletes!));
      return sql`${linkSql(plan, other)} || jsonb_build_object('marker', ${text(marker)})`;
    });
  const withOthers = others.length > 0
    ? sql` || jsonb_build_object('others', array[\n${joined(others, ",\n")}])`
    : undefined;
  const deletedAt = text(nameIn(plan, link.deletedAt!));
  return sql`rowhook.follow_parents(${described}${withOthers}, ${deletedAt}, ${items})`;
}

function followInTrigger(trigger: BuiltInTrigger, link: Cascade, when?: SQL): SQL {
  const { plan, row, original } = trigger;
  if (trigger.afterCall) return trigger.call();
  const [was, now] = [original!, row].map((version) => textOf(plan, version, plan.softDeletes!));
  const described = defineLink(trigger, link, "child");
  const key = keyInTrigger(trigger, described, "row", "parent");
  const kept = trigger.gather(
    (items) => sql`perform ${followSql(plan, link, described, items)};`,
    trigger.define(
      "deletion_times",
      sql`jsonb_build_object('key', ${key}, 'was', ${was}, 'now', ${now})`,
    ),
  );
  const gather = sql`${trigger.needs(relation(tableOf(link.by[0])))}\n${kept}`;
  return when ? sql`if ${when} then\n${gather}\nend if;` : gather;
}

async function followInRuntime(context: Context<Row>, link: Cascade): Promise<void> {
  if (version12.isVersion12(context)) {
    return await version12.followParent(context, link, link.deletedAt!);
  }
  const change = changeOf(context);
  const { plan } = change;
  const [was, now] = (["original", "row"] as const).map((it) =>
    change.textOf(plan.softDeletes!, it)
  );
  const item = JSON.stringify({ key: keyInRuntime(change, "row"), was, now });
  await run(
    context.db,
    sql`select ${followSql(plan, link, linkSql(plan, link), sql`array[${item}::jsonb]`)}`,
  );
}
