/** JSON that also carries dates, bigints, bytes, `undefined` and non-finite numbers. */

import { Buffer } from "node:buffer";
import { UsageError } from "../errors.ts";

const TAG = "$rowhook";

/** Writes `value` as text. Throws for what would not come back the same. */
export function serialize(value: unknown): string {
  return JSON.stringify(pack(value));
}

/** Reads what `serialize` wrote, or plain JSON. */
export function deserialize(text: string): unknown {
  const value: unknown = JSON.parse(text);
  return text.includes(TAG) ? unpack(value) : value;
}

/** A deep copy, or for an instance of a class the value itself. */
export function copy(value: unknown): unknown {
  try {
    return unpack(pack(value));
  } catch {
    return value;
  }
}

function pack(value: unknown): unknown {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number") {
    if (Object.is(value, -0)) return tagged("number", "-0");
    return Number.isFinite(value) ? value : tagged("number", String(value));
  }
  if (value === undefined) return tagged("undefined", null);
  if (typeof value === "bigint") return tagged("bigint", String(value));
  if (value instanceof Date) return tagged("date", String(value.getTime()));
  if (value instanceof Uint8Array) return tagged("bytes", Buffer.from(value).toString("base64"));
  if (Array.isArray(value)) return Array.from(value, pack);
  if (isPlainObject(value)) {
    const entries = Object.entries(value).map(([key, item]) => [key, pack(item)]);
    return TAG in value ? tagged("entries", entries) : Object.fromEntries(entries);
  }
  throw new UsageError(
    `Cannot keep a ${(value as object).constructor?.name ?? typeof value}: use JSON values, ` +
      `dates, bigints or bytes`,
  );
}

function tagged(type: string, value: unknown): unknown {
  return { [TAG]: type, value };
}

function unpack(packed: unknown): unknown {
  if (Array.isArray(packed)) return packed.map(unpack);
  if (!isPlainObject(packed)) return packed;
  const text = packed.value as string;
  switch (packed[TAG]) {
    case "undefined":
      return undefined;
    case "number":
      return Number(text);
    case "bigint":
      return BigInt(text);
    case "date":
      return new Date(Number(text));
    case "bytes":
      return Buffer.from(text, "base64");
  }
  const entries = packed[TAG] === "entries"
    ? packed.value as [string, unknown][]
    : Object.entries(packed);
  return Object.fromEntries(entries.map(([key, item]) => [key, unpack(item)]));
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}
