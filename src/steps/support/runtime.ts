/** What the built-in steps need when they run in the runtime. */

import { type SQL, sql } from "drizzle-orm";
import { changeOf } from "../../engine/origin.ts";
import type { Database } from "../../mod.ts";
import { NO_RESULT } from "../../values/quote.ts";

/** Runs a SELECT for its effects alone, which costs the write no further call. */
export async function run(db: Database, query: SQL): Promise<void> {
  await db.execute(sql`${sql.raw(NO_RESULT)}${query}`);
}

/**
 * Whether this release is deployed ahead of its migration. A step whose SQL comes with that
 * migration does nothing until then, as it would in the trigger.
 */
export function predatesSchema14(context: object): boolean {
  return (changeOf(context).origin.schema ?? 14) < 14;
}
