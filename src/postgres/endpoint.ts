/** Tells the database where its runtime is. */

import type postgres from "postgres";
import { messageOf } from "../errors.ts";
import { codeOf, confidentially, type Queryable, type Sql } from "./client.ts";
import { checkVersion, INSTALL_LOCK } from "./version.ts";

export type Transport = "http" | "link";

export interface Endpoint {
  readonly transport: Transport;
  /** The runtime's base URL for `http`, and for `link` either `host:port` or a `tlsAddress`. */
  readonly address: string;
  /** Calls are signed with each, so that a runtime may know any one of them. */
  readonly secrets: readonly string[];
  /** Milliseconds that one call may take. */
  readonly timeout?: number;
}

const DEFAULT_CALL_TIMEOUT = 3000;

/** Where systems keep their trusted roots. The first is a word that libpq knows from version 16. */
const SYSTEM_ROOTS = [
  "system",
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/cert.pem",
];

/** A link whose certificate the database verifies, against the roots in a file of its machine. */
export function tlsAddress(hostAndPort: string, root?: string): string {
  return `tls://${hostAndPort}${root ? `?root=${root}` : ""}`;
}

/** The URL of one of the runtime's routes, as `rowhook.route` makes it. */
export function routeOf(address: string, name: string): string {
  return address.replace(/(?=\?|$)/, `/${name}`);
}

/** Whether two addresses lead to one place. */
export function samePlace(one: string | undefined, other: string): boolean {
  return one?.split("?root=")[0] === other.split("?root=")[0];
}

/**
 * Stores the endpoint, after creating the transport's extension if it is missing. `check` runs
 * before writers can see the new endpoint, and if it throws they never do.
 */
export async function storeEndpoint(
  sql: Sql,
  endpoint: Endpoint,
  check?: (tx: Queryable) => Promise<void>,
): Promise<void> {
  const { transport, secrets, timeout = DEFAULT_CALL_TIMEOUT } = endpoint;
  const address = endpoint.address.replace(/\/+$/, "");
  const store = (): Promise<void> =>
    confidentially(sql, (safe) =>
      safe.begin(async (tx) => {
        const connect = (to: string): Promise<unknown> =>
          tx`select rowhook.connect(${transport}, ${to}, ${secrets as string[]}, ${timeout})`;
        if (address.startsWith("tls://")) await connectVerified(tx, address, connect);
        else await connect(address);
        await check?.(tx);
      }));
  try {
    await store();
  } catch (error) {
    if (codeOf(error) !== "55R01") throw error;
    await createExtension(sql, transport);
    await store();
  }
}

/** Finds the roots with which the database trusts the runtime, and throws if there are none. */
async function connectVerified(
  tx: postgres.TransactionSql,
  address: string,
  connect: (address: string) => Promise<unknown>,
): Promise<void> {
  await checkVersion(tx);
  const [place, given] = address.slice("tls://".length).split(/\?root=(.*)/s);
  let reason = "";
  for (const root of given ? [given] : SYSTEM_ROOTS) {
    await connect(tlsAddress(place, root));
    const failure = await tx.savepoint((it) => it`select rowhook.ping()`).then(() => "", messageOf);
    if (!failure) return;
    // A file that is not there says less than one that did not vouch for the certificate.
    if (!reason || !failure.includes("no file of trusted roots")) reason = failure;
    if (!/certificate|roots/.test(failure)) break;
  }
  throw new Error(
    `The database cannot call ${place} over TLS, so nothing was changed: ` +
      `${
        reason.replace(/^.*?: /, "")
      }. It must reach that name, and the certificate must have it. ` +
      `For a private authority, ROWHOOK_TLS_ROOT names its file on the database's machine`,
  );
}

async function createExtension(sql: Sql, transport: Transport): Promise<void> {
  const name = transport === "link" ? "dblink" : "http";
  const [{ shared }] = await sql`select to_regnamespace('extensions') is not null as shared`;
  // In our own schema it can be closed to other roles, who could otherwise watch their calls.
  const schema = transport === "http" && shared ? "extensions" : "rowhook";
  try {
    // Under the install lock, since two processes may start at once.
    await sql.unsafe(`
      ${INSTALL_LOCK}
      create extension if not exists ${name} schema ${schema};
      select rowhook.restrict(array(
        select objid from pg_depend join pg_extension e on e.oid = refobjid
        where deptype = 'e' and extname = '${name}'
      ))`);
  } catch (cause) {
    const remedy = codeOf(cause) === "42501"
      ? `have a superuser run "create extension ${name}"`
      : `install it on the server, or use the ${transport === "link" ? "http" : "link"} transport`;
    throw new Error(
      `Cannot use the ${transport} transport: the extension "${name}" is missing; ${remedy}`,
      { cause },
    );
  }
}

/** Ends the URL that `dev` and `serve` store, which tells it from one that `connect` was given. */
export const OWN_PATH = "/serve";

export interface StoredEndpoint {
  readonly transport: Transport;
  readonly timeout: number;
  /** Whether `dev` or `serve` stored it, on the database's own machine. */
  readonly local: boolean;
  readonly address: string;
}

export async function storedEndpoint(sql: Sql): Promise<StoredEndpoint | undefined> {
  const [{ transport, address, timeout }] = await sql`
    select transport, address, timeout_ms as timeout from rowhook.endpoint()`;
  if (!address) return undefined;
  const local = /^((http|tls):\/\/)?(127\.0\.0\.1|localhost|\[::1\]):\d+/.test(address) &&
    (transport === "link" || address.endsWith(OWN_PATH));
  return { transport, timeout, local, address };
}
