/**
 * Turns what `to_jsonb` made of a value back into its text in Postgres. There may be no database
 * to ask, so the type is the one that the Drizzle column declares.
 */

import { Buffer } from "node:buffer";
import type { PgColumn } from "drizzle-orm/pg-core";
import { itemOf, sqlTypeOf } from "../values/drizzle.ts";
import type { Text } from "../values/text.ts";
import { DAY_SECONDS, formatTimestamp, parseTimestamp } from "../values/timestamp.ts";
import { digitsOf, Malformed } from "./body.ts";

interface Scalar {
  /** As `rowhook.kind` gives it. */
  readonly kind: string;
  readonly expected: string;
  /** Gives nothing for a value that the type cannot have. */
  readonly read: (value: unknown) => string | undefined;
}

const INTEGER = /^-?\d+$/;
const DECIMAL = /^(-?\d+(\.\d+)?([eE][+-]?\d+)?|NaN|-?Infinity)$/;

const TEXT: Scalar = { kind: "text", expected: "a string without U+0000", read: readString };
const BOOLEAN: Scalar = {
  kind: "boolean",
  expected: "true or false",
  read: (value) => value === true ? "t" : value === false ? "f" : undefined,
};
const JSON_VALUE: Scalar = { kind: "json", expected: "JSON", read: (v) => JSON.stringify(v) };

const SCALARS: readonly [RegExp, Scalar][] = [
  [/^(smallint|integer|int[24]?|(small)?serial|oid)$/, numeric("number", INTEGER)],
  [/^(bigint|int8|bigserial)$/, numeric("text", INTEGER)],
  [/^(real|double precision|float[48]?)$/, numeric("number", DECIMAL)],
  [/^(numeric|decimal)$/, numeric("text", DECIMAL)],
  [/^bool(ean)?$/, BOOLEAN],
  [/^jsonb?$/, JSON_VALUE],
  [/^(date|timestamp(tz| with(out)? time zone)?)$/, {
    kind: "text",
    expected: "an ISO 8601 date or timestamp",
    read: readTimestamp,
  }],
  [/^bytea$/, { kind: "bytes", expected: "bytea text", read: readBytes }],
  [/^geometry$/, { kind: "text", expected: "GeoJSON", read: readGeometry }],
];

/** The arrays that Drizzle parses itself. */
const UNPARSED_ARRAYS = /^(date|timestamp(tz| with(out)? time zone)?|numeric|decimal)$/;

export interface ColumnReader {
  readonly kind: string;
  /** `field` is the value's place in the body. */
  read(value: unknown, field: string): Text;
}

/** `samples` are the column's values in this change. They decide for a type that is not known. */
export function readerOf(column: PgColumn, samples: readonly unknown[]): ColumnReader {
  const declared = sqlTypeOf(column).toLowerCase();
  const dimensions = declared.match(/\[\d*\]/g)?.length ?? 0;
  const type = declared.replace(/\s*\(.*?\)|\[\d*\]/g, "").trim();
  const base = itemOf(column);
  // An enum may have the name of a type.
  const scalar = base.values ? TEXT : SCALARS.find(([name]) => name.test(type))?.[1] ??
    (base.dataType === "custom" ? guess(dimensions ? samples.flat(Infinity) : samples) : TEXT);

  const item = (value: unknown, field: string): string =>
    scalar.read(value) ?? refuse(field, `${scalar.expected}, as its column is ${declared}`);
  const list = (value: unknown[], field: string, depth: number): string => {
    const items = value.map((each, index) => {
      // Postgres ignores declared dimensions, but in a JSON array nothing else tells them.
      const nested = Array.isArray(each) && (scalar !== JSON_VALUE || depth < dimensions);
      const place = `${field}[${index}]`;
      if (nested) return list(each, place, depth + 1);
      return each === null ? "NULL" : quote(item(each, place), type === "box" ? ";" : ",");
    });
    return `{${items.join(type === "box" ? ";" : ",")}}`;
  };
  const arrayKind = type === "box" ? "box[]" : `${scalar.kind}[]`;
  return {
    kind: !dimensions ? scalar.kind : UNPARSED_ARRAYS.test(type) ? "text" : arrayKind,
    read(value, field): Text {
      if (value === null) return null;
      if (!dimensions) return item(value, field);
      return Array.isArray(value) ? list(value, field, 1) : refuse(field, "an array");
    },
  };
}

function refuse(field: string, expected: string): never {
  throw new Malformed(`"${field}" must be ${expected}`);
}

/** For a domain or an extension's type. Numbers stay text unless a double holds them all. */
function guess(samples: readonly unknown[]): Scalar {
  const values = samples.filter((value) => value !== null);
  if (values.every((value) => typeof value === "string")) return TEXT;
  if (values.every((value) => typeof value === "boolean")) return BOOLEAN;
  if (values.every((value) => typeof value === "number")) return numeric("number", DECIMAL);
  const digits = numeric("text", DECIMAL);
  return values.every((value) => digits.read(value) !== undefined) ? digits : JSON_VALUE;
}

function numeric(kind: string, pattern: RegExp): Scalar {
  return {
    kind,
    expected: pattern === INTEGER ? "a whole number" : "a number",
    read(value): string | undefined {
      // NaN and Infinity come as strings.
      const text = digitsOf(value) ?? value;
      return typeof text === "string" && pattern.test(text) ? text : undefined;
    },
  };
}

function quote(text: string, delimiter: string): string {
  const plain = !/^(null)?$|[{}"\\ \t\n\r\v\f]/i.test(text) && !text.includes(delimiter);
  return plain ? text : `"${text.replace(/["\\]/g, "\\$&")}"`;
}

function readString(value: unknown): string | undefined {
  const valid = typeof value === "string" && !value.includes("\0") && value.isWellFormed();
  return valid ? value : undefined;
}

/** A `timestamptz` comes in the writer's zone, and leaves in UTC, as a trigger would send it. */
function readTimestamp(value: unknown): string | undefined {
  if (value === "infinity" || value === "-infinity") return value;
  const timestamp = typeof value === "string" ? parseTimestamp(value) : undefined;
  // Postgres never prints the hour 24.
  return timestamp && timestamp.seconds !== DAY_SECONDS ? formatTimestamp(timestamp) : undefined;
}

/** The writer's `bytea_output` decides which of the two forms comes. */
function readBytes(value: unknown): string | undefined {
  if (typeof value !== "string") return undefined;
  if (value.startsWith("\\x")) {
    return value.length % 2 === 0 && !/[^0-9a-f]/i.test(value.slice(2)) ? value : undefined;
  }
  const escape = /\\(\\|[0-3][0-7]{2})/g;
  if (/[^ -~]|\\/.test(value.replace(escape, ""))) return undefined;
  const bytes = value.replace(
    escape,
    (_, code) => code === "\\" ? code : String.fromCharCode(parseInt(code, 8)),
  );
  return `\\x${Buffer.from(bytes, "latin1").toString("hex")}`;
}

/** PostGIS sends GeoJSON. A point becomes the EWKB that Drizzle reads; other shapes stay JSON. */
function readGeometry(value: unknown): string | undefined {
  const { type, coordinates, crs } = value as {
    type?: unknown;
    coordinates?: unknown;
    crs?: { properties?: { name?: unknown } };
  };
  if (typeof type !== "string") return readString(value);
  if (type !== "Point" || !Array.isArray(coordinates)) return JSON.stringify(value);
  const name = crs?.properties?.name;
  const srid = Number(typeof name === "string" && /:(\d{1,6})$/.exec(name)?.[1] || 0);
  const axes = coordinates.length > 2 ? 3 : 2;
  const start = srid ? 9 : 5;
  const bytes = Buffer.alloc(start + 8 * axes, 1);
  bytes.writeUInt32LE(1 + (srid ? 0x20000000 : 0) + (axes === 3 ? 0x80000000 : 0), 1);
  if (srid) bytes.writeUInt32LE(srid, 5);
  for (let axis = 0; axis < axes; axis++) {
    // An empty point is one whose coordinates are NaN.
    const digits = coordinates.length ? digitsOf(coordinates[axis]) : "NaN";
    if (digits === undefined) return undefined;
    bytes.writeDoubleLE(Number(digits), start + 8 * axis);
  }
  return bytes.toString("hex").toUpperCase();
}
