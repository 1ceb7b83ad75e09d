/** The guard of a status column's `transitions`. */

import { type SQL, sql } from "drizzle-orm";
import { literal } from "../values/quote.ts";
import type { AnyRow, TransactionContext } from "./context.ts";
import type { TriggerContext } from "./trigger_context.ts";
import { type Hook, step } from "./step.ts";

/** Vetoes any change of the column but those listed. A status that is null may become any. */
export function transitionGuard(
  key: string,
  transitions: ReadonlyMap<string, readonly string[] | undefined>,
): Hook<never> {
  function inTrigger(trigger: TriggerContext): SQL {
    // `BuiltInTrigger` has this method, but its type depends on the plan, which depends on this file.
    (trigger as TriggerContext & { builtIn(): void }).builtIn();
    const [from, to] = [trigger.original!, trigger.row].map((row) => sql`${row[key]}::text`);
    const pairs = [...transitions].flatMap(([first, seconds = []]) =>
      seconds.map((second) => `(${literal(first)}, ${literal(second)})`)
    );
    const allowed = pairs.length
      ? sql`(${from}, ${to}) in (${sql.raw(pairs.join(", "))})`
      : sql`false`;
    const message = sql`format('Cannot change %s from %s to %s', ${
      sql.raw(literal(key))
    }, ${from}, coalesce(${to}, 'null'))`;
    return sql`if ${from} is not null and (${allowed}) is not true then
      ${trigger.veto(message, { field: key })}
    end if;`;
  }
  return step(
    { vetoOnly: true, inTrigger },
    ({ row, original, veto }: TransactionContext<AnyRow, AnyRow>) => {
      const [from, to] = [original[key], row[key]] as [string | null, string];
      if (from === null || transitions.get(from)?.includes(to)) return;
      veto(`Cannot change ${key} from ${from} to ${to}`, { field: key });
    },
  );
}
