/** Proves that a commit wakes the deployed function, and that the function then gets to work. */

import { setTimeout as delay } from "node:timers/promises";
import type { Pong } from "../../call/handler.ts";
import type { Sql } from "../../postgres/client.ts";
import { failure, type Finding, ok } from "./finding.ts";

const CHECK = "delivery";
/** Enough for pg_net's tick, a cold start, and a first connection that times out. */
const WAIT_MS = 15_000;
const SET_URL = "Give the function this database's DATABASE_URL, as the role that installed " +
  "Rowhook. Add sslmode=require if the server insists on TLS, and use the pooler without IPv6";

/** For a database whose commits call /drain. The wake-up also delivers whatever is due. */
export async function checkDelivery(sql: Sql): Promise<Finding> {
  const [{ mark, pong }] = await sql<{ mark: string; pong: Pong }[]>`
    select link_name as mark, rowhook.send(rowhook.endpoint(),
      json_build_object('phase', 'ping', 'probe', true, 'timeout', timeout_ms)::text) as pong
    from rowhook.settings`;
  const { error, mark: seen = mark } = pong.database ?? {};
  if (error) return failure(CHECK, `the function cannot use the database: ${error}`, SET_URL);
  if (seen !== mark) return failure(CHECK, "the function delivers from another database", SET_URL);

  const workers = async (): Promise<{ last: string; live: boolean }> =>
    (await sql<{ last: string; live: boolean }[]>`
      select pg_sequence_last_value(pg_get_serial_sequence('rowhook.workers', 'id')::regclass)::text as last,
        exists (select from rowhook.workers where id > 0 and expires_at > clock_timestamp()) as live`)[
      0
    ];
  const before = await workers();
  const started = Date.now();
  for (let lastWakeUp = 0; Date.now() - started < WAIT_MS; await delay(50)) {
    // A wake-up starts nothing if it meets a drain that is about to end, so it is repeated.
    if (Date.now() - lastWakeUp > WAIT_MS / 5) {
      lastWakeUp = Date.now();
      await sql`select rowhook.wake_up()`;
    }
    if ((await workers()).last !== before.last) {
      return ok(CHECK, "a wake-up started a drain, which reached this database");
    }
  }
  if (before.live && pong.database?.mark) {
    return ok(CHECK, "the function reaches this database, and a worker was busy throughout");
  }
  return failure(
    CHECK,
    `a wake-up started no drain within ${WAIT_MS / 1000} s`,
    pong.database?.mark
      ? "See net._http_response for what became of it, and run: select net.worker_restart()"
      : `See the function's log. ${SET_URL}`,
  );
}
