/** Tells whether two releases need the same triggers, without the code that generates those. */

import { createHash } from "node:crypto";
import { is, SQL } from "drizzle-orm";
import { sqlTypeOf } from "../values/drizzle.ts";
import type { DeclaredHook } from "./declaration.ts";
import { checksInBatches, inlineHooks, type Plan } from "./plan.ts";

/** A hash of all that a model's triggers are made from. It opens their digest. */
export function outlineOf(plan: Plan): string {
  const conditions = (hooks: readonly DeclaredHook[]): unknown[] =>
    hooks.some((hook) => hook.conditions.length === 0) ? [[]] : hooks.map((it) => it.conditions);
  const outline = [
    plan.columns.map((
      { name, hidden, drizzle },
    ) => [name, hidden, sqlTypeOf(drizzle), !drizzle.generated]),
    [plan.key, plan.exempt, plan.failOpen, inlineHooks(plan).map((hook) => hook.fills)],
    (["insert", "update", "delete"] as const).map((operation) => checksInBatches(plan, operation)),
    plan.events.filter(({ rule, hooks, listeners }) =>
      (rule.insert || rule.update || rule.delete) && hooks.length + listeners.length > 0
    ).map(({ name, hooks, listeners }) => [
      name,
      conditions(hooks.filter((hook) => !inlineHooks(plan).includes(hook))),
      listeners.map((hook) => [hook.name, hook.conditions]),
    ]),
  ];
  const text = JSON.stringify(
    outline,
    (_, value) =>
      is(value, SQL)
        ? plan.dialect.sqlToQuery(value)
        : typeof value === "bigint"
        ? `${value}`
        : value,
  );
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}
