/** A hook whose trigger is missing is never called, so only a look at the catalog can tell of it. */

import { noteStep, releaseOf } from "../call/release.ts";
import type { Runtime } from "../engine/runtime.ts";
import { briefly, type Sql } from "../postgres/client.ts";
import { databaseUrl, setting } from "../settings.ts";

const EVERY_MS = 10_000;
const PATIENCE_MS = 2000;

/** When each runtime last began a look for `/health`. One that watches all the time needs none. */
const lookedAt = new WeakMap<Runtime, number>();

/**
 * Compares the installed triggers with the runtime's now and then, and never more often than `poll`.
 * Gives the function that ends that.
 */
export function watchTriggers(sql: Sql, runtime: Runtime, poll = 0): () => Promise<void> {
  lookedAt.set(runtime, Infinity);
  // The worker reports a database that is out of reach.
  const start = (): Promise<void> => look(sql, runtime).catch(() => {});
  let looking = start();
  const timer = setInterval(() => looking = looking.then(start), Math.max(EVERY_MS, poll));
  return () => (clearInterval(timer), lookedAt.delete(runtime), Promise.resolve());
}

/** The same for a function, which has no time of its own. Anyone may ask, so it seldom looks. */
export async function lookAtTriggers(runtime: Runtime, bindings: unknown): Promise<void> {
  const url = databaseUrl(bindings);
  if (!url || Date.now() - (lookedAt.get(runtime) ?? 0) < EVERY_MS) return;
  lookedAt.set(runtime, Date.now());
  // A function that answers calls is healthy without its database.
  await briefly(url, PATIENCE_MS, (sql) => look(sql, runtime, bindings)).catch(() => {});
}

async function look(sql: Sql, runtime: Runtime, bindings?: unknown): Promise<void> {
  if (runtime.ownsTriggers) return;
  const installed = await sql.unsafe("select * from rowhook.models(quick => true)");
  for (const [name, plan] of runtime.registry.models) {
    const found = installed.find(({ model }) => model === name);
    // A Database Webhook takes the place of triggers.
    if (!found && setting("ROWHOOK_WEBHOOK_TOKEN", bindings)) continue;
    noteStep(runtime, name, found?.intact && found.digest === releaseOf(plan).triggers);
  }
}
