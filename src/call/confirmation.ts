/**
 * Postgres runs a hook's statements after the runtime has replied, so the runtime does not learn
 * whether they worked. While someone watches, it holds its activity back and asks to be told.
 */

import type { Activity, Runtime } from "../engine/runtime.ts";
import type { Confirmation } from "./protocol.ts";

export type HookActivity = Extract<Activity, { type: "hook" }>;

/** What one run of a hook left for Postgres to do. */
export interface Leftover {
  /** The `by` of its statements. */
  readonly label: string;
  /** Where its own statements start and end in the reply's `run`. */
  readonly start: number;
  readonly end: number;
  /** Whether it has a share in a write that several rows gathered. */
  readonly gathered: boolean;
  /** Whether it is to run again with the results, and so has no outcome yet. */
  readonly waiting: boolean;
}

/** It travels as JSON, since the confirmation may reach another process. */
interface Held extends Leftover {
  readonly activity: Omit<HookActivity, "key" | "rows">;
  readonly key: string | null;
  readonly rows: string[];
}

/** As much of each row as the log needs to blank its values out of an error. */
const ROW_CHARACTERS = 10_000;

export class HeldActivity {
  readonly #held: Held[] = [];

  constructor(readonly runtime: Runtime) {}

  add({ key, rows, ...activity }: HookActivity, leftover: Leftover): void {
    const mayFail = activity.error !== undefined || leftover.gathered ||
      leftover.end > leftover.start;
    const texts = mayFail ? rows!().map((text) => String(text ?? "").slice(0, ROW_CHARACTERS)) : [];
    this.#held.push({ ...leftover, activity, key: key!(), rows: texts });
  }

  /** The reply's `confirm`. If Postgres has nothing to run, the activity is reported at once. */
  finish(hasStatements: boolean): string | undefined {
    if (hasStatements) return JSON.stringify(this.#held);
    for (const held of this.#held) if (!held.waiting) report(this.runtime, held);
  }
}

/** Reports what was held back, with the error at the hook whose statement failed. */
export function confirm(runtime: Runtime, { held, failure }: Confirmation): void {
  const owns = ({ start, end }: Leftover): boolean =>
    start <= failure!.index && failure!.index < end;
  const gatheredFailed = failure && !(held as Held[]).some(owns);
  for (const each of held as Held[]) {
    if (failure && (gatheredFailed ? each.gathered && each.label === failure.by : owns(each))) {
      report(runtime, each, { outcome: "error", error: `Its query failed: ${failure.message}` });
      continue;
    }
    // Statements behind the failed one never ran, so their hooks are neither done nor at fault.
    const unfinished = failure && (each.gathered || each.end > Math.max(each.start, failure.index));
    if (!each.waiting && !unfinished) report(runtime, each);
  }
}

function report(
  runtime: Runtime,
  { activity, key, rows }: Held,
  failure?: Partial<HookActivity>,
): void {
  runtime.report({ ...activity, ...failure, key: () => key, rows: () => rows });
}
