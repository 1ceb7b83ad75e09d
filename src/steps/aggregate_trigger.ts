/** The shares that a child's write brings, worked out in the trigger. */

import { type SQL, sql } from "drizzle-orm";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import { filterSql } from "../triggers/expressions.ts";
import { tableOf } from "../values/drizzle.ts";
import { keyInTrigger, linkSql } from "./support/link.ts";
import { lines, number, regclass, relation, text } from "./support/trigger.ts";
import { addToTotals, type Event, NOT_FINITE, type Total, totalsOf } from "./total.ts";

export function inTrigger(trigger: BuiltInTrigger, total: Total, event: Event): SQL {
  const { plan, row, operation, follows } = trigger;
  const { sum, filter } = total;
  const link = linkSql(plan, total);
  const totals = totalsOf(total.model);
  // The runtime then works the amounts out, and the trigger only has the parents locked in order.
  const called = trigger.behind || totals.some(({ test }) => test);

  const [was, now] = (["OLD", "NEW"] as const).map((name) => {
    const value = sum === undefined
      ? sql`1`
      : sql`coalesce(${(name === "OLD" ? trigger.original ?? row : row)[sum]}::text::numeric, 0)`;
    return {
      key: keyInTrigger(trigger, link, name === "OLD" ? "original" : "row", "child"),
      amount: filter
        ? sql`case when ${sql.raw(filterSql(plan, filter, name))} then ${value} end`
        : value,
    };
  });
  const share = (key: string, amount: string, act: string): SQL => {
    const item = sql`jsonb_build_object('total', ${number(totals.indexOf(total) + 1)}, 'key', ${
      sql.raw(key)
    }${called ? undefined : sql.raw(`, 'amount', ${amount}, 'act', ${act}`)})`;
    return trigger.gather((items) => sql`perform ${addToTotals(plan, items)};`, item);
  };
  const finite = sum === undefined || called ? undefined : sql`
    if _now::text ~ ${text(NOT_FINITE.source)} then
      ${
    trigger.veto(sql`${text(`${sum} must be a finite number, not `)} || _now::text`, { field: sum })
  }
    end if;
    _was := case when _was::text !~ ${text(NOT_FINITE.source)} then _was end;`;
  const takeOld = sql`_old_key := ${was.key};\n_was := ${was.amount};`;
  const takeNew = sql`_new_key := ${now.key};\n_now := ${now.amount};`;

  const marker = plan.softDeletes;
  // A row that follows its parent's new key is in that parent's total already.
  const take = {
    created: sql`if not ${follows} then\n${takeNew}\nend if;`,
    // A soft delete that also edits the row fires `deleted` as well.
    updated: sql`if ${marker ? sql`${row[marker]} is null` : sql`true`} then
        ${takeOld}
        ${takeNew}
        _old_key := case when _old_key <> _new_key and ${follows} then _new_key else _old_key end;
      end if;`,
    deleted: operation === "update" ? takeOld : sql`${lookAtParent(trigger, total, link)}
      if not _parent_goes and not ${follows} then\n${takeOld}\nend if;`,
  }[event];
  const changes = totals.some(({ test }) => test)
    ? sql`true`
    : sql`(_old_key, _was) is distinct from (_new_key, _now)`;
  return lines([
    sql`declare
      _old_key jsonb;
      _new_key jsonb;
      -- What the row brought and brings, null where it does not count.
      _was numeric;
      _now numeric;
      _parent_goes boolean := false;
    begin
      ${trigger.needs(relation(tableOf(total.into)))}
      ${trigger.advise(sql`rowhook.link_advice(${link})`)}${take}
      ${finite}
      if ${changes} then
        ${
      event === "created" ? undefined : sql`if _was is not null then
          ${share("_old_key", "-_was", "case when _new_key <> _old_key then 'leaves' end")}
        end if;`
    }
        ${
      event === "deleted" ? undefined : sql`if _now is not null then
          ${
        share("_new_key", "_now", "case when _was is null or _new_key <> _old_key then 'joins' end")
      }
        end if;`
    }
      end if;
    end;`,
    called ? trigger.call() : undefined,
  ]);
}

/** Spares each parent that `cascade` deletes a statement to find that its total does not matter. */
function lookAtParent(trigger: BuiltInTrigger, { into }: Total, link: SQL): SQL {
  const parents = tableOf(into);
  const look = trigger.ifStillSo(
    sql`rowhook.belongs_sql(${link}, 'OLD', 'p')`,
    (belongs) =>
      sql`_parent_goes := exists (select from ${relation(parents)} p
        where ${belongs} and rowhook.is_doomed(${regclass(parents)}, p.ctid, p.tableoid));`,
  );
  return sql`if pg_trigger_depth() > 0 then\n${trigger.onHookPath(look)}\nend if;`;
}
