/** The values that a model counts on its enums to have. */

import type { Column } from "../values/column.ts";
import { dataTypeOf, enumOf, itemOf } from "../values/drizzle.ts";
import { foldFilter } from "./filter.ts";
import type { Plan } from "./plan.ts";

/** Those that Drizzle lists for the column or its items, and those that conditions compare it with. */
export function knownValues(plan: Plan, { key, drizzle }: Column): string[] {
  if (dataTypeOf(drizzle) === "array") return [...itemOf(drizzle).values ?? []];
  if (dataTypeOf(drizzle) !== "string") return [];
  const compared = plan.events.flatMap(({ hooks, listeners }) => [...hooks, ...listeners])
    .flatMap(({ conditions }) => conditions)
    .flatMap(({ from, to, where }) => [from, to, where])
    .flatMap((filter) =>
      !filter ? [] : foldFilter<string[]>(filter, {
        and: (terms) => terms.flat(),
        or: (terms) => terms.flat(),
        not: (term) => term,
        isNull: () => [],
        compare: (column, _, value) => column === key ? [String(value)] : [],
      })
    );
  return [...new Set([...enumOf(drizzle) ?? [], ...compared])];
}
