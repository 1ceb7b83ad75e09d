/** What a worker tells the database about attempts that have ended, as JSON. */

import { findPlan, parseLayout } from "../engine/layout.ts";
import type { Registry } from "../model/registry.ts";
import { toText } from "../values/text.ts";
import type { Delivery, Failure } from "./delivery.ts";
import { keyOf } from "../engine/row_key.ts";

/** Deliveries that succeeded, in groups. With a registry, they go into the history. */
export function doneReport(deliveries: readonly Delivery[], history?: Registry): object[] {
  const groups: Delivery[][] = [];
  for (const delivery of deliveries) {
    const group = groups.findLast(([{ listener, event, model, attempts }]) =>
      listener === delivery.listener && event === delivery.event && model === delivery.model &&
      attempts === delivery.attempts
    );
    if (group) group.push(delivery);
    else groups.push([delivery]);
  }
  return groups.map((group) => entry(group, history));
}

export function failureReport(delivery: Delivery, failure: Failure, history?: Registry): object {
  const { change, memory } = delivery;
  const recorded = failure.outcome === "again" ? undefined : history;
  return { ...entry([delivery], recorded), ...failure, change, memory };
}

function entry(group: readonly Delivery[], history?: Registry): object {
  const [{ listener, event, model, attempts }] = group;
  const numbers = (of: (delivery: Delivery) => number): string =>
    `{${group.map((delivery) => Math.round(of(delivery))).join()}}`;
  const plan = model === null ? undefined : history && findPlan(history, model, group[0].layout);
  return {
    listener,
    event,
    attempt: attempts + 1,
    changes: numbers(({ change }) => change),
    ...history && {
      model,
      keys: toText(
        group.map((delivery) =>
          plan ? keyOf(plan, parseLayout(plan, delivery.layout), delivery) : null
        ),
      ),
      written: numbers(({ at }) => at),
      durations: numbers(({ ms }) => Math.min(ms, 2 ** 31 - 1)),
    },
  };
}
