/** Checks of the way from the database to the runtime. */

import type { Pong } from "../../call/handler.ts";
import { parseSecrets, sign } from "../../call/signature.ts";
import { duration } from "../../inspect/format.ts";
import { messageOf } from "../../errors.ts";
import type { Sql } from "../../postgres/client.ts";
import { routeOf, type StoredEndpoint } from "../../postgres/endpoint.ts";
import { schemaVersion, versionProblem } from "../../postgres/version.ts";
import { setting } from "../../settings.ts";
import { failure, type Finding, ok, skipped, warning } from "./finding.ts";

/** Beyond this many seconds, the runtime refuses every call. */
const TOLERATED = 300;
const NOTABLE = 5;
const SET_CLOCKS = "Synchronise both clocks, as with NTP";
const SAME_SECRET =
  `Give the runtime the database's ROWHOOK_SECRET, or run "rowhook connect" with the runtime's`;

export interface Reach {
  readonly findings: Finding[];
  readonly pong?: Pong;
}

export async function checkRuntime(sql: Sql, endpoint?: StoredEndpoint): Promise<Reach> {
  if (!endpoint) {
    const remedy =
      `Run "rowhook connect --url …" for a deployed function, or "rowhook dev" or "rowhook serve"`;
    return { findings: [failure("runtime", "no runtime is connected", remedy)] };
  }
  const ping = () =>
    sql`select clock_timestamp() as sent, rowhook.ping() as pong, clock_timestamp() as received`;
  // The first call may meet a cold start, which says nothing of the usual time.
  const answer = await ping().then(ping, ping).then(([row]) => row, messageOf);
  if (typeof answer === "string") return { findings: await diagnose(sql, endpoint, answer) };

  const { sent, pong, received } = answer;
  const schema = await schemaVersion(sql);
  if (pong.error || versionProblem(schema, pong.version)) {
    const message = pong.error?.message ??
      `delivery waits, as it needs version ${pong.version} of the schema, not ${schema.version}`;
    const remedy = pong.version > schema.version
      ? `Run "rowhook install", or apply "rowhook generate", with the runtime's release of Rowhook`
      : "Deploy it with this release of Rowhook";
    return { findings: [failure("runtime", message, remedy)] };
  }
  const ms = received - sent;
  const ample = (Math.floor(ms / 1000) + 1) * 4000;
  const reached = `answers over ${endpoint.transport} in ${ms} ms`;
  const findings = [
    ms > endpoint.timeout / 2
      ? warning(
        "runtime",
        `${reached}, of ${endpoint.timeout} allowed`,
        `Move it nearer to the database, or run "rowhook connect --timeout ${ample}"`,
      )
      : ok("runtime", reached),
    await checkSecret(sql),
    // The runtime read its clock at some moment during the call.
    checkClock(Math.max(0, pong.now - received) + Math.min(0, pong.now - sent)),
  ];
  return { findings, pong };
}

/** The database and the runtime agree, or there would have been no answer. */
async function checkSecret(sql: Sql): Promise<Finding> {
  const [{ signatures }] = await sql`
    select rowhook.sign((rowhook.endpoint()).keys, 'doctor') as signatures`;
  const own = setting("ROWHOOK_SECRET");
  const remedy = `Correct it before the next "rowhook connect" or "rowhook serve"`;
  try {
    if (own && !parseSecrets(own).some((key) => signatures.includes(sign(key, "doctor")))) {
      return warning(
        "secret",
        "ROWHOOK_SECRET here is not the one that the database and the runtime share",
        remedy,
      );
    }
  } catch (error) {
    return warning("secret", messageOf(error), remedy);
  }
  if (signatures.length === 1) return ok("secret", "the database and the runtime share it");
  return warning(
    "secret",
    `the database signs with ${signatures.length} secrets`,
    `Finish the rotation: run "rowhook connect" with the new one alone`,
  );
}

function checkClock(skew: number): Finding {
  const seconds = Math.abs(skew / 1000);
  const message = `the runtime's is ${duration(seconds)} ${
    skew > 0 ? "ahead of" : "behind"
  } the database's`;
  if (seconds >= TOLERATED) return failure("clock", `${message}, so it refuses calls`, SET_CLOCKS);
  if (seconds >= NOTABLE) return warning("clock", `${message}; at 5 min, calls fail`, SET_CLOCKS);
  return ok("clock", seconds < 1 ? "the database and the runtime agree" : message);
}

/** A refusal has three causes, and does not say which. */
async function diagnose(sql: Sql, endpoint: StoredEndpoint, error: string): Promise<Finding[]> {
  const reason = error.replace(/^Rowhook cannot run the hooks of this write: /, "");
  const reached = ok("runtime", `is reached over ${endpoint.transport}`);
  const unknown = (check: string): Finding => skipped(check, "it takes an answer to a call");
  const otherSecret = failure("secret", "the runtime has another secret", SAME_SECRET);
  if (endpoint.transport === "link") {
    // The link's password is made of the secret, and a call is refused only behind that.
    if (reason.includes("has another secret")) return [reached, otherSecret, unknown("clock")];
    if (reason.includes("refused the call")) {
      return [
        reached,
        failure("clock", "the runtime's is over 5 min from the database's", SET_CLOCKS),
      ];
    }
  }
  const health = reason.includes("HTTP 401") ? await askHealth(endpoint.address) : undefined;
  if (health?.ok) {
    const [{ now }] = await sql`select clock_timestamp() as now`;
    const date = health.headers.get("date");
    const clock = date ? checkClock(Date.parse(date) - now) : unknown("clock");
    return [reached, clock.status === "failure" ? unknown("secret") : otherSecret, clock];
  }
  const remedy = health?.status === 401
    ? "A gateway refuses it: set verify_jwt = false for the function, and deploy it again"
    : endpoint.local
    ? `Start "rowhook dev" or "rowhook serve"`
    : `See the function's log. If it has moved, run "rowhook connect --url …"`;
  return [failure("runtime", reason, remedy), unknown("secret"), unknown("clock")];
}

async function askHealth(address: string): Promise<Response | undefined> {
  const options = { signal: AbortSignal.timeout(10_000), redirect: "manual" } as const;
  const response = await fetch(routeOf(address, "health"), options).catch(() => undefined);
  await response?.body?.cancel();
  return response;
}
