/** The `readOnly` option: a column that only its step can set. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { changeOf } from "../../engine/origin.ts";
import { type BeforeContext, type Hook, type ModelInfo, step } from "../../mod.ts";
import { addGuard } from "../../model/added_hooks.ts";
import type { Plan } from "../../model/plan.ts";
import type { Definition, Row } from "./definition.ts";
import { predatesSchema14 } from "./runtime.ts";
import { builtIn, nameIn, regclass, text } from "./trigger.ts";

/**
 * Discards what writers send for a column, ahead of all hooks. A new row gets `initial`, and an
 * update keeps the stored value unless it is the step's own.
 */
export function makeReadOnly(
  check: Definition,
  source: ModelInfo,
  column: PgColumn,
  initial: unknown,
): void {
  addGuard(source, { column, hook: (key) => guard(check, key, initial) });
}

function guard(check: Definition, key: string, initial: unknown): Hook<BeforeContext<Row>> {
  const isOwn = (plan: Plan): SQL =>
    sql`rowhook.is_step_write(${regclass(plan.table)}, ${
      text(nameIn(plan, key))
    }, pg_trigger_depth() - 1)`;
  return step({
    name: `${check.step}-read-only`,
    setup: (model) => void check.writable(model, key),
    inTrigger: builtIn(({ plan, original, changed, set }) =>
      !original ? set({ [key]: initial }) : sql`if ${changed(key)} and not ${isOwn(plan)} then
        ${set({ [key]: original[key] })}
      end if;`
    ),
  }, (context: BeforeContext<Row>) => {
    if (predatesSchema14(context)) return;
    if (!context.original) return context.set({ [key]: initial });
    if (!context.changed(key)) return;
    const change = changeOf(context);
    const [sent, stored] = [change.textOf(key, "row"), change.textOf(key, "original")];
    context.set({ [key]: sql`case when ${isOwn(change.plan)} then ${sent} else ${stored} end` });
  });
}
