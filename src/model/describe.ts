/** A hook's conditions in words. */

import type { DeclaredHook } from "./declaration.ts";
import { COMPARISONS, type Filter, foldFilter } from "./filter.ts";
import type { FullCondition } from "./options.ts";

/** All of them must hold. */
export function describeConditions({ conditions, when }: DeclaredHook): string[] {
  return conditions.flatMap(describe).concat(when ? "when() holds" : []);
}

function describe({ changed, orWhere, from, to, where }: FullCondition): string[] {
  const show = (value: unknown): string =>
    typeof value === "string" || value instanceof Date ? JSON.stringify(value) : String(value);
  const values = (verb: string, wanted: object = {}): string[] =>
    Object.entries(wanted).map(([key, it]) =>
      `${key} ${verb} ${[it].flat().map(show).join(" or ")}`
    );
  const join = (word: string) => (terms: string[]): string =>
    terms.length === 1 ? terms[0] : `(${terms.join(` ${word} `)})`;
  const filter = (given: Filter): string =>
    foldFilter<string>(given, {
      and: join("and"),
      or: join("or"),
      not: (term) => `not ${term}`,
      isNull: (key) => `${key} is null`,
      compare: (key, comparison, value) => `${key} ${COMPARISONS[comparison]} ${show(value)}`,
    });
  return [
    ...changed
      ? [`${changed.join(" or ")} changed${orWhere ? `, or ${filter(orWhere)}` : ""}`]
      : [],
    ...values("was", from),
    ...values("becomes", to),
    ...where ? [filter(where)] : [],
  ];
}
