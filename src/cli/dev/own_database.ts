/** The checks and warnings of `dev` for a database of the user's own. */

import type { Registry } from "../../model/registry.ts";
import { describeDatabase, type Sql } from "../../postgres/client.ts";
import { storedEndpoint } from "../../postgres/endpoint.ts";
import { installedVersion } from "../../postgres/version.ts";
import { commandName } from "../project.ts";
import type { ServerFlags } from "../server_options.ts";

/** Pointing a production database at a laptop would fail all its writes once `dev` ends. */
export async function refuseDeployed(sql: Sql, { advertise, host }: ServerFlags): Promise<void> {
  const stored = await installedVersion(sql) ? await storedEndpoint(sql) : undefined;
  const own = (advertise ?? host)?.replace(/(?<=^[^:]*|\]):\d+$/, "");
  if (!stored) return;
  const ours = stored.local || stored.address.includes(`${own}:`);
  if (ours && !await sql`select rowhook.ping()`.then(() => true, () => false)) return;
  throw new Error(
    `This database calls a ${ours ? "running" : "deployed"} runtime, which dev would replace: ` +
      "use another, or pass --force",
  );
}

/** The tables whose writes can need an answer from the runtime. */
export function dependentTables({ models }: Registry): string[] {
  return [...models.values()].filter(({ failOpen, events }) =>
    !failOpen &&
    events.some(({ rule, hooks }) => hooks.length && (rule.insert || rule.update || rule.delete))
  ).map(({ name }) => name);
}

/** What becomes of the database without `dev`, and how to undo that. */
export function withoutDev(url: string, tables: readonly string[], ended: boolean): string {
  const effect = tables.length
    ? `writes to ${tables.join(", ")} that need a hook fail`
    : "changes wait for their listeners, and a write fails once you give it a synchronous hook";
  const when = ended ? "Until dev or serve runs again" : "Whenever neither dev nor serve runs";
  return `Rowhook's triggers ${ended ? "stay" : "are now"} in ${describeDatabase(url)}. ` +
    `${when}, ${effect}. To take them out: ${commandName()} uninstall`;
}
