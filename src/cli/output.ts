/** How commands print. Results go to stdout, as text or JSON; warnings and progress to stderr. */

import process from "node:process";
import { isatty } from "node:tty";
import { stripVTControlCharacters } from "node:util";
import { duration, shorten } from "../inspect/format.ts";
import { type ActivityEntry, historyPath, namesOf } from "../inspect/entry.ts";
import { summarize, type Tone } from "../inspect/summary.ts";

const CODES = { good: 32, warn: 33, bad: 31, dim: 2, bold: 1, accent: 36 };
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";

/** Set from `--json`, in each thread that prints. */
export const output = { json: false };

let spinning = false;

function isStyled(stream: number): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  return !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : isatty(stream) && TERM !== "dumb");
}

export function paint(style: Tone | "bold" | "accent", text: string, stream = 1): string {
  return isStyled(stream) && text ? `\x1b[${CODES[style]}m${text}\x1b[0m` : text;
}

/** Text from a row or an error, with nothing left in it that a terminal would obey. */
export function plain(text: string): string {
  return text.replace(
    /(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function indent(text: string, width = 2): string {
  return text.replace(/^/gm, " ".repeat(width));
}

/** Prints `data` as one line of JSON under `--json`, and otherwise the lines. */
export function print(data: unknown, ...lines: (string | false | undefined)[]): void {
  clearProgress();
  const text = lines.filter((line) => typeof line === "string");
  if (output.json) console.log(JSON.stringify(data));
  else if (text.length > 0) console.log(text.join("\n"));
}

/** Prints a line that `--json` leaves out. */
export function say(line: string): void {
  if (!output.json) print(undefined, line);
}

/** Prints a line about the command, where it does not mix with the result. */
export function remark(line: string): void {
  clearProgress();
  console.error(paint("dim", plain(line), 2));
}

export function complain(level: "warning" | "error", text: string): void {
  clearProgress();
  console.error(`${paint(level === "error" ? "bad" : "warn", `${level}:`, 2)} ${plain(text)}`);
}

/** Lines up cells. The columns in `right` hold figures. */
export function columns(rows: string[][], right: number[] = []): string[] {
  const length = (cell = ""): number => stripVTControlCharacters(cell).length;
  const widths = rows[0]?.map((_, index) => Math.max(...rows.map((row) => length(row[index]))));
  return rows.map((row) =>
    row.map((cell, index) => {
      const gap = " ".repeat(widths[index] - length(cell));
      return right.includes(index) ? gap + cell : cell + gap;
    }).join("  ").trimEnd()
  );
}

export function heading(...names: string[]): string[] {
  return names.map((name) => paint("dim", name));
}

/** With the console's origin, a terminal makes the row's key a link to its history. */
export function activityLine(entry: ActivityEntry, consoleOrigin?: string): string {
  const { kind, source, name, outcome, tone, details, error, id } = summarize(entry);
  const label = paint("dim", kind.padEnd(9));
  if (!source) return `${label} ${paint(tone, plain(error ?? details.join(", ")))}`;
  const parts = [paint(tone, outcome!), ...details, ...rowOf(entry, consoleOrigin)];
  const line = `${label} ${source} ${name}: ${parts.join(", ")}`;
  return error ? `${line}, id ${id}\n${indent(paint("bad", plain(error)))}` : line;
}

function rowOf(entry: ActivityEntry, consoleOrigin: string | undefined): string[] {
  const { key } = entry;
  if (typeof key !== "string") return [];
  const text = `row ${plain(shorten(key, 60)).replace(/[\n\t]/g, " ")}`;
  if (!consoleOrigin || !isStyled(1)) return [text];
  // OSC 8, which terminals without links ignore.
  const url = consoleOrigin + historyPath(namesOf(entry)!.model, key);
  return [`\x1b]8;;${url}\x1b\\${text}\x1b]8;;\x1b\\`];
}

export interface Progress extends Disposable {
  label: string;
}

/** Shows that work goes on: by a spinner on a terminal, and in a log by a line now and then. */
export function progress(label: string, { logged = false } = {}): Progress {
  const started = performance.now();
  const terminal = isatty(2) && process.env.TERM !== "dumb";
  let frame = 0;
  const timer = setInterval(() => {
    const text = `${state.label} (${duration(Math.round((performance.now() - started) / 1000))})`;
    if (!terminal) return void (logged && console.error(text));
    const spinner = paint("accent", SPINNER[frame++ % SPINNER.length], 2);
    // A line that wraps could not be drawn over.
    process.stderr.write(`\r\x1b[K${spinner} ${text.slice(0, (process.stderr.columns || 80) - 3)}`);
    spinning = true;
  }, terminal ? 120 : 5000);
  const state = { label, [Symbol.dispose]: () => (clearInterval(timer), clearProgress()) };
  return state;
}

export async function withProgress<T>(label: string, work: () => Promise<T>): Promise<T> {
  using _ = progress(label);
  return await work();
}

function clearProgress(): void {
  if (spinning) process.stderr.write("\r\x1b[K");
  spinning = false;
}
