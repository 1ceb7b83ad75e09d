/** Thrown by a listener to say "do not retry": the change goes straight to the dead letters. */
export class PermanentError extends Error {
  override name = "PermanentError";
}

/** Thrown by a listener to choose the time of its next attempt. */
export class RetryLaterError extends Error {
  override name = "RetryLaterError";
  readonly at: Date;
  /**
   * Says that a service asked for a pause, as with status 429, which uses up no attempt. Either
   * the whole `listener` waits until `at`, or this `change` alone.
   */
  readonly throttle?: "listener" | "change";

  constructor(
    message: string,
    options: ErrorOptions & { at: Date; throttle?: "listener" | "change" },
  ) {
    super(message, options);
    if (!(options.at instanceof Date) || Number.isNaN(options.at.getTime())) {
      throw new TypeError(`Cannot retry at ${options.at}: "at" must be a valid Date`);
    }
    if (![undefined, "listener", "change"].includes(options.throttle)) {
      throw new TypeError(`Cannot throttle "${options.throttle}": use "listener" or "change"`);
    }
    this.at = options.at;
    this.throttle = options.throttle;
  }
}

/**
 * Thrown by a built-in listener that must make no dead letters while its service is down. It uses up
 * an attempt only if the listener's other calls succeed, or after a day.
 */
export class OutageError extends Error {
  override name = "OutageError";
}

/**
 * A hook used Rowhook wrongly. The message holds no row values or secrets, so unlike other
 * exceptions it is shown to the writer.
 */
export class UsageError extends Error {
  override name = "UsageError";
}

/** Unwinds a hook after `veto` or `skip`. The verdict stands even if the hook catches this. */
export const STOP: Error = new Error("The hook was stopped by veto() or skip()");

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  try {
    // An SDK's error can be a plain object with a message, as those of supabase-js and Resend are.
    if (!(error instanceof Error)) return String((error as Partial<Error>)?.message || error);
    // Drizzle wraps a failure in a message that repeats the query's parameters.
    const wrapped = error.message.startsWith("Failed query:") && error.cause !== undefined;
    return wrapped ? messageOf(error.cause) : error.message || error.name;
  } catch {
    return "A value that cannot be printed was thrown";
  }
}

/** The message and stack frames of anything thrown. */
export function stackOf(error: unknown): string {
  const stack = error instanceof Error ? String(error.stack) : "";
  const frames = stack.split("\n").filter((line) => /^\s+at /.test(line));
  return [messageOf(error), ...frames].join("\n");
}
