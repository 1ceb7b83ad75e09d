/** What a worker tells the database about calls that have ended. */

import { keyOfQueued } from "../engine/row_key.ts";
import type { Registry } from "../model/registry.ts";
import { toText } from "../values/text.ts";
import type { Delivery, Failure } from "./delivery.ts";
import { callSql } from "./queue.ts";

/** What is yet to be reported. */
export class Results {
  readonly done: Delivery[] = [];
  /** Those whose own commit has marked them as done, and has added them to the history. */
  readonly marked: Delivery[] = [];
  readonly failed: [Delivery, Failure][] = [];
  /** Until when listeners are to start nothing, by `performance.now()`. */
  readonly pauses = new Map<string, number>();
  /** The listeners whose count of failed calls has changed, with that count. */
  readonly failedCalls = new Map<string, number>();
  /** The listeners whose outage has ended. */
  readonly recovered = new Set<string>();

  get size(): number {
    return this.done.length + this.marked.length + this.failed.length + this.failedCalls.size;
  }
}

/** The members of an exchange's `report` that come from results. Empty ones are left out. */
export function resultsReport(results: readonly Results[], history?: Registry): object {
  const now = performance.now();
  const pauses = results.flatMap((it) => [...it.pauses].map(([name, at]) => [name, at - now]));
  const counts = results.flatMap((it) => [...it.failedCalls].map(([name, n]) => [name, n || null]));
  const members = {
    done: results.flatMap((it) => [...doneReport(it.marked), ...doneReport(it.done, history)]),
    failures: results.flatMap(({ failed }) => failed.map((it) => failureReport(...it, history))),
    pauses: Object.fromEntries(pauses),
    failedCalls: Object.fromEntries(counts),
    recovered: results.flatMap(({ recovered }) => [...recovered]),
  };
  return Object.fromEntries(Object.entries(members).filter(([, it]) => Object.keys(it).length > 0));
}

/** The statements that record, in a listener's own transaction, that it is done with these deliveries. */
export function completionSql(
  holder: string,
  deliveries: readonly Delivery[],
  history?: Registry,
): string {
  if (deliveries.length > 1) {
    const done = JSON.stringify(doneReport(deliveries, history));
    // It takes the queue's lock, under which no deferred trigger must run.
    return `set constraints all immediate; select ${callSql("complete", [holder, done])}`;
  }
  const [delivery] = deliveries;
  const { model, event, listener, attempts, change, at } = delivery;
  const complete = callSql("complete_one", [holder, change, event, listener]);
  if (!history) return `select ${complete}`;
  const ending = [model, event, listener, outcomeOf(delivery), attempts + 1];
  const details = [change, keyOfQueued(history, delivery), Math.round(at), durationOf(delivery)];
  return `select ${complete}, ${callSql("record_one", [...ending, ...details])}`;
}

/** Deliveries that succeeded, in groups. With a registry, they go into the history. */
export function doneReport(deliveries: readonly Delivery[], history?: Registry): object[] {
  const groups: Delivery[][] = [];
  for (const delivery of deliveries) {
    const group = groups.findLast(([{ listener, event, model, attempts, skipped }]) =>
      listener === delivery.listener && event === delivery.event && model === delivery.model &&
      attempts === delivery.attempts && !skipped === !delivery.skipped
    );
    if (group) group.push(delivery);
    else groups.push([delivery]);
  }
  return groups.map((group) => entry(group, outcomeOf(group[0]), history));
}

function failureReport(delivery: Delivery, failure: Failure, history?: Registry): object {
  const { change, memory } = delivery;
  const recorded = failure.outcome === "again" ? undefined : history;
  return { ...entry([delivery], failure.outcome, recorded), ...failure, change, memory };
}

/** Its lists are array literals, which Postgres reads faster than JSON. */
function entry(group: readonly Delivery[], outcome: string, history?: Registry): object {
  const [{ listener, event, model, attempts }] = group;
  const numbers = (of: (delivery: Delivery) => number): string =>
    `{${group.map((delivery) => Math.round(of(delivery))).join()}}`;
  return {
    listener,
    event,
    outcome,
    attempt: attempts + 1,
    changes: numbers(({ change }) => change),
    ...history && {
      model,
      keys: toText(group.map((delivery) => keyOfQueued(history, delivery))),
      written: numbers(({ at }) => at),
      durations: numbers(durationOf),
    },
  };
}

function outcomeOf({ skipped }: Delivery): string {
  return skipped ? "skipped" : "done";
}

/** Whole milliseconds that fit an SQL integer. */
function durationOf({ ms }: Delivery): number {
  return Math.round(Math.min(ms, 2 ** 31 - 1));
}
