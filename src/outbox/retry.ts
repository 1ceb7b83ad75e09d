/** What follows from a listener's error: when its changes are tried again, and at what cost. */

import { type RetryLaterError, stackOf } from "../errors.ts";
import type { DeliveryOptions } from "../model/options.ts";
import { codeOf } from "../postgres/client.ts";
import { DEFAULT_PAUSE, retryAfter } from "../values/retry_after.ts";
import { storable } from "../values/text.ts";
import type { Delivery, Failure } from "./delivery.ts";
import { ReplayError } from "./shared_writes.ts";

const DEFAULT_ATTEMPTS = 15;
const LONGEST_BACKOFF = 6 * 3600_000;
const LONGEST_DELAY = 365 * 24 * 3600_000;
/** For this long after a service first asked a change to wait, waiting uses up no attempt. */
const THROTTLE_LIMIT = 24 * 3600_000;
/** Bounds the pause of a whole listener, and keeps repeated ones of no length from becoming a busy loop. */
const [SHORTEST_PAUSE, LONGEST_PAUSE] = [100, 3600_000];
const LOOP = "54R01";

/** What becomes of the deliveries of a call that threw `error`, and how long its listener is to pause. */
export function judge(
  error: unknown,
  deliveries: readonly Delivery[],
  options: DeliveryOptions,
): { failure: Failure; pause?: number } {
  if (error instanceof ReplayError) return { failure: { outcome: "again" } };
  const most = (of: (delivery: Delivery) => number): number => Math.max(...deliveries.map(of));
  const text = storable(stackOf(error), 4000);
  const throttle = throttleOf(error);
  const longest = throttle?.whole ? LONGEST_PAUSE : THROTTLE_LIMIT;
  const waited = most(({ throttledMs }) => throttledMs ?? -1);
  const shortest = waited < 0 ? 0 : SHORTEST_PAUSE;
  const wait = throttle && Math.min(Math.max(throttle.at - Date.now(), shortest), longest);
  const pause = throttle?.whole ? wait : undefined;
  if (throttle && waited < THROTTLE_LIMIT) {
    return { failure: { outcome: "throttled", error: text, retry_ms: wait }, pause };
  }
  const failures = most(({ failures }) => failures) + 1;
  const retry_ms = codeOf(error) === LOOP ? undefined : retryDelay(error, failures, options);
  // A batch is halved until the change at fault is alone, unless the listener named a time for all.
  const postponed = retry_ms !== undefined && (error as Error)?.name === "RetryLaterError";
  if (deliveries.length > 1 && !postponed) {
    return {
      failure: { outcome: "again", largest_batch: Math.ceil(deliveries.length / 2) },
      pause,
    };
  }
  return {
    failure: { outcome: retry_ms === undefined ? "dead" : "retry", error: text, retry_ms },
    pause,
  };
}

/** Milliseconds until the next attempt after this many failures, or nothing if there is none. */
export function retryDelay(
  error: unknown,
  failures: number,
  { attempts = DEFAULT_ATTEMPTS, backoff = defaultBackoff }: DeliveryOptions,
): number | undefined {
  // By name, since the listener's module may have loaded another copy of the package.
  const { name, at } = (error ?? {}) as RetryLaterError;
  if (name === "PermanentError" || failures >= attempts) return undefined;
  let delay = NaN;
  try {
    delay = name === "RetryLaterError" ? at.getTime() - Date.now() : Number(backoff(failures));
  } catch {
    // A broken backoff must not lose the change.
  }
  return Math.min(
    Math.max(Number.isNaN(delay) ? defaultBackoff(failures) : delay, 0),
    LONGEST_DELAY,
  );
}

/** About a second, doubling to over two hours before the fifteenth attempt. */
function defaultBackoff(failures: number): number {
  return Math.min(1000 * 2 ** (failures - 1), LONGEST_BACKOFF) * (0.75 + Math.random() / 2);
}

/** What a `Response` and the errors of most HTTP clients and SDKs have. */
interface Answer {
  readonly status?: unknown;
  readonly statusCode?: unknown;
  readonly headers?: Record<string, unknown> & Partial<Pick<Headers, "get">>;
  readonly response?: Answer;
}

/** Until when a service has asked for a pause, if the error says so, and of whom. */
function throttleOf(error: unknown): { at: number; whole: boolean } | undefined {
  try {
    const { name, at, throttle } = error as RetryLaterError;
    if (name === "PermanentError") return undefined;
    if (name === "RetryLaterError") {
      return throttle && { at: at.getTime(), whole: throttle === "listener" };
    }
    const answer = [(error as Answer).response, error as Answer]
      .find((it) => (it?.status ?? it?.statusCode) === 429);
    if (!answer) return undefined;
    const header = answer.headers?.get?.("retry-after") ?? answer.headers?.["retry-after"];
    return {
      at: retryAfter(String(header ?? "")) ?? Date.now() + DEFAULT_PAUSE.listener,
      whole: true,
    };
  } catch {
    // Anything can be thrown.
    return undefined;
  }
}
