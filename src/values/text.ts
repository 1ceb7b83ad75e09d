/**
 * Postgres's text forms of rows and values. Rows travel as text because it is the one form that
 * every type has and that loses nothing.
 */

import { Buffer } from "node:buffer";
import { UsageError } from "../errors.ts";
import { isPlainObject } from "./portable.ts";

/** A value in its text form, or SQL NULL. */
export type Text = string | null;

/** Splits the text of a row, such as `(1,"a b",)`, into its fields, or the first `most` of them. */
export function parseRecord(record: string, most = Infinity): Text[] {
  const fields: Text[] = [];
  const last = record.length - 1;
  for (let start = 1; start <= last && fields.length < most;) {
    let end: number;
    if (record[start] === '"') {
      end = record.indexOf('"', start + 1);
      while (end > 0 && record[end + 1] === '"') end = record.indexOf('"', end + 2);
      if (end < 0) throw new SyntaxError("Cannot read a row: a quote is not closed");
      const field = record.slice(start + 1, end++);
      const plain = !field.includes('"') && !field.includes("\\");
      fields.push(plain ? field : field.replaceAll('""', '"').replaceAll("\\\\", "\\"));
    } else {
      end = record.indexOf(",", start);
      if (end < 0) end = last;
      fields.push(end === start ? null : record.slice(start, end));
    }
    start = end + 1;
  }
  return fields;
}

/** The inverse of `parseRecord`. */
export function formatRecord(fields: readonly Text[]): string {
  const quoted = fields.map((text) => text === null ? "" : `"${text.replace(/["\\]/g, "$&$&")}"`);
  return `(${quoted.join(",")})`;
}

const SCALARS = new Map<string, (text: string) => unknown>([
  ["number", Number],
  ["boolean", (text) => text === "t"],
  ["json", (text) => JSON.parse(text)],
  ["bytes", (text) => Buffer.from(text.slice(2), "hex")],
]);

/**
 * Turns text into what postgres.js would hand to Drizzle. `kind` comes from `rowhook.kind`, such
 * as `number` or `json[]`.
 */
export function fromText(kind: string, text: string): unknown {
  if (!kind.endsWith("[]")) return SCALARS.has(kind) ? SCALARS.get(kind)!(text) : text;
  const element = kind.slice(0, -2);
  return parseArray(text, element === "box" ? ";" : ",", SCALARS.get(element) ?? String);
}

function parseArray(text: string, delimiter: string, parse: (text: string) => unknown): unknown[] {
  const open: unknown[][] = [[]];
  // Starting at the first brace passes over explicit bounds, as in `[0:1]={a,b}`.
  for (let at = Math.max(text.indexOf("{"), 0); at < text.length; at++) {
    const items = open[open.length - 1];
    const start = at;
    if (text[at] === "{") {
      const nested: unknown[] = [];
      items.push(nested);
      open.push(nested);
    } else if (text[at] === "}") {
      open.pop();
    } else if (text[at] === '"') {
      for (at++; at < text.length && text[at] !== '"'; at++) if (text[at] === "\\") at++;
      items.push(parse(text.slice(start + 1, at).replace(/\\(.)/gs, "$1")));
    } else if (text[at] !== delimiter) {
      while (at + 1 < text.length && text[at + 1] !== delimiter && text[at + 1] !== "}") at++;
      const item = text.slice(start, at + 1);
      items.push(item === "NULL" ? null : parse(item));
    }
  }
  return open[0][0] as unknown[];
}

/** Replaces items in an array's text, and leaves its bounds and the other items as they are. */
export function mapArrayItems(text: string, map: (item: string) => string): string {
  return text.replace(/^\[[^=]*=|"((?:[^"\\]|\\.)*)"|([^{},"]+)/gs, (whole, quoted, bare) => {
    if (quoted === undefined && (bare ?? "NULL") === "NULL") return whole;
    const item = bare ?? quoted.replace(/\\(.)/gs, "$1");
    const mapped = map(item);
    return mapped === item ? whole : formatArray([mapped]).slice(1, -1);
  });
}

/** Turns what Drizzle would hand to a driver into text that Postgres reads. */
export function toText(value: unknown): Text {
  if (value === null) return null;
  if (value === undefined) throw new UsageError("Cannot send undefined to Postgres: use null");
  if (typeof value === "boolean") return value ? "t" : "f";
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString("hex")}`;
  if (Array.isArray(value)) return formatArray(value);
  if (isPlainObject(value)) return JSON.stringify(value);
  const text = Object.is(value, -0) ? "-0" : String(value);
  if (text.includes("\0")) {
    throw new UsageError("Cannot send text that holds U+0000 to Postgres: remove that character");
  }
  return text.toWellFormed();
}

function formatArray(items: readonly unknown[]): string {
  const texts = items.map((item) => {
    if (Array.isArray(item)) return formatArray(item);
    const text = toText(item);
    return text === null ? "NULL" : `"${text.replace(/["\\]/g, "\\$&")}"`;
  });
  return `{${texts.join(",")}}`;
}

/** Makes any text storable, for messages, where a lost character is better than a lost message. */
export function storable(text: string, limit: number): string {
  return text.slice(0, limit).replaceAll("\0", "\uFFFD").toWellFormed();
}
