/**
 * A statement's rows are checked in a batch only once they are all stored. A hook that reads the
 * table would find the rows that it is asked about, so its rows must come one by one instead.
 */

import type { Change } from "../engine/change.ts";
import { UsageError } from "../errors.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import { eventsOf, idOf, type Plan } from "../model/plan.ts";
import type { Statement } from "./protocol.ts";

const mayQuery = new WeakMap<DeclaredHook, boolean>();

/** Whether a hook that is left to the runtime can edit, or looks as if it might query for another row. */
export function needsEachRow({ plan, operation }: Change, ran: readonly string[]): boolean {
  return eventsOf(plan, "before", operation).some(({ hooks }) =>
    hooks.some((hook) => {
      if (!mayQuery.has(hook)) mayQuery.set(hook, /\bdb\b/.test(String(hook.run)));
      return (!hook.vetoOnly || mayQuery.get(hook)) && !ran.includes(idOf(plan, hook));
    })
  );
}

/** For a hook that gave no sign of it, and then reads its table for a later row. */
export function checkBatchedQueries({ tableName }: Plan, statements: readonly Statement[]): void {
  const words = statements.flatMap(({ sql }) => sql.split(/[^\p{L}\p{N}_$]+/u));
  const named = statements.some(({ sql }) => sql.includes(`"${tableName}"`));
  if (!named && !words.some((word) => word.toLowerCase() === tableName)) return;
  throw new UsageError(
    `it is "vetoOnly" and queries ${tableName}, which has the rows of this batch already. ` +
      `Take "vetoOnly" away`,
  );
}
