/** Connections of the runtime and the CLI. */

import { clearImmediate, clearTimeout, setImmediate, setTimeout } from "node:timers";
import postgres from "postgres";
import { messageOf } from "../errors.ts";
import { isPrismaProxy } from "../settings.ts";
import { areLocal, canPrefer, connectPreferringTls, isTlsOptional } from "./tls.ts";
import { driverUrl } from "./url.ts";

export type Sql = postgres.Sql;

/** A pool, or one transaction of it. */
export type Queryable = Pick<postgres.Sql, "unsafe">;

/** In a bundle on Supabase's Deno the global timers are the web's, on which the driver would hang. */
const TIMERS = {
  setTimeout,
  clearTimeout,
  setImmediate,
  clearImmediate,
  now: () => performance.now(),
};

const urls = new WeakMap<Sql, string>();

const UNREADABLE_URL =
  "Cannot read the database URL: percent-encode characters such as # / ? % in its password";

/** Opens a pool that works through transaction-mode poolers, Supavisor included. */
export function openClient(url: string, options: postgres.Options<Record<never, never>> = {}): Sql {
  checkUrl(url);
  const translated = driverUrl(url, canPrefer() ? "prefer" : undefined);
  const sql = createPool(translated.url, options);
  const needsOwnSocket = translated.certificates && !options.ssl && canPrefer() &&
    typeof sql.options.ssl === "object" && isTlsOptional(translated, sql.options.host);
  if (needsOwnSocket) Object.assign(sql.options, { socket: connectPreferringTls });
  urls.set(sql, url);
  return sql;
}

/** The URL with which `openClient` opened a pool. */
export function urlOf(sql: Sql): string | undefined {
  return urls.get(sql);
}

function checkUrl(url: string): void {
  if (isPrismaProxy(url)) {
    throw new TypeError(
      "Cannot connect through Prisma's proxy: put the database's direct URL in POSTGRES_URL",
    );
  }
  if (!/^postgres(ql)?:\/\//.test(url)) {
    throw new TypeError(`Cannot read the database URL: it must start with "postgres://"`);
  }
  // Such a password ends the host part early, and a piece of it would be taken for the host.
  if (/^\w+:\/\/[^@/?#]*[/?#].*@/.test(url)) throw new TypeError(UNREADABLE_URL);
}

function createPool(url: string, options: postgres.Options<Record<never, never>>): Sql {
  try {
    return postgres(url, {
      prepare: false,
      max_pipeline: 1,
      connect_timeout: 10,
      // The default grows to 20 s, which would outlast a restart by far.
      backoff: (attempt: number) => Math.min(0.05 * 2 ** attempt, 1),
      onnotice: () => {},
      ...{ timers: TIMERS },
      connection: { application_name: "rowhook" },
      ...options,
    });
  } catch (error) {
    const { path, code, message } = error as { path?: string; code?: string; message: string };
    if (path) throw new Error(`Cannot read the certificate file ${path} (${code})`);
    if (/^\w+ \S+ is not supported$/.test(message)) {
      throw new TypeError(`Cannot read the database URL: ${message}`);
    }
    // The parser's own error would repeat the password.
    throw new TypeError(UNREADABLE_URL);
  }
}

/** Opens a small pool, and makes sure that the database answers. */
export async function reach(url: string): Promise<Sql> {
  const sql = openClient(url, { max: 2 });
  try {
    await sql`select`;
    return sql;
  } catch (cause) {
    await sql.end({ timeout: 0 });
    const remedy = /certificate|issuer/i.test(messageOf(cause))
      ? "name its authority's file in sslrootcert or PGSSLROOTCERT"
      : "check DATABASE_URL";
    throw new Error(`Cannot connect to the database: ${messageOf(cause)}; ${remedy}`, { cause });
  }
}

/** Runs `run` on a connection of its own, and gives nothing if that takes too long. */
export async function briefly<T>(
  url: string,
  milliseconds: number,
  run: (sql: Sql) => Promise<T>,
): Promise<T | undefined> {
  const sql = openClient(url, { max: 1 });
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<undefined>((resolve) =>
    timer = setTimeout(resolve, milliseconds, undefined)
  );
  try {
    return await Promise.race([run(sql), late]);
  } finally {
    clearTimeout(timer);
    void sql.end({ timeout: 0 });
  }
}

/** Runs `run` where a secret is safe: over TLS, on loopback, or where `sslmode=disable` allows it. */
export async function confidentially(sql: Sql, run: (sql: Sql) => Promise<void>): Promise<void> {
  const [url, { host }] = [urls.get(sql), sql.options];
  if (!url || areLocal(host) || !isTlsOptional(driverUrl(url), host)) return await run(sql);
  const encrypted = openClient(url, { max: 1, ssl: "require" });
  try {
    await run(encrypted);
  } catch (cause) {
    if (codeOf(cause) !== "SSL_NOT_SUPPORTED") throw cause;
    throw new Error(
      `Cannot send the secret to ${describeDatabase(url)}, which offers no TLS: ` +
        "if the network is private, add sslmode=disable to the database URL",
      { cause },
    );
  } finally {
    await encrypted.end({ timeout: 2 });
  }
}

/** The role, the server and the database that a URL comes to, without its password. */
export function describeDatabase(url: string): string {
  // A pool connects only when it is asked something.
  const { user, host, port, path, database } = openClient(url).options;
  const servers = host.map((name, at) => `${name.includes(":") ? `[${name}]` : name}:${port[at]}`);
  return `${user}@${path || servers.join()}/${database}`;
}

/** The SQLSTATE or driver code of an error, also when Drizzle has wrapped it. */
export function codeOf(error: unknown): string | undefined {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown };
  return typeof code === "string" ? code : cause ? codeOf(cause) : undefined;
}

/** An error as one line, with Postgres's hint if it has one. */
export function describeError(error: unknown): string {
  const { hint } = (error ?? {}) as { hint?: unknown };
  return [messageOf(error), hint].filter(Boolean).join(". ").replace(/\s*\n\s*/g, " ");
}
