/** The options of a hook, and their checks. */

import { Checker } from "./checker.ts";
import type { AnyRow, Context } from "./context.ts";
import type { Filter } from "./filter.ts";

/** For each column a value, or a list of values of which one must match. */
export type Values<TRow> = {
  [K in keyof TRow]?: Scalar<TRow[K]> | readonly Scalar<TRow[K]>[];
};
type Scalar<T> = Extract<T, string | number | bigint | boolean | null>;

/** What a write must do for a hook to run. The trigger tests these itself. */
export interface Condition<TRow = AnyRow, TKey extends string = keyof TRow & string> {
  /** At least one of these columns changed. */
  changed?: readonly TKey[];
  /** Each of these columns changed, and had the given value. Never true of an INSERT. */
  from?: Values<TRow>;
  /** Each of these columns changed, and has the given value. */
  to?: Values<TRow>;
  /** The row has these values, changed or not. In a DELETE, it had them. */
  where?: Filter<TRow>;
}

/** A condition as a built-in step may have it. */
export interface FullCondition extends Condition {
  /** A row that meets this counts as if a column of `changed` had changed. */
  orWhere?: Filter;
}

/** Options of any hook of a model. `TTested` is the row as the trigger's conditions may find it. */
export interface HookOptions<
  TRow = AnyRow,
  TKey extends string = keyof TRow & string,
  TTested = TRow,
> extends Condition<TTested, TKey> {
  /** Names the hook in errors and logs. A listener's pending work is stored under its name. */
  name?: string;
  /** Any further condition. It is tested in the runtime, so it saves no call. */
  when?(context: Context<TRow>): boolean;
}

/** How an after-commit listener is run and retried. */
export interface DeliveryOptions {
  /** How often to try before the change becomes a dead letter. Defaults to 15. */
  attempts?: number;
  /** Milliseconds to wait after a failed attempt. Defaults to doubling from 1 s, with jitter. */
  backoff?: (attempt: number) => number;
  /** Milliseconds that one attempt may take. Defaults to 30,000. */
  timeout?: number;
  /** The most runs at once, over all workers. */
  concurrency?: number;
  /** At most `count` runs start within any `per` milliseconds, over all workers. */
  rateLimit?: { count: number; per: number };
  /** Merges a row's changes until it has rested for this many milliseconds. */
  debounce?: number;
}

/** Apart from the other options, since it changes the listener's context. */
export interface BatchOption {
  /** The listener gets up to this many changes in one call, as `batch`. */
  batch: number;
}

/** Apart from the other options, since an observer may have a method or an event of this name. */
export interface FailedOption<TContext> {
  /** Runs at least once when a change becomes a dead letter, with that change and the last error. */
  failed?: (context: TContext & { readonly error: Error }) => unknown;
}

export type ListenerOptions = DeliveryOptions & Partial<BatchOption> & FailedOption<never>;

/** An observer may use these names for members of its own, and a model for events. */
export const PACING_OPTIONS = ["rateLimit", "debounce", "batch"] as const;
export const RETRY_OPTIONS = ["attempts", "backoff", "timeout", "concurrency"] as const;
export const DELIVERY_OPTIONS = [...RETRY_OPTIONS, ...PACING_OPTIONS, "failed"] as const;
const MAX_BATCH = 10_000;
export const HOOK_OPTIONS = [
  "name",
  "changed",
  "from",
  "to",
  "where",
  "when",
  "inTransaction",
] as const;

/** Picks the delivery options out of `options`, checking each. */
export function deliveryOptions(check: Checker, options: ListenerOptions): ListenerOptions {
  const picked: ListenerOptions = {};
  for (const key of ["attempts", "timeout", "concurrency", "debounce"] as const) {
    if (options[key] !== undefined) picked[key] = check.whole(key, options[key]);
  }
  if (options.batch !== undefined) picked.batch = check.whole("batch", options.batch, 1, MAX_BATCH);
  if (options.rateLimit !== undefined) {
    picked.rateLimit = {
      count: check.whole("rateLimit.count", options.rateLimit?.count),
      per: check.whole("rateLimit.per", options.rateLimit.per),
    };
    new Checker(`the rateLimit of ${check.subject}`).options(options.rateLimit, ["count", "per"]);
  }
  if (options.backoff !== undefined) {
    if (typeof options.backoff !== "function") {
      check.refuse(`"backoff" must be a function from the attempt to milliseconds`);
    }
    picked.backoff = options.backoff;
  }
  if (options.failed !== undefined) {
    if (typeof options.failed !== "function") check.refuse(`"failed" must be a function`);
    picked.failed = options.failed;
  }
  return picked;
}

/** Splits the `[options], ...hooks` arguments of `.on()`. */
export function splitArguments<TOptions extends object>(
  check: Checker,
  args: readonly unknown[],
): [Partial<TOptions>, ((context: never) => unknown)[]] {
  const hasOptions = typeof args[0] === "object" && args[0] !== null;
  const hooks = args.slice(hasOptions ? 1 : 0);
  if (hooks.length === 0 || hooks.some((hook) => typeof hook !== "function")) {
    check.refuse("pass one or more functions, after any options");
  }
  return [hasOptions ? args[0] as TOptions : {}, hooks as ((context: never) => unknown)[]];
}
