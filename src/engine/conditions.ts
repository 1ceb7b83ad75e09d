/** Which events a change fires and which conditions it meets, as it now stands. */

import type { AnyRow } from "../model/context.ts";
import type { EventRule, Fact } from "../model/events.ts";
import type { FullCondition } from "../model/options.ts";
import { isAmong } from "../values/comparison.ts";
import type { Change } from "./change.ts";
import { satisfies, unpadded } from "./filter.ts";

export function fires(change: Change, rule: EventRule): boolean {
  if (change.operation !== "update") return rule[change.operation] ?? false;
  return rule.update !== undefined && holds(change, rule.update);
}

export function meets(change: Change, condition: FullCondition): boolean {
  const { changed, orWhere, from, to, where } = condition;
  return (!changed || change.changed(changed) || !!orWhere && satisfies(change, orWhere, "row")) &&
    (!from || hasChangedValues(change, change.original, from)) &&
    (!to || hasChangedValues(change, change.row, to)) &&
    (!where || satisfies(change, where, "row"));
}

function holds(change: Change, fact: Fact): boolean {
  if (fact === "touches") return true;
  const { softDeletes, exempt } = change.plan;
  const marks = softDeletes !== undefined && change.changed([softDeletes]);
  const trashes = marks && change.isNull(softDeletes, "original");
  if (fact === "trashes") return trashes;
  if (fact === "restores") return marks && change.isNull(softDeletes, "row");
  return trashes ? change.changedExcept(exempt) : fact === "saves" || change.changedExcept([]);
}

/** Whether each of these columns has changed, and has one of its wanted values in `row`. */
function hasChangedValues(change: Change, row: AnyRow | null, values: AnyRow): boolean {
  return Object.entries(values).every(([key, wanted]) => {
    if (row === null || !change.changed([key])) return false;
    const { drizzle } = change.plan.columns[change.indexOf(key)];
    return isAmong(drizzle, unpadded(change, row, key), [wanted].flat());
  });
}
