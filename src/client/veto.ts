/** Finds a veto in the error that a database client has thrown or returned. */

/** Why a hook refused a write. */
export interface Veto {
  readonly message: string;
  /** An HTTP status, 400 to 499. */
  readonly status: number;
  /** The field at fault. */
  readonly field?: string;
  /** Messages by field. */
  readonly errors?: Record<string, string[]>;
}

/**
 * The hint of every veto, as `rowhook.raise_veto` writes it. The SQLSTATE alone would not do, since
 * applications raise `PT4xx` too, to choose PostgREST's status.
 */
export const VETO_HINT = "A Rowhook hook vetoed this write.";

/** The parts of a Postgres error, and the places where clients keep one. */
interface ClientError {
  readonly name?: unknown;
  readonly code?: unknown;
  readonly message?: unknown;
  readonly hint?: unknown;
  readonly detail?: unknown;
  /** PostgREST's name for `detail`. */
  readonly details?: unknown;
  readonly cause?: unknown;
  /** Prisma's. */
  readonly meta?: ClientError & { readonly driverAdapterError?: unknown };
}

/**
 * The veto behind an error of postgres.js, pg, Drizzle, Prisma or supabase-js, or `undefined` for
 * anything else.
 *
 * @example
 * ```ts
 * const veto = vetoOf(error);
 * if (veto) return Response.json(veto, { status: veto.status });
 * ```
 */
export function vetoOf(error: unknown): Veto | undefined {
  // A chain of causes can be a circle.
  const seen = new Set<unknown>();
  while (typeof error === "object" && error !== null && !seen.has(error)) {
    seen.add(error);
    const current: ClientError = error;
    const veto = readVeto(parsePrismaQuery(current) ?? parsePrismaRawQuery(current) ?? current);
    if (veto) return veto;
    error = current.meta?.driverAdapterError ?? current.cause;
  }
  return undefined;
}

function readVeto({ code, message, hint, detail, details }: ClientError): Veto | undefined {
  if (hint !== VETO_HINT || typeof code !== "string" || !/^PT4\d\d$/.test(code)) return undefined;
  try {
    const { field, errors } = JSON.parse(String(detail ?? details ?? "{}"));
    return { message: String(message), status: Number(code.slice(2)), field, errors };
  } catch {
    // A veto's detail is always JSON.
    return undefined;
  }
}

const RUST_STRING = String.raw`"((?:[^"\\]|\\.)*)"`;
const RUST_OPTION = String.raw`(?:None|Some\(${RUST_STRING}\))`;
/** It must end the text, since Prisma quotes the application's source code ahead of it. */
const PRISMA_ERROR = new RegExp(
  String.raw`\nConnectorError\(ConnectorError \{ user_facing_error: None, kind: QueryError\(` +
    String.raw`PostgresError \{ code: "(\w+)", message: ${RUST_STRING}, severity: "[^"]*", ` +
    String.raw`detail: ${RUST_OPTION}, column: ${RUST_OPTION}, hint: ${RUST_OPTION} \}\), ` +
    String.raw`transient: false \}\)\s*$`,
);

/** Prisma's Rust engine gives an error that it does not know only as Rust's debug output. */
function parsePrismaQuery({ name, message }: ClientError): ClientError | undefined {
  const match = name === "PrismaClientUnknownRequestError" && PRISMA_ERROR.exec(String(message));
  if (!match) return undefined;
  const [code, text, detail, _column, hint] = match.slice(1).map((it) => it && unescapeRust(it));
  return { code, message: text, detail, hint };
}

function unescapeRust(text: string): string {
  const letters: Record<string, string> = { n: "\n", r: "\r", t: "\t", 0: "\0" };
  return text.replace(
    /\\(?:u\{([\da-f]{1,5}|10[\da-f]{4})\}|(.))/g,
    (_, hex, letter) => hex ? String.fromCodePoint(parseInt(hex, 16)) : letters[letter] ?? letter,
  );
}

/** For a raw query, that engine gives the error as psql prints it. Each part of a veto is one line. */
function parsePrismaRawQuery({ code, meta }: ClientError): ClientError | undefined {
  const match = code === "P2010" &&
    /^[^:\n]+: ([^\n]*)(?:\nDETAIL: ([^\n]*))?\nHINT: ([^\n]*)$/.exec(String(meta?.message));
  if (!match) return undefined;
  return { code: meta?.code, message: match[1], detail: match[2], hint: match[3] };
}
