/** The PL/pgSQL of `aggregate`. It gathers each child's old and new values for `addToTotals`. */

import { type SQL, sql } from "drizzle-orm";
import type { Version } from "../engine/change.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import { filterSql } from "../triggers/expressions.ts";
import { tableOf } from "../values/drizzle.ts";
import { defineLink, keyInTrigger } from "./support/link.ts";
import { joined, lines, number, regclass, relation, text } from "./support/trigger.ts";
import {
  addToTotals,
  type Event,
  NOT_FINITE,
  type Total,
  totalsOf,
  totalSql,
  VERSIONS,
} from "./total.ts";

export function inTrigger(trigger: BuiltInTrigger, total: Total, event: Event): SQL {
  const { plan, row, operation } = trigger;
  const link = defineLink(trigger, total, "parent");
  const totals = totalsOf(total.model);
  const hasTest = totals.some(({ test }) => test);
  // The runtime then adds the amounts, and the trigger only has all parents locked in order.
  const locksOnly = trigger.afterCall || hasTest;

  const variables = VERSIONS[event].map((version) => sql.raw(`_${NAMES[version]}`));
  const members = [
    sql`'total', ${number(totals.indexOf(total) + 1)}`,
    ...VERSIONS[event].map((version, index) => sql`${text(NAMES[version])}, ${variables[index]}`),
    ...event === "updated" ? [sql`'moved', _old -> 'key' <> _new -> 'key'`] : [],
    locksOnly ? sql`'locks_only', true` : sql`'follows', ${trigger.follows}`,
  ];
  const described = totals.map((it) =>
    trigger.define("total", totalSql(plan, it, defineLink(trigger, it, "parent")))
  );
  trigger.advise(sql`rowhook.total_advice(${described[totals.indexOf(total)]})`);
  const gather = trigger.gather(
    (items) => sql`perform ${trigger.define("add_to_totals", addToTotals(described, items))};`,
    sql`jsonb_build_object(${joined(members, ", ")})`,
  );

  const marker = plan.softDeletes;
  const conditions = [
    // A soft delete that also edits the row fires `deleted` as well.
    event === "updated" && marker && sql`${row[marker]} is null`,
    event === "updated" && !hasTest && sql`_old <> _new`,
    operation === "delete" && sql`not _parent_goes`,
  ].filter((it) => typeof it === "object");
  const work = lines([
    locksOnly || event === "deleted" ? undefined : checkFinite(trigger, total),
    gather,
  ]);
  const declarations = VERSIONS[event].map((version, index) =>
    sql`${variables[index]} jsonb := ${childSql(trigger, total, link, version)};`
  );
  return sql`${trigger.needs(relation(tableOf(total.into)))}
    declare
      ${lines(declarations)}
      ${operation === "delete" ? sql`_parent_goes boolean := false;` : undefined}
    begin
      ${operation === "delete" ? lookAtParent(trigger, total, link) : undefined}
      ${
    conditions.length > 0 ? sql`if ${joined(conditions, " and ")} then\n${work}\nend if;` : work
  }
    end;
    ${locksOnly ? trigger.call() : undefined}`;
}

const NAMES = { original: "old", row: "new" } as const;

/** One version of the child, as `ChildChange` has it. */
function childSql(trigger: BuiltInTrigger, total: Total, link: SQL, version: Version): SQL {
  const { sum, filter } = total;
  const values = version === "row" ? trigger.row : trigger.original!;
  const value = sum === undefined ? sql`1` : sql`coalesce(${values[sum]}::text::numeric, 0)`;
  const counts = filter && sql.raw(filterSql(trigger.plan, filter, NAMES[version].toUpperCase()));
  const amount = counts ? sql`case when ${counts} then ${value} end` : value;
  const key = keyInTrigger(trigger, link, version, "child");
  return trigger.define(
    `${NAMES[version]}_child`,
    sql`jsonb_build_object('key', ${key}, 'amount', ${amount})`,
  );
}

function checkFinite({ veto }: BuiltInTrigger, { sum }: Total): SQL | undefined {
  if (sum === undefined) return undefined;
  const message = sql`${text(`${sum} must be a finite number, not `)} || (_new ->> 'amount')`;
  return sql`if _new ->> 'amount' ~ ${text(NOT_FINITE.source)} then
      ${veto(message, { field: sum })}
    end if;`;
}

/** Spares each parent that `cascade` deletes a statement to find that its total does not matter. */
function lookAtParent(trigger: BuiltInTrigger, { into }: Total, link: SQL): SQL {
  const parents = tableOf(into);
  const query = sql`rowhook.belongs_sql(${link}, 'OLD', 'p')`;
  const look = sql`_parent_goes := exists (select from ${relation(parents)} p
    where ${trigger.lookUp("is_parent", query)}
    and rowhook.is_doomed(${regclass(parents)}, p.ctid, p.tableoid));`;
  return sql`if pg_trigger_depth() > 0 and ${trigger.isCurrent("is_parent", query)} then
      ${trigger.onHookPath(look)}
    end if;`;
}
