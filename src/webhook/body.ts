/** Reads the body of a Supabase Database Webhook. */

export type JsonRow = Readonly<Record<string, unknown>>;

/** A number that a double would not print back is kept as written; see `digitsOf`. */
export interface Payload {
  readonly schema: string;
  readonly table: string;
  readonly record: JsonRow | null;
  readonly old_record: JsonRow | null;
}

/** The request is at fault. The message names the field, and never holds a row's value. */
export class Malformed extends Error {
  override name = "Malformed";
}

const MAX_NESTING = 256;

// Deno and workerd have source text access, which TypeScript does not declare yet.
const Json = JSON as unknown as {
  parse(text: string, revive: (key: string, value: unknown, at: Source) => unknown): unknown;
  rawJSON(text: string): object;
  isRawJSON(value: unknown): value is { rawJSON: string };
};
type Source = { source: string };

export function parsePayload(bytes: Uint8Array): Payload {
  const body = parse(decode(bytes));
  if (!isObject(body)) {
    throw new Malformed("The body must be an object: {type, table, schema, record, old_record}");
  }
  const { type } = body;
  if (type !== "INSERT" && type !== "UPDATE" && type !== "DELETE") {
    throw new Malformed(`"type" must be "INSERT", "UPDATE" or "DELETE"`);
  }
  const name = (field: string): string => {
    const value = body[field];
    if (typeof value === "string" && /^[^\0]{1,255}$/.test(value)) return value.toWellFormed();
    throw new Malformed(`"${field}" must be a name`);
  };
  const row = (field: string, wanted: boolean): JsonRow | null => {
    const value = body[field] ?? null;
    if (wanted ? isObject(value) : value === null) return value as JsonRow | null;
    throw new Malformed(`"${field}" must be ${wanted ? "an object" : "null"} for ${type}`);
  };
  return {
    table: name("table"),
    schema: name("schema"),
    record: row("record", type !== "DELETE"),
    old_record: row("old_record", type !== "INSERT"),
  };
}

/** A JSON number as it was written, or nothing for any other value. */
export function digitsOf(value: unknown): string | undefined {
  if (typeof value === "number") return String(value);
  return Json.isRawJSON(value) ? value.rawJSON : undefined;
}

function isObject(value: unknown): value is JsonRow {
  return typeof value === "object" && value !== null && !Array.isArray(value) &&
    !Json.isRawJSON(value);
}

function decode(bytes: Uint8Array): string {
  const mark = bytes[0] * 256 + bytes[1];
  const encoding = mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    throw new Malformed("The body is not valid text: send it as UTF-8");
  }
}

function parse(text: string): unknown {
  checkNesting(text);
  try {
    return Json.parse(
      text,
      (_, value, { source }) =>
        typeof value === "number" && String(value) !== source ? Json.rawJSON(source) : value,
    );
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // The parser's own message can quote the body.
    const at = /in JSON( at position \d+)/.exec(error.message)?.[1] ?? "";
    throw new Malformed(`The body is not valid JSON${at}: send one JSON object, as UTF-8`);
  }
}

/** Reviving and printing recurse, so depth is checked ahead of both. */
function checkNesting(text: string): void {
  for (let at = 0, depth = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') {
      for (at++; at < text.length && text[at] !== '"'; at++) if (text[at] === "\\") at++;
    } else if (char === "}" || char === "]") {
      depth--;
    } else if ((char === "{" || char === "[") && ++depth > MAX_NESTING) {
      throw new Malformed(`The body is nested more than ${MAX_NESTING} deep at position ${at}`);
    }
  }
}
