/** One line of activity, as `dev`, `tail` and the console get it. */

import type { Activity } from "../engine/runtime.ts";

type Watched = Exclude<Activity, { type: "call" }>;
type WithoutFunctions<T> = T extends unknown ? Omit<T, "key" | "rows"> : never;

/** `at` is an ISO time, and `key` the row's, unless it has none or that is hidden. */
export type ActivityEntry =
  & { at: string; key?: string | null }
  & (
    | WithoutFunctions<Watched>
    /** More happened than a runtime sends. */
    | { type: "omitted"; count: number; failures: number }
    /** Changes were captured, and no runtime says more. */
    | { type: "captured"; count: number }
  );

/** Which entries are wanted. A member that is left out matches all. */
export interface ActivityFilter {
  /** The name of a model or of a named event. */
  readonly model?: string;
  /** The name of a hook or a listener. That of a pipeline or an observer matches its parts too. */
  readonly hook?: string;
  /** The exact name of a listener. */
  readonly listener?: string;
  readonly key?: string;
  readonly failures?: boolean;
}

export function entryOf(activity: Watched): ActivityEntry {
  const at = new Date().toISOString();
  if (activity.type === "problem") return { at, ...activity };
  const { key, rows: _, ...rest } = activity;
  return { at, ...rest, key: key?.() };
}

/** The names by which a filter finds an entry, if it is of a hook or a listener. */
export function namesOf(entry: ActivityEntry): { model: string; hook: string } | undefined {
  if (entry.type === "hook") return { model: entry.model, hook: entry.hook };
  if (entry.type === "delivery") return { model: entry.model ?? entry.event, hook: entry.listener };
}

/** Whether `name` is the hook's, or that of the pipeline or observer that it is a part of. */
export function isNamed(hook: string, name: string): boolean {
  return hook === name || hook.startsWith(`${name}/`);
}

export function isFailure(entry: ActivityEntry): boolean {
  if (entry.type === "delivery") return entry.outcome === "retry" || entry.outcome === "dead";
  return "error" in entry && entry.error !== undefined;
}

export function matchesFilter(entry: ActivityEntry, filter: ActivityFilter): boolean {
  // What was left out may have matched, so the reader is told of it.
  if (entry.type === "omitted") {
    return filter.key === undefined && (!filter.failures || entry.failures > 0);
  }
  const { model, hook, listener, key, failures } = filter;
  const names = namesOf(entry);
  return (!failures || isFailure(entry)) &&
    (model === undefined || names?.model === model) &&
    (hook === undefined || names !== undefined && isNamed(names.hook, hook)) &&
    (listener === undefined || entry.type === "delivery" && entry.listener === listener) &&
    (key === undefined || entry.key === key);
}

/** The console's page for a row's history. */
export function historyPath(model: string, key: string): string {
  return `/history?${new URLSearchParams({ table: model, key })}`;
}
