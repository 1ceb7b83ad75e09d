/** Edits a JSON file of the user's, keeping its comments and its layout. */

import { readFile, writeFile } from "node:fs/promises";
import { applyEdits, modify, parse, type ParseError, printParseErrorCode } from "jsonc-parser";
import { readText } from "../../migrations/apply.ts";

/** A change that is ready to be made. All are prepared first, so that a bad file leaves no half. */
export interface Edit {
  readonly path: string;
  /** What it adds, in words. */
  readonly adds: string;
  write(): Promise<void>;
}

/** The text of a file that is to be written again, which must not change its encoding. */
export async function readEditable(path: string): Promise<{ text: string; mark: string }> {
  const [text, bytes] = [await readText(path), await readFile(path)];
  if (!bytes.includes(0)) return { text, mark: bytes[0] === 0xef ? "\uFEFF" : "" };
  throw new Error(`Cannot add to ${path}: it must be UTF-8, and this is UTF-16; save it again`);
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
  const { text, mark } = await readEditable(path);
  parseJsonc(path, text);
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length };
  const edited = members.reduce(
    (text, [keys, value]) => applyEdits(text, modify(text, keys, value, { formattingOptions })),
    text,
  );
  return { path, adds, write: () => writeFile(path, mark + edited) };
}
