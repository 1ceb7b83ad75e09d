/** Edits a JSON file of the user's, keeping its comments and its layout. */

import { Buffer } from "node:buffer";
import { readFile, writeFile } from "node:fs/promises";
import { applyEdits, modify, parse, type ParseError, printParseErrorCode } from "jsonc-parser";
import { decodeText, encodingOf } from "../../migrations/apply.ts";

/** A change that is ready to be made. All are prepared first, so that a bad file leaves no half. */
export interface Edit {
  readonly path: string;
  /** What it adds, in words. */
  readonly adds: string;
  write(): Promise<void>;
}

export function parseJsonc<T>(path: string, text: string): T {
  const errors: ParseError[] = [];
  const value = parse(text, errors, { allowTrailingComma: true });
  if (errors.length === 0 && value && typeof value === "object" && !Array.isArray(value)) {
    return value;
  }
  const [{ offset = 0, error = undefined } = {}] = errors;
  const reason = error === undefined ? "it must hold an object" : printParseErrorCode(error);
  throw new Error(`Cannot read ${path}:${text.slice(0, offset).split("\n").length}: ${reason}`);
}

/** Sets members, each given by its keys. The key -1 adds to a list. */
export async function editJsonc(
  path: string,
  adds: string,
  members: readonly [keys: (string | number)[], value: unknown][],
): Promise<Edit> {
  const bytes = await readFile(path);
  const text = decodeText(path, bytes);
  parseJsonc(path, text);
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length };
  const edited = members.reduce(
    (text, [keys, value]) => applyEdits(text, modify(text, keys, value, { formattingOptions })),
    text,
  );
  return { path, adds, write: () => writeFile(path, encodeLike(bytes, edited)) };
}

/** Encodes `text` as `original` is encoded, with the same byte-order mark. */
function encodeLike(original: Uint8Array, text: string): Uint8Array {
  const encoding = encodingOf(original);
  if (encoding === "utf-8") return Buffer.from(original[0] === 0xef ? `\uFEFF${text}` : text);
  const bytes = Buffer.from(`\uFEFF${text}`, "utf16le");
  return encoding === "utf-16be" ? bytes.swap16() : bytes;
}
