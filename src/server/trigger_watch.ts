/** A hook whose trigger is missing is never called, so only a look at the catalog can tell of it. */

import { noteStep, releaseOf } from "../call/release.ts";
import type { Runtime } from "../engine/runtime.ts";
import type { Sql } from "../postgres/client.ts";
import { setting } from "../settings.ts";

const EVERY_MS = 10_000;

/** Compares the installed triggers with the runtime's now and then. Gives the function that ends that. */
export function watchTriggers(sql: Sql, runtime: Runtime): () => Promise<void> {
  const look = async (): Promise<void> => {
    const installed = await sql.unsafe("select * from rowhook.models(quick => true)");
    for (const [name, plan] of runtime.registry.models) {
      const found = installed.find(({ model }) => model === name);
      // A Database Webhook takes the place of triggers.
      if (!found && setting("ROWHOOK_WEBHOOK_TOKEN")) continue;
      noteStep(runtime, name, found?.intact && found.digest === releaseOf(plan).triggers);
    }
  };
  // The worker reports a database that is out of reach.
  const start = (): Promise<void> => look().catch(() => {});
  let looking = start();
  const timer = setInterval(() => looking = looking.then(start), EVERY_MS);
  return () => (clearInterval(timer), Promise.resolve());
}
