/** Whether a connection to Postgres is encrypted. */

import process from "node:process";

/**
 * Whether TLS can be tried without a trusted certificate. Cloudflare and Supabase's edge runtime
 * verify each one, and on the Deno that the latter is built on the handshake can hang.
 */
function canPrefer(): boolean {
  if ("EdgeRuntime" in globalThis || "WebSocketPair" in globalThis) return false;
  const [major, minor] = (process.versions.deno ?? "3.0").split(".").map(Number);
  return major > 2 || minor >= 8;
}

function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(/\?(.*)/.exec(url)?.[1]);
}

function modeOf(url: string): string | undefined {
  const query = queryOf(url);
  const { PGSSLMODE, PGSSL } = process.env;
  return query.get("sslmode") || query.get("ssl") || PGSSLMODE || PGSSL || undefined;
}

/** The URL as psql would take it: TLS if the server offers it, and the roots of PGSSLROOTCERT. */
export function withTls(url: string): string {
  const query = queryOf(url);
  const root = process.env.PGSSLROOTCERT;
  if (root && !query.has("sslrootcert") && modeOf(url) !== "disable") {
    query.set("sslrootcert", root);
  }
  if (!modeOf(url) && !query.has("sslrootcert") && !query.has("sslcert") && canPrefer()) {
    query.set("sslmode", "prefer");
  }
  // Hosts add these for other clients, and Postgres would take them for settings that it lacks.
  for (const name of ["supa", "pgbouncer", "schema", "connection_limit", "pool_timeout"]) {
    query.delete(name);
  }
  return `${url.split("?")[0]}?${query}`;
}

/** Whether a secret that is sent to these hosts could travel unencrypted without the user's say. */
export function mayExpose(url: string, hosts: readonly string[]): boolean {
  const isLocal = (host: string): boolean => /^(localhost|127(\.\d+){3}|::1|\/.*)$/i.test(host);
  const verified = queryOf(withTls(url)).has("sslrootcert");
  return !hosts.every(isLocal) && !verified && [undefined, "prefer", "allow"].includes(modeOf(url));
}
