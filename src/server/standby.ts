/** Which of the `serve` processes on the database's machine it calls. The others stand by. */

import { setTimeout as delay } from "node:timers/promises";
import { messageOf } from "../errors.ts";
import type { Sql } from "../postgres/client.ts";
import { type Endpoint, samePlace, storedEndpoint, storeEndpoint } from "../postgres/endpoint.ts";

const CHANNEL = "rowhook_handover";
const HANDOVER_MS = 5000;
/** For writes that read the old address just before it changed. */
const GRACE_MS = 500;

/**
 * Takes the calls whenever nobody else answers them, which it tests every `poll` milliseconds.
 * Gives a function that hands them to a standby.
 */
export async function shareCalls(
  sql: Sql,
  own: Endpoint,
  poll: number,
  warn: (message: string) => void,
): Promise<() => Promise<void>> {
  await takeCalls(sql, own);
  await sql`select rowhook.ping()`.catch(async (error) => {
    const remedy = samePlace((await storedEndpoint(sql))?.address, own.address)
      ? `it calls ${own.address}, so if it runs in a container or elsewhere, set host and advertise`
      : `it calls another address; once this process is up, "rowhook connect --url" changes that`;
    warn(`the database reaches no runtime (${messageOf(error).replace(/^.*?: /, "")}): ${remedy}`);
  });
  let leaving = false;
  let watching = false;
  const standBy = async (asked: boolean): Promise<void> => {
    const stored = await storedEndpoint(sql);
    if (!stored?.local || samePlace(stored.address, own.address)) return;
    if (!asked && await answers(sql) || leaving) return;
    await storeEndpoint(sql, { ...own, timeout: own.timeout ?? stored.timeout });
  };
  const watch = setInterval(async () => {
    if (watching) return;
    watching = true;
    await standBy(false).catch(() => {});
    watching = false;
  }, poll);
  // Behind a pooler that cannot listen, the watch alone is left.
  await sql.listen(CHANNEL, () => void standBy(true).catch(() => {})).catch(() => {});
  return async () => {
    leaving = true;
    clearInterval(watch);
    const late = delay(HANDOVER_MS + GRACE_MS, undefined, { ref: false });
    await Promise.race([handOver(sql, own).catch(() => {}), late]);
  };
}

/** Points the database at this process, unless it calls one elsewhere or a local one that answers. */
async function takeCalls(sql: Sql, own: Endpoint): Promise<void> {
  const stored = await storedEndpoint(sql);
  // The same host and port are its own, also when TLS has been turned on or off since.
  const [theirs, ours] = [stored?.address, own.address].map((it) => it?.replace(/^tls:\/\//, ""));
  if (stored && !stored.local && !samePlace(theirs, ours!)) return;
  if (stored && await answers(sql)) {
    if (!samePlace(stored.address, own.address)) return;
    // Storing the same again would drop a second secret that a rotation has put there.
    if ((own.timeout ?? stored.timeout) === stored.timeout) return;
  }
  await storeEndpoint(sql, { ...own, timeout: own.timeout ?? stored?.timeout });
}

async function handOver(sql: Sql, own: Endpoint): Promise<void> {
  const called = async (): Promise<boolean> =>
    samePlace((await storedEndpoint(sql))?.address, own.address);
  const standbys = await sql`select from pg_stat_activity
    where datname = current_database() and query ~* ${`^listen "?${CHANNEL}`}`;
  // One of the listeners is this process.
  if (standbys.count < 2 || !await called()) return;
  await sql.notify(CHANNEL, "");
  for (const end = Date.now() + HANDOVER_MS; Date.now() < end && await called();) await delay(20);
  await delay(GRACE_MS);
}

function answers(sql: Sql): Promise<boolean> {
  return sql`select rowhook.ping()`.then(() => true, () => false);
}
