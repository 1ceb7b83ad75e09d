/** The values that a model's conditions name, and those that it counts on its enums to have. */

import type { Column } from "../values/column.ts";
import { dataTypeOf, enumOf, itemOf } from "../values/drizzle.ts";
import type { DeclaredHook } from "./declaration.ts";
import { type Comparison, foldFilter } from "./filter.ts";
import type { Plan } from "./plan.ts";

export interface Compared {
  readonly key: string;
  readonly comparison: Comparison;
  readonly value: unknown;
}

/** Each test of a column against a value in these hooks' conditions. */
export function comparisonsIn(hooks: readonly DeclaredHook[]): Compared[] {
  return hooks.flatMap(({ conditions }) => conditions)
    .flatMap(({ from, to, where }) => [from, to, where])
    .flatMap((filter) =>
      !filter ? [] : foldFilter<Compared[]>(filter, {
        and: (terms) => terms.flat(),
        or: (terms) => terms.flat(),
        not: (term) => term,
        isNull: () => [],
        compare: (key, comparison, value) => [{ key, comparison, value }],
      })
    );
}

/** Those that Drizzle lists for the column or its items, and those that conditions compare it with. */
export function knownValues(plan: Plan, { key, drizzle }: Column): string[] {
  if (dataTypeOf(drizzle) === "array") return [...itemOf(drizzle).values ?? []];
  if (dataTypeOf(drizzle) !== "string") return [];
  const all = plan.events.flatMap(({ hooks, listeners }) => [...hooks, ...listeners]);
  const compared = comparisonsIn(all).filter((it) => it.key === key).map(({ value }) => `${value}`);
  return [...new Set([...enumOf(drizzle) ?? [], ...compared])];
}
