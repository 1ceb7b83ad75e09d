/** The options of a hook, and their checks. */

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

/** Options of any hook of a model. */
export interface HookOptions<TRow = AnyRow, TKey extends string = keyof TRow & string>
  extends Condition<TRow, TKey> {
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

export type ListenerOptions = DeliveryOptions & Partial<BatchOption>;

/** An observer may use these names for members of its own, and a model for events. */
export const PACING_OPTIONS = ["rateLimit", "debounce", "batch"] as const;
export const RETRY_OPTIONS = ["attempts", "backoff", "timeout", "concurrency"] as const;
export const DELIVERY_OPTIONS = [...RETRY_OPTIONS, ...PACING_OPTIONS] as const;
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

/** Throws if `options` has a member that is not `known`. */
export function checkKnown(what: string, options: object, known: readonly string[]): void {
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined || known.includes(key)) continue;
    throw new TypeError(`Cannot define ${what}: unknown option "${key}"; use ${known.join(", ")}`);
  }
}

/** Throws unless `name` can be stored and printed. */
export function checkName(what: string, name: unknown): void {
  if (typeof name === "string" && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(name) && name.trim()) return;
  throw new TypeError(
    `Cannot define ${what}: the name ${JSON.stringify(name)} must be 1 to 200 printable characters`,
  );
}

/** Throws unless `name` can name an event. The outbox ends an event's name with a space. */
export function checkEventName(what: string, name: unknown): void {
  checkName(what, name);
  if (/\s/.test(name as string)) {
    throw new TypeError(`Cannot define ${what}: the event name "${name}" must be one word`);
  }
}

/** Picks the delivery options out of `options`, checking each. */
export function deliveryOptions(what: string, options: ListenerOptions): ListenerOptions {
  const whole = (key: string, value: number, most = 2 ** 31 - 1): number => {
    if (Number.isInteger(value) && value >= 1 && value <= most) return value;
    throw new RangeError(
      `Cannot define ${what}: "${key}" must be a whole number from 1 to ${most}, not ${value}`,
    );
  };
  const picked: ListenerOptions = {};
  for (const key of ["attempts", "timeout", "concurrency", "debounce"] as const) {
    if (options[key] !== undefined) picked[key] = whole(key, options[key]);
  }
  if (options.batch !== undefined) picked.batch = whole("batch", options.batch, MAX_BATCH);
  if (options.rateLimit !== undefined) {
    picked.rateLimit = {
      count: whole("rateLimit.count", options.rateLimit?.count),
      per: whole("rateLimit.per", options.rateLimit.per),
    };
    checkKnown(`the rateLimit of ${what}`, options.rateLimit, ["count", "per"]);
  }
  if (options.backoff !== undefined) {
    if (typeof options.backoff !== "function") {
      throw new TypeError(
        `Cannot define ${what}: "backoff" must be a function from the attempt to milliseconds`,
      );
    }
    picked.backoff = options.backoff;
  }
  return picked;
}

/** Splits the `[options], ...hooks` arguments of `.on()`. */
export function splitArguments<TOptions extends object>(
  what: string,
  args: readonly unknown[],
): [Partial<TOptions>, ((context: never) => unknown)[]] {
  const hasOptions = typeof args[0] === "object" && args[0] !== null;
  const hooks = args.slice(hasOptions ? 1 : 0);
  if (hooks.length === 0 || hooks.some((hook) => typeof hook !== "function")) {
    throw new TypeError(`Cannot define ${what}: pass one or more functions, after any options`);
  }
  return [hasOptions ? args[0] as TOptions : {}, hooks as ((context: never) => unknown)[]];
}
