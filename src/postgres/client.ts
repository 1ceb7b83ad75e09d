/** Connections of the runtime and the CLI. */

import { clearImmediate, clearTimeout, setImmediate, setTimeout } from "node:timers";
import postgres from "postgres";
import { messageOf } from "../errors.ts";
import { mayExpose, withTls } from "./tls.ts";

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

/** Opens a pool that works through transaction-mode poolers, Supavisor included. */
export function openClient(url: string, options: postgres.Options<Record<never, never>> = {}): Sql {
  if (!/^postgres(ql)?:\/\//.test(url)) {
    throw new TypeError(`Cannot read the database URL: it must start with "postgres://"`);
  }
  const unreadable = new TypeError(
    "Cannot read the database URL: percent-encode characters such as # / ? % in its password",
  );
  // Such a password ends the host part early, and a piece of it would be taken for the host.
  if (/^\w+:\/\/[^@/?#]*[/?#].*@/.test(url)) throw unreadable;
  try {
    const sql = postgres(withTls(url), {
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
    urls.set(sql, url);
    return sql;
  } catch (error) {
    const { path, code } = error as { path?: string; code?: string };
    if (path) throw new Error(`Cannot read the certificate file ${path} (${code})`);
    // The parser's own error would repeat the password.
    throw unreadable;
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
  const url = urls.get(sql);
  if (!url || !mayExpose(url, sql.options.host)) return await run(sql);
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
