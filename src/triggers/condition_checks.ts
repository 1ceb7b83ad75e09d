/** Keeps a retyped column from turning a condition off, or from failing it with Postgres's own error. */

import type { DeclaredHook } from "../model/declaration.ts";
import { comparisonsIn } from "../model/known_values.ts";
import type { Plan } from "../model/plan.ts";
import { comparisonOf } from "../values/comparison.ts";
import { literal, textArray } from "../values/quote.ts";
import { columnsOf, comparedText } from "./expressions.ts";
import { adviceMark, factMark } from "./facts.ts";
import { only } from "./lay_out.ts";
import { regclassOf } from "./names.ts";

/**
 * A statement for each column that these hooks compare with a value; see `retypes.sql`. `before`
 * says that they run ahead of the row's generated columns.
 */
export function checkConditions(
  plan: Plan,
  hooks: readonly DeclaredHook[],
  before: boolean,
): string {
  const all = comparisonsIn(hooks);
  return columnsOf(plan, [...new Set(all.map(({ key }) => key))]).map((column) => {
    const own = all.filter(({ key }) => key === column.key);
    const ordered = own.some(({ comparison }) => comparison !== "eq" && comparison !== "ne");
    // Text is compared as text, whatever the column has become.
    const typed = comparisonOf(column.drizzle) === "text" ? [] : own;
    const literals = [...new Set(typed.map(({ value }) => comparedText(column, value)))];
    const place = `${regclassOf(plan)}, ${literal(column.name)}`;
    const use = `${place}, ${ordered}, ${before}`;
    return `_unused := rowhook.check_conditions(${literal(plan.name)}, ${use}, ${
      factMark(`rowhook.family(${use})`, "L")
    }, ${textArray(literals)}${only(before, adviceMark(`rowhook.generated_advice(${place})`))});`;
  }).join("\n");
}
