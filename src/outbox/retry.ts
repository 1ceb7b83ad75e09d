/** When a failed delivery is tried again. */

import type { RetryLaterError } from "../errors.ts";
import type { DeliveryOptions } from "../model/options.ts";

const DEFAULT_ATTEMPTS = 15;
const LONGEST_BACKOFF = 6 * 3600_000;
const LONGEST_DELAY = 365 * 24 * 3600_000;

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
