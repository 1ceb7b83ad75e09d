/** One change for one listener, as a worker holds it. */

import type { Text } from "../values/text.ts";

/** What an attempt needs to know of its change. */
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
  /** What `once` has remembered. */
  memory: string | null;
  /** How long the listener took, in milliseconds, once it has ended. */
  ms: number;
}

export interface Delivery extends Work {
  readonly change: number;
  /** Deliveries with the same `line` run one after the other. */
  readonly line: string;
  /** Whether it was leased in a batch of changes, and not claimed from `rowhook.deliveries`. */
  readonly leased: boolean;
  /** When the change was written, in epoch milliseconds. */
  readonly at: number;
  /** The bytes of `old` and `new`, at least if they are too many to be loaded ahead. */
  readonly size: number;
  readonly failures: number;
  /** How long ago a service first asked it to wait, if one has. */
  readonly throttledMs: number | null;
  /** Set after a batch that it was in has failed. */
  readonly largestBatch: number | null;
  /** The same for all that were claimed for one call of a batch listener. */
  readonly call: string | null;
}

/** How an attempt ended, if not well. Only `retry` and `dead` count as failures. */
export interface Failure {
  readonly outcome: "retry" | "dead" | "throttled" | "again";
  readonly error?: string;
  readonly retry_ms?: number;
  readonly largest_batch?: number;
}

/** Larger rows are loaded only when their turn comes, which bounds a worker's memory. */
export const INLINE_BYTES = 16 * 1024;
export const MAX_ROW_BYTES = 64 * 1024 * 1024;
