/** What the assertions share: counting matches, and saying what was expected and what happened. */

import { AssertionError } from "node:assert";
import { inspect, isDeepStrictEqual } from "node:util";

const MAX_LINES = 20;

export function show(value: unknown): string {
  if (typeof value === "function") return String(value).replace(/\s+/g, " ").slice(0, 200);
  return inspect(value, { depth: 5, breakLength: Infinity, compact: true, maxStringLength: 200 });
}

/** Throws an error that every test runner prints, whichever assertion library is in use. */
export function fail(expected: string, happened: readonly string[], found?: number): never {
  const lines = happened.slice(0, MAX_LINES);
  if (happened.length > MAX_LINES) lines.push(`and ${happened.length - MAX_LINES} more`);
  throw new AssertionError({
    message: [
      `Expected: ${expected}`,
      ...found === undefined ? [] : [`Matches:  ${found}`],
      `Happened: ${lines.join("\n          ") || "nothing"}`,
    ].join("\n"),
  });
}

/** Fails unless there are `times` matches or, without `times`, any. */
export function expectCount(
  what: string,
  found: number,
  times: number | undefined,
  happened: () => readonly string[],
): void {
  if (times !== undefined && !(Number.isInteger(times) && times >= 0)) {
    throw new TypeError(`Cannot expect something ${show(times)} times: pass a whole number`);
  }
  if (times === undefined ? found > 0 : found === times) return;
  const often = times === undefined
    ? "at least once"
    : ["never", "once"][times] ?? `${times} times`;
  fail(`${what}, ${often}`, happened(), found);
}

/** Calls a predicate. A promise would count as true, and so let any assertion pass. */
export function holds<T>(predicate: (value: T) => unknown, value: T): boolean {
  const result = predicate(value);
  if (!(result instanceof Promise)) return Boolean(result);
  result.catch(() => {});
  throw new TypeError("Cannot use an async predicate: await what it needs before the assertion");
}

/** Whether `actual` is `wanted`, or is text that the pattern `wanted` finds. Undefined matches anything. */
export function matches(actual: unknown, wanted: unknown): boolean {
  if (wanted instanceof RegExp) return typeof actual === "string" && actual.search(wanted) >= 0;
  return wanted === undefined || isDeepStrictEqual(actual, wanted);
}
