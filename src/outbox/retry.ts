/**
 * What follows from a call that threw: when its changes are tried again, and at what cost.
 *
 * An error does not tell whether a change is bad or its service is down, so that is decided from what
 * other calls do. A failed batch is halved, and while other calls succeed, that goes on until the bad
 * change is alone. If calls keep failing with no success between them, the listener probes with one
 * change at a time, and pauses for longer after each.
 */

import { type RetryLaterError, stackOf } from "../errors.ts";
import type { DeliveryOptions, ListenerOptions } from "../model/options.ts";
import { codeOf } from "../postgres/client.ts";
import { storable } from "../values/text.ts";
import type { Delivery, Failure } from "./delivery.ts";
import { rateLimitOf } from "../values/rate_limit.ts";

const HOUR = 3600_000;
const DAY = 24 * HOUR;
const DEFAULT_ATTEMPTS = 15;
/** After this many failed calls in a row, a batch listener probes. `rowhook.is_probing` has it too. */
export const PROBE_AFTER = 2;
/** After this many, of which two were probes, its service counts as down. */
export const OUTAGE_AFTER = 4;
const LONGEST_OUTAGE_PAUSE = 30_000;
/** Keeps a service that asks for pauses of no length from causing a busy loop. */
const SHORTEST_PAUSE = 100;
/** The SQLSTATE of a write that would extend a chain of listeners too far. */
const LOOP = "54R01";

export interface Judgement {
  readonly failure: Failure;
  /** The listener's count of failed calls, with this one. */
  readonly failedCalls: number;
  /** For how many milliseconds the whole listener is to start nothing. */
  readonly pause?: number;
}

/** `failedCalls` is how many of the listener's calls had failed since one last succeeded. */
export function judge(
  error: unknown,
  deliveries: readonly Delivery[],
  options: ListenerOptions,
  failedCalls: number,
): Judgement {
  const [{ probe, loneFailures = 0 }] = deliveries;
  const alone = deliveries.length === 1;
  const throttle = throttleOf(error, deliveries);
  const failure = alone
    ? loneFailure(error, deliveries[0], options, failedCalls, throttle)
    : batchFailure(error, deliveries, throttle);

  // A change that has failed alone before, or that the listener rejects for good, says nothing of the service.
  const isEvidence = (options.batch || throttle?.whole) &&
    !(alone && (loneFailures > 0 || nameOf(error) === "PermanentError"));
  const count = isEvidence && (probe || failedCalls < PROBE_AFTER) ? failedCalls + 1 : failedCalls;
  const outage = isEvidence && probe && count >= OUTAGE_AFTER
    ? outagePause(count - OUTAGE_AFTER)
    : undefined;
  // A change that is throttled again and again while others succeed waits by itself.
  const asked = throttle?.whole && !(alone && loneFailures >= 2 && failedCalls === 0)
    ? throttle.wait
    : undefined;
  const pause = outage === undefined ? asked : Math.max(outage, asked ?? 0);
  return { failure, failedCalls: count, pause };
}

/** No change of a batch uses up an attempt, since any other may be at fault. */
function batchFailure(error: unknown, batch: readonly Delivery[], throttle?: Throttle): Failure {
  const wait = throttle?.wait ?? namedDelay(error);
  // A batch whose listener names a time is tried once more as it is.
  const whole = wait !== undefined && batch.every(({ largestBatch }) => !largestBatch);
  return {
    outcome: throttle?.free ? "throttled" : "again",
    // Each of its changes stores the error, so the stack is left out.
    error: storable(stackOf(error).split(/\n\s+at /)[0], 500),
    retry_ms: wait ?? 0,
    largest_batch: whole ? batch.length : Math.ceil(batch.length / 2),
  };
}

function loneFailure(
  error: unknown,
  { probe, failures = 0, loneFailures = 0 }: Delivery,
  options: ListenerOptions,
  failedCalls: number,
  throttle?: Throttle,
): Failure {
  const common = {
    error: storable(stackOf(error), 4000),
    alone: true,
    largest_batch: options.batch && 1,
  } as const;
  if (throttle?.free) return { ...common, outcome: "throttled", retry_ms: throttle.wait };
  if (nameOf(error) === "PermanentError" || codeOf(error) === LOOP) {
    return { ...common, outcome: "dead" };
  }
  // Its own first failure has raised the count, so at 0 another call has succeeded since.
  const othersSucceed = loneFailures > 0 && failedCalls === 0;
  if (
    nameOf(error) === "OutageError" && !othersSucceed && loneFailures < DAY / LONGEST_OUTAGE_PAUSE
  ) {
    return { ...common, outcome: "again", retry_ms: outagePause(loneFailures) };
  }
  if (probe && loneFailures === 0) {
    return { ...common, outcome: "again", retry_ms: namedDelay(error) ?? 0 };
  }
  const retry_ms = retryDelay(error, failures + 1, options);
  return { ...common, outcome: retry_ms === undefined ? "dead" : "retry", retry_ms };
}

/** Milliseconds until the next attempt after this many failures, or nothing if there is none. */
export function retryDelay(
  error: unknown,
  failures: number,
  { attempts = DEFAULT_ATTEMPTS, backoff = defaultBackoff }: DeliveryOptions,
): number | undefined {
  if (failures >= attempts) return undefined;
  let delay = NaN;
  try {
    delay = namedDelay(error) ?? Number(backoff(failures));
  } catch {
    // A broken backoff must not lose the change.
  }
  return clamp(Number.isNaN(delay) ? defaultBackoff(failures) : delay, 0, 365 * DAY);
}

/** About a second, doubling to over two hours before the fifteenth attempt. */
function defaultBackoff(failures: number): number {
  return Math.min(1000 * 2 ** (failures - 1), 6 * HOUR) * (0.75 + Math.random() / 2);
}

function outagePause(earlierPauses: number): number {
  return Math.min(1000 * 2 ** earlierPauses, LONGEST_OUTAGE_PAUSE);
}

/** Errors are told by name, since the listener's module may have loaded another copy of the package. */
function nameOf(error: unknown): unknown {
  try {
    return (error as Error).name;
  } catch {
    return undefined;
  }
}

/** The milliseconds until the time that a `RetryLaterError` names. */
function namedDelay(error: unknown): number | undefined {
  if (nameOf(error) !== "RetryLaterError") return undefined;
  const { at } = error as RetryLaterError;
  return at instanceof Date ? clamp(at.getTime() - Date.now() || 0, 0, 365 * DAY) : undefined;
}

/** A service's request for a pause. */
interface Throttle {
  readonly wait: number;
  /** Whether the whole listener is to wait, and not only these changes. */
  readonly whole: boolean;
  /** Whether it uses up no attempt, as for a day from the first such request. */
  readonly free: boolean;
}

function throttleOf(error: unknown, deliveries: readonly Delivery[]): Throttle | undefined {
  const request = pauseRequest(error);
  if (!request) return undefined;
  const { at, whole } = request;
  const waited = Math.max(...deliveries.map(({ throttledMs }) => throttledMs ?? -1));
  const wait = clamp(at - Date.now(), waited < 0 ? 0 : SHORTEST_PAUSE, whole ? HOUR : DAY);
  return { wait, whole, free: waited < DAY };
}

/** Until when a service has asked for a pause, if the error says so, and of whom. */
function pauseRequest(error: unknown): { at: number; whole: boolean } | undefined {
  try {
    const { name, at, throttle } = error as RetryLaterError;
    if (name === "PermanentError") return undefined;
    if (name === "RetryLaterError") {
      return throttle && { at: at.getTime(), whole: throttle === "listener" };
    }
    const until = rateLimitOf(error);
    return until === undefined ? undefined : { at: until, whole: true };
  } catch {
    // Anything can be thrown.
    return undefined;
  }
}

function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}
