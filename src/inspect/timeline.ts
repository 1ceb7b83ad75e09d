/** A row's timeline in words, for `rowhook history` and the console. */

import type { Retention, TimelineEntry } from "../outbox/history.ts";
import { counted, duration, firstLine, number } from "./format.ts";

const REASONS = {
  paused: "the listener is paused",
  parked: "no worker has this listener",
  throttled: "the service asked for a pause",
  debounced: "until the row has rested",
};

/** What there is to say of an entry besides its state. */
export function detailsOf(entry: TimelineEntry): string {
  const { state, writtenAt, endedAt, dueAt, ms, reason, error, deadLetter } = entry;
  const wait = dueAt && (dueAt.getTime() - Date.now()) / 1000;
  const after = endedAt && Math.max(0, endedAt.getTime() - writtenAt.getTime());
  return [
    state === "done" && `${span(after!)} after the write, took ${span(ms!)}`,
    state === "skipped" && `declined by the listener's "when"`,
    state === "dead" && (deadLetter ? `dead letter #${deadLetter}` : "since retried or discarded"),
    reason && REASONS[reason],
    wait !== undefined && wait > 0 && `due in ${duration(wait)}`,
    error && firstLine(error),
  ].filter(Boolean).join("; ");
}

export function describeRetention({ seconds, records }: Retention): string {
  return records === 0
    ? "The history is off, so only what is queued or dead shows"
    : `The history goes back ${duration(seconds)}, or ${counted(records, "record")}`;
}

/** The local date and time. */
export function stamp(time: Date): string {
  return time.toLocaleString("sv-SE");
}

function span(milliseconds: number): string {
  return milliseconds < 1000
    ? `${number(Math.round(milliseconds))} ms`
    : duration(milliseconds / 1000);
}
