/** An entry in words, for a line of `dev` or `tail` and a row of the console. */

import { counted, number, sourceOf } from "./format.ts";
import type { ActivityEntry } from "./entry.ts";

export type Tone = "good" | "warn" | "bad" | "dim";

export interface Summary {
  readonly kind: string;
  readonly source?: string;
  readonly name?: string;
  readonly outcome?: string;
  readonly tone: Tone;
  readonly details: string[];
  readonly error?: string;
  readonly id?: string;
}

export const TONES: Record<string, Tone> = {
  done: "good",
  active: "good",
  veto: "warn",
  skip: "warn",
  retry: "warn",
  retrying: "warn",
  throttled: "warn",
  waiting: "dim",
  running: "dim",
  discarded: "dim",
  unfinished: "dim",
  skipped: "dim",
  paused: "warn",
  parked: "warn",
  error: "bad",
  dead: "bad",
};

export function summarize(it: ActivityEntry): Summary {
  switch (it.type) {
    case "problem":
      return { kind: "problem", tone: "bad", details: [], error: it.error };
    case "captured":
      return { kind: "captured", tone: "dim", details: [counted(it.count, "change")] };
    case "omitted": {
      const details = [`${number(it.count)} more`, counted(it.failures, "failure")];
      return { kind: "omitted", tone: "dim", details };
    }
  }
  const [kind, name, detail] = it.type === "hook"
    ? ["hook", it.hook, it.assigned.length > 0 && `set ${it.assigned.join(", ")}`]
    : ["listener", it.listener, it.attempt > 1 && `attempt ${it.attempt}`];
  // The outbox does not keep how long an attempt took.
  const details = [detail, it.ms !== undefined && `${it.ms.toFixed(1)} ms`].filter((n) =>
    n !== false
  );
  const { outcome, error, id } = it;
  return { kind, source: sourceOf(it), name, outcome, tone: TONES[outcome], details, error, id };
}
