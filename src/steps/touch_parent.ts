/** A parent's timestamp that follows its children: Eloquent's `$touches`. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import type { Change, Version } from "../engine/change.ts";
import { changeOf } from "../engine/origin.ts";
import { type Database, type ObserverFactory, step, type TransactionContext } from "../mod.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import type { Operation } from "../model/events.ts";
import type { Plan } from "../model/plan.ts";
import { tableOf } from "../values/drizzle.ts";
import { type ColumnOf, Definition, type Key, type Row } from "./support/definition.ts";
import { defineLink, keyInRuntime, keyInTrigger, linkSql, linkToParent } from "./support/link.ts";
import { predatesSchema14, run } from "./support/runtime.ts";
import { builtIn, lines, nameIn, relation, text } from "./support/trigger.ts";

export interface TouchParentOptions<TRow> {
  /** The parent's timestamp or date column. */
  into: ColumnOf<Date | string>;
  /** The child's columns that refer to its parent. A foreign key that has more of them decides. */
  by: Key<TRow> | readonly Key<TRow>[];
  /** The parent's columns that `by` refers to. Defaults to the foreign key's, or the primary key. */
  references?: PgColumn | readonly PgColumn[];
}

/** The versions of a row whose parents are touched. A move touches both. */
const VERSIONS: Record<Operation, Version[]> = {
  insert: ["row"],
  update: ["original", "row"],
  delete: ["original"],
};

/**
 * Sets the parent's timestamp to the time of the transaction when a row of this model is added,
 * changed, moved or deleted. The parent's hooks fire, so it can touch its own parent.
 *
 * @example
 * ```ts
 * model(comments).observe(touchParent({ by: "postId", into: posts.updatedAt }));
 * ```
 */
export function touchParent<TRow>(
  options: TouchParentOptions<NoInfer<TRow>>,
): ObserverFactory<TRow>;
export function touchParent(options: TouchParentOptions<Row>): ObserverFactory<Row> {
  const check: Definition = new Definition("touchParent");
  check.options(options, ["into", "by", "references"]);
  const into = check.foreign("into", options.into);
  check.temporal(into.name, into);
  const linkFrom = linkToParent(check, options);

  return (model) => {
    const link = linkFrom(model);
    const touch = (plan: Plan, described: SQL, items: SQL): SQL =>
      sql`rowhook.touch_parents(${described}, ${text(nameIn(plan, into))}, ${items})`;

    function inTrigger(trigger: BuiltInTrigger): SQL {
      if (trigger.afterCall) return trigger.call();
      const described = defineLink(trigger, link, "parent");
      trigger.advise(sql`rowhook.link_advice(${described})`);
      const gathers = VERSIONS[trigger.operation].map((version) =>
        trigger.gather(
          (items) => sql`perform ${touch(trigger.plan, described, items)};`,
          sql`jsonb_build_object('key', ${keyInTrigger(trigger, described, version, "child")})`,
        )
      );
      return lines([trigger.needs(relation(tableOf(into))), ...gathers]);
    }

    async function write(changes: Change[], db: Database): Promise<void> {
      const items = changes.flatMap((change) =>
        VERSIONS[change.operation].map((it) => JSON.stringify({ key: keyInRuntime(change, it) }))
      );
      const [{ plan }] = changes;
      await run(
        db,
        sql`select ${touch(plan, linkSql(plan, link), sql`${sql.param(items)}::jsonb[]`)}`,
      );
    }

    const hook = step({ inTrigger: builtIn(inTrigger) }, (context: TransactionContext<Row>) => {
      if (!predatesSchema14(context)) context.gather(write, changeOf(context));
    });
    return {
      name: "touchParent",
      inTransaction: true,
      created: hook,
      updated: hook,
      deleted: hook,
    };
  };
}
