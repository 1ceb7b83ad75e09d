/** What the call handler and the workers share: the definitions, and somewhere to report to. */

import type { Registry } from "../model/registry.ts";

/** What a hook's and a listener's activity have in common. JSON drops functions, so logs lack those. */
interface RowActivity {
  /** If it failed: the message, which may quote a row, and the stack frames. */
  error?: string;
  /** The texts of the change, for the log to blank out of `error`. */
  rows?: () => readonly unknown[];
  /** The row's key, for those who watch. */
  key?: () => string | null;
}

/** Something that happened. It never shows a row's values, unless an error's text does. */
export type Activity =
  | RowActivity & {
    /** A synchronous hook ended. */
    type: "hook";
    id: string;
    model: string;
    event: string;
    hook: string;
    outcome: "done" | "veto" | "skip" | "error";
    /** The keys of the columns that it assigned. */
    assigned: string[];
    ms: number;
  }
  | {
    /** A trigger's call was answered. */
    type: "call";
    model: string;
    outcome: "done" | "query" | "veto" | "error";
    rows: number;
    ms: number;
  }
  | RowActivity & {
    /** An attempt of an after-commit listener ended. */
    type: "delivery";
    id: string;
    /** The change's number in the outbox. */
    change: string;
    model: string | null;
    event: string;
    listener: string;
    attempt: number;
    outcome: "done" | "retry" | "dead";
    ms: number;
  }
  | {
    /** Something went wrong outside any hook. */
    type: "problem";
    error: string;
    /** The HTTP status of a webhook that was refused. Its `error` names fields, never values. */
    refused?: number;
  };

export interface Runtime {
  readonly registry: Registry;
  /** Set by the testing kit, whose triggers are made otherwise and are never out of step. */
  readonly ownsTriggers?: boolean;
  /** Whether someone watches its activity, so that it is worth asking how each hook's writes went. */
  watched?: boolean;
  report(activity: Activity): void;
}

/** For tests: failures with their whole text, as one line of JSON each. */
export function logFailures(activity: Activity): void {
  if (!("error" in activity) || activity.error === undefined) return;
  console.error(JSON.stringify({ level: "error", ...activity }));
}
