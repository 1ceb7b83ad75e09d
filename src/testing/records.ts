/** What happened during a test. */

import type { Veto } from "../engine/invoke.ts";
import type { Actor, AnyRow } from "../model/context.ts";
import { copy } from "../values/portable.ts";

/** One occurrence of a model's event. */
export interface DispatchedRow<TRow, TOriginal = TRow | null> {
  readonly row: Readonly<TRow>;
  readonly original: Readonly<TOriginal>;
  readonly changes: Readonly<Partial<TRow>>;
  readonly actor: Actor;
}

/** One occurrence of a named event. */
export interface DispatchedPayload<TPayload> {
  readonly payload: TPayload;
  /** In milliseconds. */
  readonly delay: number;
  readonly actor: Actor;
}

/** One message to one recipient. */
export interface SentNotification {
  readonly channel: string;
  readonly to: string | number | bigint;
  readonly from: string | undefined;
  readonly subject: string | undefined;
  /** What the channel would have sent, such as a `MailMessage`. */
  readonly message: unknown;
  readonly key: string;
}

/** An event of a model or, where `model` is null, a named one. */
export interface EventName {
  readonly model: string | null;
  readonly event: string;
}

export type Happening =
  & EventName
  & {
    /** Set if its transaction could still fail when it was recorded. */
    readonly xact?: string | null;
  }
  & (
    | { type: "dispatched"; data: DispatchedRow<AnyRow> | DispatchedPayload<unknown> }
    | { type: "queued"; listener: string; delay: number }
    | { type: "vetoed"; hook: string; veto: Veto }
  );

export type Log = Happening[];

/** Where `notify` looks for a function to call in place of a channel. */
export const NOTIFICATIONS: unique symbol = Symbol.for("rowhook.notifications");

export function nameOf({ model, event }: EventName): string {
  return model === null ? event : `${model}.${event}`;
}

/** A copy that later hooks cannot edit. Hidden columns are left out. */
export function snapshot(
  { row, original, changes }: Omit<DispatchedRow<AnyRow>, "actor">,
  actor: Actor,
): DispatchedRow<AnyRow> {
  const plain = (values: AnyRow): AnyRow =>
    Object.fromEntries(Object.entries(values).map(([key, value]) => [key, copy(value)]));
  return { row: plain(row), original: original && plain(original), changes: plain(changes), actor };
}
