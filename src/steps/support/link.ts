/** How children refer to their parent. `rowhook.parent_link` completes it from the catalog. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import type { Change, Version } from "../../engine/change.ts";
import type { BuiltInTrigger } from "../../model/in_trigger.ts";
import type { Plan } from "../../model/plan.ts";
import { sqlTypeOf, tableOf } from "../../values/drizzle.ts";
import type { Text } from "../../values/text.ts";
import { nameIn, regclass, text, texts } from "./trigger.ts";

export interface Link {
  /** The children's columns. */
  readonly by: readonly PgColumn[];
  /** The parent's columns, as many. */
  readonly references: readonly PgColumn[];
  /** Whether the user named those. Otherwise they are the primary key, unless a foreign key differs. */
  readonly named: boolean;
}

export function linkSql(plan: Plan, { by, references, named }: Link): SQL {
  const names = (columns: readonly PgColumn[]): SQL => texts(columns.map((it) => nameIn(plan, it)));
  const [given, primary] = named
    ? [names(references), texts(null)]
    : [texts(null), names(references)];
  return sql`rowhook.parent_link(${regclass(tableOf(by[0]))}, ${names(by)}, ${
    regclass(tableOf(references[0]))
  }, ${given}, ${primary})`;
}

/** The key that a trigger gathers for a row: a JSON object of its side's columns. */
export function keyInTrigger(
  trigger: BuiltInTrigger,
  link: SQL,
  row: "OLD" | "NEW",
  side: Side,
): SQL {
  const column = side === "child" ? "%1$" : "%2$";
  const template = `${column}L, ${row}.${column}I`;
  return sql`jsonb_build_object(${
    trigger.fact(sql`rowhook.link_sql(${link}, ${text(template)})`)
  })`;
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
