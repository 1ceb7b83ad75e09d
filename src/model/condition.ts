/** Checks a hook's conditions against its event and its table. */

import type { PgColumn } from "drizzle-orm/pg-core";
import { isComparable } from "../values/comparison.ts";
import type { EventRule } from "./events.ts";
import { checkFilter, FilterError } from "./filter.ts";
import type { FullCondition } from "./options.ts";

/** Each of these throws if the model has no such column. */
interface Columns {
  column(key: string): PgColumn;
  visible(this: void, key: string): PgColumn;
  refuse(reason: string): never;
}

/** Gives the conditions among a hook's options. */
export function checkCondition(
  { changed, orWhere, from, to, where }: FullCondition,
  rule: EventRule,
  model: Columns,
): FullCondition {
  if (changed !== undefined && (!Array.isArray(changed) || changed.length === 0)) {
    model.refuse(`"changed" must list at least one column`);
  }
  if ((changed || from || to) && !rule.insert && !rule.update) {
    model.refuse(`no column changes in this event, so it takes no "changed", "from" or "to"`);
  }
  if (from && !rule.update) model.refuse(`a new row has no earlier value for "from" to match`);
  for (const values of [from, to]) {
    if (values === undefined) continue;
    if (typeof values !== "object" || Object.keys(values ?? {}).length === 0) {
      model.refuse(`"from" and "to" take columns and values, as in { status: "draft" }`);
    }
    for (const [key, wanted] of Object.entries(values)) {
      const column = model.visible(key);
      const list: unknown[] = [wanted].flat();
      const wrong = list.findIndex((value) => !isComparable(column, value));
      if (list.length === 0 || wrong >= 0) {
        model.refuse(
          `"${key}" cannot be compared with ${
            String(list[wrong] ?? wanted)
          }; use "changed" and "when"`,
        );
      }
    }
  }
  const filtered: string[] = [];
  try {
    if (where !== undefined) filtered.push(...checkFilter(where, model.visible));
  } catch (error) {
    if (!(error instanceof FilterError)) throw error;
    model.refuse(error.message);
  }
  // A row that is being deleted has its generated columns.
  const tested = [
    ...changed ?? [],
    ...Object.keys({ ...from, ...to }),
    ...rule.insert || rule.update ? filtered : [],
  ];
  for (const key of tested) {
    if (model.column(key).generated && rule.phase === "before") {
      model.refuse(`"${key}" is generated after before-hooks; watch the columns it is made of`);
    }
  }
  return { changed, orWhere, from, to, where };
}
