/** One change for one listener, as a worker holds it. */

import type { Text } from "../values/text.ts";

/** What an attempt needs to know of its change, and what it leaves for the report. */
export interface Work {
  readonly token: string;
  readonly attempts: number;
  readonly listener: string;
  readonly event: string;
  /** Null for a named event, whose payload is `new`. */
  readonly model: string | null;
  readonly layout: string;
  /** Both are null while a large row is not loaded. */
  old: Text;
  new: Text;
  readonly actor: Text[];
  readonly chain: string | null;
  /** A JSON object with what `once` has remembered, and the members of `Metadata`. */
  memory: string | null;
  /** How long the listener took, in milliseconds, once it has ended. */
  ms: number;
  /** Whether the listener's `when` declined it. */
  skipped?: boolean;
}

/** What the outbox keeps in a change's `memory`, where it survives being a dead letter. */
export interface Metadata {
  /** Set if `when` has accepted the change already, ahead of debouncing. */
  readonly accepted?: true;
  /** For a listener's `failed`: the message and stack of the error that made the dead letter. */
  readonly error?: string;
}

export interface Delivery extends Work {
  readonly change: number;
  /** Deliveries with the same `queue` run one after the other. */
  readonly queue: string;
  /** Its id in `rowhook.deliveries`, or null if it was leased in bulk from `rowhook.changes`. */
  readonly id: string | null;
  /** When the change was written, in epoch milliseconds. */
  readonly at: number;
  /** The bytes of `old` and `new`. */
  readonly size: number;
  /** Whether those count against the worker's memory: they are loaded, or being loaded. */
  loaded: boolean;

  // Only a claimed delivery has the rest.
  /** How many attempts it has used up. */
  readonly failures?: number;
  /** How often a call with no other change in it has failed, also if that used up no attempt. */
  readonly loneFailures?: number;
  /** Whether it was claimed to find out if a failing batch listener works again. */
  readonly probe?: boolean;
  /** How long ago a service first asked it to wait, if one has. */
  readonly throttledMs?: number | null;
  /** Set after a batch that it was in has failed. */
  readonly largestBatch?: number | null;
  /** The same for all that were claimed for one call of a batch listener. */
  readonly call?: string | null;
}

/** What becomes of a delivery whose call failed. `rowhook.fail` reads it. */
export interface Failure {
  /** `retry` and `dead` use up an attempt. `throttled` and `again` do not. */
  readonly outcome: "retry" | "dead" | "throttled" | "again";
  readonly error?: string;
  readonly retry_ms?: number;
  readonly largest_batch?: number;
  /** Set if the call had no other change. */
  readonly alone?: true;
}
