/** The time of a row's last change. */

import { type SQL, sql } from "drizzle-orm";
import { changeOf } from "../engine/origin.ts";
import { type BeforeContext, type Hook, step } from "../mod.ts";
import { sqlTypeOf } from "../values/drizzle.ts";
import { Definition, type KeyOf, type Row, SAVING } from "./support/definition.ts";
import { columnAt } from "./support/sql.ts";
import { builtIn } from "./support/trigger.ts";

/**
 * Sets a column to the time of the transaction, unless the writer has changed it.
 *
 * @example
 * ```ts
 * model(posts).on("updating", touch("updatedAt"));
 * ```
 */
export function touch<TRow>(column: KeyOf<NoInfer<TRow>, Date | string>): Hook<BeforeContext<TRow>>;
export function touch(key: string): Hook<BeforeContext<Row>> {
  const check = new Definition("touch");
  // Without a time zone, the column gets what its own `default now()` would.
  const now = (table: Parameters<typeof columnAt>[0]): SQL =>
    /with time zone/.test(sqlTypeOf(columnAt(table, key)))
      ? sql`now()`
      : sql`now() at time zone rowhook.usual('TimeZone')`;
  return step({
    name: "touch",
    setup(model, event) {
      check.event(event, SAVING);
      check.temporal(key, check.writable(model, key));
    },
    inTrigger: builtIn(({ plan, changed, set }) =>
      sql`if not ${changed(key)} then
        ${set({ [key]: now(plan.table) })}
      end if;`
    ),
  }, (context: BeforeContext<Row>) => {
    if (context.changed(key)) return;
    const pinned = (changeOf(context).origin.schema ?? 0) > 12;
    context.set({ [key]: pinned ? now(context.model.table) : sql`now()` });
  });
}
