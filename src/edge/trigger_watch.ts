/** Compares the installed triggers with the runtime's. A missing one makes no call that could show it. */

import { recordTriggers, releaseOf } from "../call/release.ts";
import type { Runtime } from "../engine/runtime.ts";
import { briefly, type Sql } from "../postgres/client.ts";
import { databaseUrl, setting } from "../settings.ts";

const EVERY_MS = 10_000;
const TIMEOUT_MS = 2000;

/** When each runtime last began a check for `/health`. One that watches all the time needs none. */
const checkedAt = new WeakMap<Runtime, number>();

/**
 * Compares the installed triggers with the runtime's now and then, and never more often than `poll`.
 * Gives the function that ends that.
 */
export function watchTriggers(sql: Sql, runtime: Runtime, poll = 0): () => Promise<void> {
  checkedAt.set(runtime, Infinity);
  // The worker reports a database that is out of reach.
  const start = (): Promise<void> => compare(sql, runtime).catch(() => {});
  let checking = start();
  const timer = setInterval(() => checking = checking.then(start), Math.max(EVERY_MS, poll));
  return () => (clearInterval(timer), checkedAt.delete(runtime), Promise.resolve());
}

/** The same for an edge function, which runs only on request. Anyone may ask, so checks are spaced out. */
export async function checkTriggers(runtime: Runtime, bindings: unknown): Promise<void> {
  const url = databaseUrl(bindings);
  if (!url || Date.now() - (checkedAt.get(runtime) ?? 0) < EVERY_MS) return;
  checkedAt.set(runtime, Date.now());
  // A function that answers calls is healthy without its database.
  await briefly(url, TIMEOUT_MS, (sql) => compare(sql, runtime, bindings)).catch(() => {});
}

async function compare(sql: Sql, runtime: Runtime, bindings?: unknown): Promise<void> {
  if (runtime.ownsTriggers) return;
  const installed = await sql.unsafe("select * from rowhook.models(quick => true)");
  for (const [name, plan] of runtime.registry.models) {
    const found = installed.find(({ model }) => model === name);
    // A Database Webhook takes the place of triggers.
    if (!found && setting("ROWHOOK_WEBHOOK_TOKEN", bindings)) continue;
    recordTriggers(runtime, name, found?.intact && found.digest === releaseOf(plan).triggers);
  }
}
