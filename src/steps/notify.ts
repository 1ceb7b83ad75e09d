/** Messages about a change, sent after commit. */

import { createHash } from "node:crypto";
import { messageOf } from "../errors.ts";
import {
  type BaseContext,
  type Hook,
  PermanentError,
  pipeline,
  RetryLaterError,
  step,
} from "../mod.ts";
import { rateLimitOf } from "../values/rate_limit.ts";
import { Definition } from "./support/definition.ts";

/** An address, a URL or a user's id. */
export type Recipient = string | number | bigint;

type Maybe<T> = T | null | undefined;

/** One recipient or several. Null and empty ones are skipped. */
export type Recipients<T> = Maybe<T> | readonly Maybe<T>[];

/** One message to one recipient. */
export interface Notification<TMessage, TRecipient = string> {
  readonly to: TRecipient;
  readonly message: TMessage;
  /** A UUID that is the same in each retry, by which the receiver can drop a repeat. */
  readonly key: string;
}

/** A way to reach people or systems. */
export interface Channel<TContext, TMessage = unknown, TRecipient extends Recipient = Recipient> {
  readonly name: string;
  to(context: TContext): Recipients<TRecipient> | PromiseLike<Recipients<TRecipient>>;
  message(context: TContext, to: TRecipient): TMessage | PromiseLike<TMessage>;
  /** Throws if it fails: a `PermanentError` for a refusal, a `RetryLaterError` to slow down. */
  send(notification: Notification<TMessage, TRecipient>, context: TContext): unknown;
  /** It only writes through `db`, so it gets a listener of its own that no other can roll back. */
  readonly transactional?: boolean;
  /** Each recipient is a service of its own: they are sent to at once, and slowed down alone. */
  readonly independent?: boolean;
}

interface Failure {
  readonly channel: string;
  readonly error: Error;
}

const FAKE = Symbol.for("rowhook.notifications");
const AT_ONCE = 16;

/** How many `notify` steps have run in an attempt, which keeps their keys apart. */
const runs = new WeakMap<object, number>();

/**
 * Sends through each channel to each of its recipients. A retry sends only what is left.
 *
 * @example
 * ```ts
 * model(users).on("created", notify(
 *   mail({ to: ({ row }) => row.email, subject: "Welcome", text: ({ row }) => `Hi ${row.name}` }),
 * ));
 * ```
 */
export function notify<TContext extends Omit<BaseContext, "db">>(
  ...channels: Channel<NoInfer<TContext>>[]
): Hook<TContext>;
export function notify(...channels: Channel<BaseContext>[]): Hook<BaseContext> {
  const check = new Definition("notify");
  const isChannel = (it: Channel<BaseContext>): boolean =>
    typeof it?.name === "string" &&
    [it.to, it.message, it.send].every((method) => typeof method === "function");
  if (channels.length === 0 || !channels.every(isChannel)) {
    check.refuse("pass one or more channels, such as mail(), webhook() or inbox()");
  }
  const groups = new Map<string | undefined, typeof channels>();
  for (const channel of channels) {
    const name = channel.transactional ? channel.name : undefined;
    groups.set(name, [...groups.get(name) ?? [], channel]);
  }
  return pipeline(
    ...[...groups].map(([listener, group]) =>
      step(
        { name: "notify", listener, inTransaction: false },
        (context: BaseContext) => run(group, context),
      )
    ),
  );
}

async function run(channels: Channel<BaseContext>[], context: BaseContext): Promise<void> {
  if ("veto" in context) {
    throw new TypeError("Cannot notify in the writer's transaction, which may yet roll back");
  }
  const position = runs.get(context) ?? 0;
  runs.set(context, position + 1);
  const round = roundOf(context, position);
  const failures: Failure[] = [];
  await Promise.all(channels.map(async (channel, index) => {
    const fail = (error: unknown): void =>
      void failures.push({
        channel: channel.name,
        error: error instanceof Error ? error : new Error(messageOf(error)),
      });
    const twins = channels.slice(0, index).filter(({ name }) => name === channel.name).length;
    const place = `${position} ${channel.name} ${twins}`;
    await broadcast(channel, context, place, round, fail).catch(fail);
  }));
  if (failures.length === 0) return;
  const error = summary(failures);
  context.once(
    `${(error as RetryLaterError).throttle ? "waited" : "failed"} ${position} ${round}`,
    () => true,
  );
  throw error;
}

async function broadcast(
  channel: Channel<BaseContext>,
  context: BaseContext,
  place: string,
  round: number,
  fail: (error: unknown) => void,
): Promise<void> {
  const listed = [await channel.to(context)].flat();
  const queue = new Set(listed.filter((to): to is Recipient => (to ?? "") !== "")).values();
  const work = async (): Promise<void> => {
    for (const to of queue) {
      context.signal.throwIfAborted();
      const key = createHash("sha256").update(`${context.id} ${place} ${to}`).digest("hex")
        .replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5");
      // Its writes are undone if the attempt fails, so it must not be remembered as sent.
      if (channel.transactional) {
        await send(channel, context, to, key);
        continue;
      }
      const refused = `refused ${round} ${key}`;
      try {
        const refusal = recall<string>(context, refused);
        if (refusal !== undefined) throw new PermanentError(refusal);
        await context.once(`sent ${key}`, () => send(channel, context, to, key));
      } catch (error) {
        fail(error);
        const { name, message } = (error ?? {}) as Error;
        if (name === "PermanentError") context.once(refused, () => message);
        if (name === "RetryLaterError" && !channel.independent) return;
      }
    }
  };
  await Promise.all(Array.from({ length: channel.independent ? AT_ONCE : 1 }, work));
}

/** Every message goes through here, where a test may have put a function in the channel's place. */
async function send(
  channel: Channel<BaseContext>,
  context: BaseContext,
  to: Recipient,
  key: string,
): Promise<void> {
  const message = await channel.message(context, to);
  const fake = (context as { [FAKE]?: (sent: object) => unknown })[FAKE];
  const { from, subject } = (message ?? {}) as { from?: unknown; subject?: unknown };
  if (fake) return void await fake({ channel: channel.name, to, from, subject, message, key });
  try {
    await channel.send({ to, message, key }, context);
  } catch (cause) {
    // The errors of an attempt are summed up in one, in which an SDK's own shape would be lost.
    const until = rateLimitOf(cause);
    if (until === undefined) throw cause;
    const throttle = channel.independent ? "change" : "listener";
    throw new RetryLaterError(messageOf(cause), { cause, at: new Date(until), throttle });
  }
}

/** Counts the retries of a dead letter, after each of which refused recipients are tried again. */
function roundOf(context: BaseContext, position: number): number {
  let next = 0;
  while (recall(context, `round ${position} ${next}`)) next++;
  // Waiting out a rate limit does not raise `attempt`.
  const [waited, failed] = ["waited", "failed"].map((it) =>
    next > 0 && recall(context, `${it} ${position} ${next - 1}`)
  );
  if (next > 0 && (context.attempt > 1 || waited && !failed)) return next - 1;
  context.once(`round ${position} ${next}`, () => true);
  return next;
}

/** What `once` has under a key. A computation that throws leaves nothing behind. */
function recall<T>({ once }: BaseContext, key: string): T | undefined {
  try {
    return once<T>(key, () => {
      throw key;
    });
  } catch {
    return undefined;
  }
}

/** Permanent only once nothing is left that a retry could deliver. */
function summary(failures: Failure[]): Error {
  const distinct = [
    ...new Set(failures.map(({ channel, error }) => `${channel}: ${messageOf(error)}`)),
  ];
  const lines = distinct.slice(0, 10);
  if (distinct.length > 10) lines.push(`and ${distinct.length - 10} more`);
  const [message, errors] = [lines.join("; "), failures.map(({ error }) => error)];
  const options = { cause: errors[0] };
  if (errors.every(({ name }) => name === "PermanentError")) {
    return new PermanentError(message, options);
  }
  const later = errors.filter(({ name }) => name === "RetryLaterError") as RetryLaterError[];
  if (later.length === 0) return new Error(message, options);
  const at = new Date(Math.max(...later.map((error) => error.at.getTime())));
  // Any other failure that can be retried uses up an attempt.
  const free = errors.every((it) =>
    it.name === "PermanentError" || (it as RetryLaterError).throttle
  );
  const whole = later.some(({ throttle }) => throttle === "listener");
  const throttle = !free ? undefined : whole ? "listener" : "change";
  return new RetryLaterError(message, { ...options, at, throttle });
}
