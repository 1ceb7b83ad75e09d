/**
 * Translates a database URL, as libpq, Prisma or another client would take it, for postgres.js.
 * That driver sends each parameter that it does not know to the server, which refuses it.
 */

import process from "node:process";

/**
 * Parameters that tune some other client, and that neither secure nor direct a connection. The
 * driver speaks only UTF-8, so the server must not hear of another encoding.
 */
const IGNORED = `
  keepalives keepalives_idle keepalives_interval keepalives_count tcp_user_timeout
  fallback_application_name load_balance_hosts min_protocol_version max_protocol_version
  sslsni sslcompression sslkeylogfile ssl_max_protocol_version krbsrvname gsslib gssdelegation
  schema connection_limit pool_timeout socket_timeout pgbouncer statement_cache_size
  max_connection_lifetime max_idle_connection_lifetime single_use_connections
  uselibpqcompat supa workaround serverVersion charset encoding pool prepared_statements
  prepareThreshold prepared_statement_cache_size default_query_exec_mode statement_cache_capacity
  reconnect binary_parameters pool_size pool_mode connectTimeout socketTimeout tcpKeepAlive
  ApplicationName reWriteBatchedInserts pool_max_conns pool_min_conns pool_max_conn_lifetime
  pool_max_conn_idle_time client_encoding`.trim().split(/\s+/);

interface Unsupported {
  /** libpq's variable for it. */
  readonly variable?: string;
  /** The values that ask for nothing. */
  readonly harmless?: RegExp;
  /** Whether it only matters over TLS. */
  readonly isTls?: boolean;
  readonly remedy?: string;
}

/** Parameters that ask for something which the driver cannot do, so that they must be refused. */
const UNSUPPORTED: Record<string, Unsupported> = {
  gssencmode: { variable: "PGGSSENCMODE", harmless: /^(disable|prefer)$/, remedy: "use sslmode" },
  requirepeer: { variable: "PGREQUIREPEER" },
  sslcrl: { variable: "PGSSLCRL", isTls: true },
  sslcrldir: { variable: "PGSSLCRLDIR", isTls: true },
  sslcertmode: { variable: "PGSSLCERTMODE", harmless: /^allow$/, isTls: true },
  ssl_min_protocol_version: {
    variable: "PGSSLMINPROTOCOLVERSION",
    harmless: /^TLSv1(\.[12])?$/i,
    isTls: true,
    remedy: "set it on the server",
  },
  sslidentity: { isTls: true, remedy: "give PEM files in sslcert and sslkey" },
  sslpassword: { isTls: true, remedy: "give a key that is not encrypted in sslkey" },
  hostaddr: { remedy: "give the address as the host" },
  service: { remedy: "write the service's settings into the URL" },
  passfile: { remedy: "set PGPASSFILE" },
};

const CERTIFICATE_FILES = {
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
};

/** Other clients' words for libpq's modes. */
const MODES = new Map([["no-verify", "require"], ["false", "disable"], ["0", "disable"]]);

export interface DriverUrl {
  readonly url: string;
  /** The `sslmode` that the URL or the environment has chosen, if any. */
  readonly mode?: string;
  /** Where the certificate files were named, if anywhere. */
  readonly certificates?: "url" | "environment";
}

/** `defaultMode` applies if nothing else says anything of TLS. */
export function driverUrl(url: string, defaultMode?: string): DriverUrl {
  const query = queryOf(url);
  const mode = takeMode(query);
  takeUnsupported(query, mode);
  for (const name of IGNORED) query.delete(name);
  if (query.get("target_session_attrs") === "any") query.delete("target_session_attrs");
  // A host parameter replaces only the host, as in libpq. The driver would drop the port too.
  const port = /^[^?]*[@/](?:[^,:@/]*|\[[^\]]*\]):(\d+)(?:[/?]|$)/.exec(url)?.[1];
  if (port && query.has("host") && !query.has("port")) query.set("port", port);
  const certificates = addCertificates(query, mode);
  const sslmode = mode ?? (certificates ? undefined : defaultMode);
  if (sslmode) query.set("sslmode", sslmode);
  return { url: `${url.split("?")[0]}?${query}`, mode, certificates };
}

/** The schema in which Prisma keeps its tables, if the URL names another than `public`. */
export function schemaParameter(url: string): string | undefined {
  const schema = queryOf(url).get("schema");
  return schema && schema !== "public" ? schema : undefined;
}

function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(/\?(.*)/.exec(url)?.[1]);
}

/** Removes a parameter, and gives its value. If it is repeated, the last counts, as in libpq. */
function take(query: URLSearchParams, name: string): string | undefined {
  const value = query.getAll(name).at(-1);
  query.delete(name);
  return value || undefined;
}

function takeMode(query: URLSearchParams): string | undefined {
  const { PGSSLMODE, PGSSL, PGREQUIRESSL } = process.env;
  const mode = modeOf(take(query, "sslmode"), take(query, "ssl"), take(query, "requiressl")) ??
    modeOf(PGSSLMODE, PGSSL, PGREQUIRESSL);
  const accept = take(query, "sslaccept");
  if (accept === undefined || accept === "accept_invalid_certs") return mode;
  if (accept !== "strict") {
    throw new TypeError(`Cannot use sslaccept=${accept}: write strict or accept_invalid_certs`);
  }
  if (mode === "disable") {
    throw new TypeError("Cannot use sslaccept=strict with sslmode=disable: take one of them out");
  }
  // To Prisma, sslcert is the authority's certificate.
  if (query.has("sslcert") && !query.has("sslkey") && !query.has("sslrootcert")) {
    query.set("sslrootcert", take(query, "sslcert") ?? "");
  }
  return "verify-full";
}

/** Clients have three settings for the mode. The first that demands TLS counts, or else the first. */
function modeOf(sslmode?: string, ssl?: string, requiressl?: string): string | undefined {
  const modes = [sslmode, ssl, requiressl === "1" ? "require" : undefined]
    .flatMap((given) => given ? MODES.get(given) ?? given : []);
  const demanding = modes.find((mode) => !["disable", "allow", "prefer"].includes(mode));
  if (demanding && modes[0] === "disable") {
    throw new TypeError(
      "Cannot connect with TLS both turned off and asked for: keep one of sslmode, ssl and " +
        "requiressl in the database URL, or one of PGSSLMODE, PGSSL and PGREQUIRESSL",
    );
  }
  return demanding ?? modes[0];
}

function takeUnsupported(query: URLSearchParams, mode: string | undefined): void {
  for (const [name, { variable, harmless, isTls, remedy }] of Object.entries(UNSUPPORTED)) {
    const inUrl = take(query, name);
    const value = inUrl ?? (variable && process.env[variable]);
    if (!value || harmless?.test(value) || isTls && mode === "disable") continue;
    // The value may be a password, so the message leaves it out.
    throw new TypeError(
      `Cannot connect with ${inUrl ? `the ${name} of the database URL` : variable}, which ` +
        `Rowhook's driver would not honour: take it out${remedy ? `, and ${remedy}` : ""}`,
    );
  }
}

function addCertificates(query: URLSearchParams, mode?: string): DriverUrl["certificates"] {
  const names = Object.keys(CERTIFICATE_FILES);
  if (mode === "disable") return void names.forEach((name) => query.delete(name));
  const isNamed = (): boolean => names.some((name) => query.get(name));
  const inUrl = isNamed();
  for (const [name, variable] of Object.entries(CERTIFICATE_FILES)) {
    const path = process.env[variable];
    if (path && !query.get(name)) query.set(name, path);
  }
  return inUrl ? "url" : isNamed() ? "environment" : undefined;
}
