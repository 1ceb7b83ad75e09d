/** Notices what a hook returns by habit from other libraries, and says what was probably meant. */

import { isDeepStrictEqual } from "node:util";
import type { AnyRow } from "../../model/context.ts";
import type { DeclaredHook } from "../../model/declaration.ts";
import type { Plan } from "../../model/plan.ts";
import type { Registry } from "../../model/registry.ts";
import { isPlainObject } from "../../values/portable.ts";

type Context = { row: AnyRow; set?: unknown };

/** Watches the results of the synchronous hooks. Each hint is given once. */
export function watchResults({ models }: Registry, hint: (text: string) => void): void {
  const given = new Set<string>();
  for (const plan of models.values()) {
    for (const hook of plan.events.flatMap((event) => event.hooks)) {
      const { run } = hook;
      const watched: DeclaredHook["run"] = async (context) => {
        const result = await run(context);
        const meant = hintFor(plan, context, result);
        const text = `${plan.name}.${hook.event} ${hook.name} ${meant}`;
        if (meant && !given.has(text)) hint(text), given.add(text);
        return result;
      };
      Object.assign(hook, { run: watched });
    }
  }
}

function hintFor(plan: Plan, context: Context, result: unknown): string | undefined {
  if (result === false) {
    return `returned false, which vetoes the write. If that came from "a && b" or "row.x = false", ` +
      `put the body in braces; if you meant it, veto("…") gives the writer a reason`;
  }
  const edited = editedKeys(plan, context.row, result);
  if (edited.length === 0) return undefined;
  return "returned an edited copy of the row, which is ignored: " +
    (context.set
      ? `assign row.${edited[0]}, or call set({ ${edited.join(", ")} })`
      : `the row cannot be edited in this event, so assign row.${edited[0]} in saving`);
}

function editedKeys({ indexes }: Plan, row: AnyRow, result: unknown): string[] {
  if (!isPlainObject(result) || result === row) return [];
  const keys = Object.keys(result);
  if (!keys.every((key) => indexes.has(key))) return [];
  try {
    // `row.meta = { title }` returns an object too.
    if (Object.values(row).includes(result)) return [];
    return keys.filter((key) => !isDeepStrictEqual(result[key], row[key]));
  } catch {
    // A hint must not fail the write on a value that the hook never read.
    return [];
  }
}
