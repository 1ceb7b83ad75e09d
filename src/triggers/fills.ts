/** The lines with which a trigger fills gaps itself, where that needs no call. */

import { is, SQL } from "drizzle-orm";
import { checkExpression, inlineHooks, type Plan } from "../model/plan.ts";
import { type Column, encode } from "../values/column.ts";
import { inline, literal } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import { ACTOR, columnsOf, field, isNull } from "./expressions.ts";

/** What the built-in generators come to. They need no search path, and no setting affects them. */
const SELF_CONTAINED = /^\(?(rowhook\.\w+|pg_catalog\.gen_random_uuid)\(/;

export function fillLines(plan: Plan): string[] {
  const lines = fillsOf(plan).map(({ column, value }) => {
    const target = field("NEW", column);
    return `if ${isNull(target)} then ${target} := ${value}; end if;`;
  });
  if (!runsUserSql(plan)) return lines;
  // An `sql` default finds the same names here as in a hook's query.
  const path = (to: string): string =>
    `item := pg_catalog.set_config('search_path', '${to}', true);`;
  return [path("public, extensions, pg_temp"), ...lines, path("pg_catalog, pg_temp")];
}

export function runsUserSql(plan: Plan): boolean {
  return fillsOf(plan).some(({ custom }) => custom);
}

function fillsOf(plan: Plan): { column: Column; value: string; custom: boolean }[] {
  return inlineHooks(plan).flatMap((hook) => Object.entries(hook.fills!)).map(([key, given]) => {
    const [column] = columnsOf(plan, [key]);
    const encoded = encode(column.drizzle, given);
    if (!is(encoded, SQL)) return { column, value: `${literal(encoded)}::text`, custom: false };
    const { sql, params } = plan.dialect.sqlToQuery(encoded);
    checkExpression(plan, sql);
    const custom = !SELF_CONTAINED.test(sql);
    const direct = custom ? sql : sql.replace("(rowhook.actor())", `(${ACTOR})`);
    return { column, value: `(${inline(direct, params.map(toText))})`, custom };
  });
}
