/** How children refer to their parent. `rowhook.parent_link` completes it from the catalog. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import type { Change, Version } from "../../engine/change.ts";
import type { ModelInfo } from "../../mod.ts";
import { Declaration } from "../../model/declaration.ts";
import type { Filter } from "../../model/filter.ts";
import type { BuiltInTrigger } from "../../model/in_trigger.ts";
import { type Plan, planOf } from "../../model/plan.ts";
import { filterSql } from "../../triggers/expressions.ts";
import { sqlTypeOf, tableOf } from "../../values/drizzle.ts";
import type { Text } from "../../values/text.ts";
import type { Definition } from "./definition.ts";
import { columnAt, listOf, primaryKeyOf } from "./sql.ts";
import { namesIn, regclass, text, texts } from "./trigger.ts";

export interface Link {
  /** The children's columns. */
  readonly by: readonly PgColumn[];
  /** The parent's columns, as many. */
  readonly references: readonly PgColumn[];
  /** Whether the user named those. Otherwise they are the primary key, unless a foreign key differs. */
  readonly named: boolean;
  /** Which rows of the children's table are children at all. */
  readonly where?: Filter;
}

/** Checks the options of a step on the children's model, and gives its link for that model. */
export function linkToParent(
  check: Definition,
  options: {
    into: PgColumn;
    by: string | readonly string[];
    references?: PgColumn | readonly PgColumn[];
  },
): (model: ModelInfo) => Link {
  const by = listOf(options.by);
  const parents = tableOf(options.into);
  const named = options.references !== undefined;
  const references = named
    ? listOf(options.references).map((it) => check.foreign("references", it))
    : primaryKeyOf(parents).map((key) => columnAt(parents, key));
  const fits = by.length > 0 && references.length === by.length;
  if (!fits || references.some((it) => tableOf(it) !== parents)) {
    check.refuse(
      `"by" must name a column for each of the primary key of the table of "into", ` +
        `or for each of "references" in it`,
    );
  }
  return (model) => ({ by: by.map((key) => check.column(model, key)), references, named });
}

export function linkSql(plan: Plan, { by, references, named, where }: Link): SQL {
  const [given, primary] = named
    ? [namesIn(plan, references), texts(null)]
    : [texts(null), namesIn(plan, references)];
  const link = sql`rowhook.parent_link(${regclass(tableOf(by[0]))}, ${namesIn(plan, by)}, ${
    regclass(tableOf(references[0]))
  }, ${given}, ${primary})`;
  if (!where) return link;
  const children = planOf(new Declaration(tableOf(by[0]), {}), plan.dialect);
  return sql`rowhook.link_where(${link}, ${text(filterSql(children, where, "c"))})`;
}

/** The link in a model's SQL, where it is written once. The table at `other`'s side names it. */
export function defineLink(trigger: BuiltInTrigger, link: Link, other: Side): SQL {
  return trigger.define(other === "child" ? "children" : "parent", linkSql(trigger.plan, link));
}

/** The key that a trigger gathers for a row: a JSON object of its side's columns. */
export function keyInTrigger(
  trigger: BuiltInTrigger,
  link: SQL,
  version: Version,
  side: Side,
): SQL {
  const row = version === "original" ? "OLD" : "NEW";
  const pair = side === "child" ? `%1$L, ${row}.%4$s` : `%2$L, ${row}.%5$s`;
  const pairs = trigger.lookUp(
    `${row.toLowerCase()}_link_key`,
    sql`rowhook.link_sql(${link}, ${text(pair)})`,
  );
  return sql`jsonb_build_object(${pairs})`;
}

/**
 * The texts of all the row's columns that could be part of a key, by name. The runtime does not know
 * which of them a foreign key has besides those that the step names.
 */
export function keyInRuntime(change: Change, version: Version): Record<string, Text> {
  const columns = change.plan.columns.filter(({ hidden, drizzle }, index) =>
    !hidden && change.layout[index] && !/^json|\]$/.test(sqlTypeOf(drizzle))
  );
  return Object.fromEntries(
    columns.map(({ key, name }) => [name, change.textOf(key, version)])
      .filter(([, text]) => (text?.length ?? 0) <= MAX_KEY_LENGTH),
  );
}

type Side = "child" | "parent";

/** No index takes a longer value, unless it compresses well. */
const MAX_KEY_LENGTH = 2700;
