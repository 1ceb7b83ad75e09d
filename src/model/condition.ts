/** Checks a hook's conditions against its event and its table. */

import { isComparable } from "../values/comparison.ts";
import type { Checker } from "./checker.ts";
import type { ModelInfo } from "./context.ts";
import type { EventRule } from "./events.ts";
import type { FullCondition } from "./options.ts";

/** Gives the conditions among a hook's options. */
export function checkCondition(
  check: Checker,
  model: ModelInfo,
  rule: EventRule,
  { changed, orWhere, from, to, where }: FullCondition,
): FullCondition {
  const stores = rule.insert || rule.update;
  if (changed !== undefined && (!Array.isArray(changed) || changed.length === 0)) {
    check.refuse(`"changed" must list at least one column`);
  }
  if ((changed || from || to) && !stores) {
    check.refuse(`no column changes in this event, so it takes no "changed", "from" or "to"`);
  }
  if (from && !rule.update) check.refuse(`a new row has no earlier value for "from" to match`);
  for (const values of [from, to]) if (values !== undefined) checkValues(check, model, values);
  const filtered = where === undefined ? [] : check.filter(model, where);
  // A row that is being deleted has its generated columns.
  for (
    const key of [...changed ?? [], ...Object.keys({ ...from, ...to }), ...stores ? filtered : []]
  ) {
    if (check.anyColumn(model, key).generated && rule.phase === "before") {
      check.refuse(`"${key}" is generated after before-hooks; watch the columns it is made of`);
    }
  }
  return { changed, orWhere, from, to, where };
}

function checkValues(check: Checker, model: ModelInfo, values: object): void {
  if (typeof values !== "object" || Object.keys(values ?? {}).length === 0) {
    check.refuse(`"from" and "to" take columns and values, as in { status: "draft" }`);
  }
  for (const [key, wanted] of Object.entries(values)) {
    const column = check.column(model, key);
    const list: unknown[] = [wanted].flat();
    const wrong = list.findIndex((value) => !isComparable(column, value));
    if (list.length > 0 && wrong < 0) continue;
    const value = String(list[wrong] ?? wanted);
    check.refuse(`"${key}" cannot be compared with ${value}; use "changed" and "when"`);
  }
}
