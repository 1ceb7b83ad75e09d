/** The messages between `rowhook.call` in Postgres and the runtime. */

import type { Proposal } from "../engine/upsert.ts";
import type { Text } from "../values/text.ts";

/** The most that a call's body may hold. `rowhook.send` has the same figure. */
export const MAX_CALL_BYTES = 64 * 1024 * 1024;

/**
 * The version of these messages, which `rowhook.call` sends. It is apart from the schema's, so that
 * writes go on during an upgrade. Adding a member that the other side may ignore leaves it as it is.
 */
export const PROTOCOL_VERSION = 12;

export interface Call {
  /** The protocol's version. */
  readonly version: number;
  /** The schema's version. That of 12 does not say. */
  readonly schema?: number;
  /** The same in every round trip for these rows. */
  readonly id: string;
  readonly model: string;
  /** `check` runs the before-hooks that only veto, on rows that are already stored. */
  readonly phase: "before" | "check" | "after" | "ping";
  readonly layout: string;
  readonly actor: readonly Text[];
  /** Milliseconds that Postgres will wait. */
  readonly timeout: number;
  readonly trace: boolean;
  /** How many rows earlier round trips finished. */
  readonly offset: number;
  readonly rows: readonly CallRow[];
  /** The ids of the hooks that the trigger has run for all rows. */
  readonly ran?: readonly string[];
  /** The `release` of the command's first reply, or empty to ask for it. Most models need none. */
  readonly release?: string;
  /** What the last reply asked to have back. It is about the first of `rows`. */
  readonly memo: unknown;
  /** The results that the last reply wanted, in order. */
  readonly results: readonly Result[];
  /** Set in a call that only answers a reply's `confirm`. */
  readonly confirmation?: Confirmation;
}

export interface Confirmation {
  readonly held: unknown;
  /** The statement that failed, by its place in the reply's `run`, and what Postgres said. */
  readonly failure:
    | { readonly index: number; readonly by: string; readonly message: string }
    | null;
}

/** `unseen` says that a column changed which the Drizzle table does not declare. */
export type CallRow = readonly [old: Text, fresh: Text, unseen: boolean, details?: RowDetails];

export interface RowDetails {
  /** The ids of the hooks that the trigger has run or passed over for this row. */
  readonly passed?: readonly string[] | null;
  /** Whether an INSERT only brings the row from another partition, so that `saving` has run. */
  readonly moved?: boolean;
  /** In the UPDATE of an upsert, what `saving` did to the row that was proposed. */
  readonly proposal?: Proposal | null;
  /** Whether a foreign key is giving the row its parent's new key. */
  readonly follows?: boolean;
}

export interface Result {
  readonly names: readonly string[];
  readonly kinds: readonly string[];
  /** Each in Postgres's text form of a row. */
  readonly rows: readonly string[];
}

export interface Statement {
  readonly sql: string;
  /** The hook that it comes from. */
  readonly by: string;
  readonly wanted?: "rows" | "named";
  /** The span of that hook, to which the writes of the statement belong. */
  readonly traceparent?: string;
}

/** An error for Postgres to raise. */
export interface Refusal {
  readonly code: string;
  readonly message: string;
  readonly detail?: string;
  readonly column?: string;
  readonly hint?: string;
}

/** One run of a hook, for a writer that has set `rowhook.trace`. */
export interface Trace {
  readonly hook: string;
  /** The row's number in the call, from 0, or -1 for a write that rows share. */
  readonly row: number;
  readonly outcome: "done" | "query" | "veto" | "skip" | "error";
  /** The text that it assigned, by column name. */
  readonly set: Record<string, Text>;
  readonly queries: readonly string[];
  readonly ms: number;
  /** Set by the trigger, for a step that it ran itself. */
  readonly inTrigger?: true;
}

export interface Reply {
  /** How many of the call's rows are finished. */
  done: number;
  run?: Statement[];
  /** JSON text, so that Postgres need not be able to read it. */
  memo?: string;
  /** Asks to be told how `run` went, and to have this JSON text back then. */
  confirm?: string;
  /** The text to store, by position in the layout. */
  set?: Record<number, Text>;
  /** The columns of `set` that go back to their old value. */
  restored?: string[];
  /** In an INSERT, what `saving` replaced. */
  unedited?: Proposal["unedited"];
  /** Asks that the statement's other rows be checked before they are stored, not in a batch. */
  perRow?: true;
  /** The time zone for `run`, if not UTC. */
  timeZone?: string;
  /** The runtime's version of the schema. That of 12 does not say. */
  schema?: number;
  /** Digests of its hooks before and after the write, if the call asked. */
  release?: string;
  skip?: true;
  error?: Refusal;
  trace?: Trace[];
}

/** The SQLSTATEs that the runtime has Postgres raise. A veto's is `PT` and its status. */
export const UNREACHABLE = "53R01";
export const HOOK_FAILED = "38R01";
export const OUT_OF_STEP = "55R01";
