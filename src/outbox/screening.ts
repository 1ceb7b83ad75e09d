/**
 * Tests the `when` of a debounced listener on each change, before the database merges a burst. On the
 * merged change it would be too late: a declined change would take the accepted ones with it.
 */

import { EDIT, isMarker } from "../model/bursts.ts";
import type { Registry } from "../model/registry.ts";
import { accepts } from "./attempt.ts";
import type { Delivery } from "./delivery.ts";
import { MAX_ROW_BYTES, type Queue } from "./queue.ts";
import { doneReport } from "./report.ts";

type Verdict = "accepted" | "declined" | "undecided";

/** Gives what `rowhook.apply_screening` takes. */
export async function screen(
  queue: Queue,
  ids: string[],
  largest: number,
  history: boolean,
): Promise<object> {
  const { registry } = queue;
  const verdicts: Record<Verdict, string[]> = { accepted: [], declined: [], undecided: [] };
  const declined: Delivery[] = [];
  const records: object[] = [];
  for (const first of await queue.loadDeliveries(ids, largest)) {
    // A large row is loaded by itself, and is let go before the next.
    const [delivery] = first.loaded
      ? [first]
      : await queue.loadDeliveries([first.id!], MAX_ROW_BYTES);
    if (!delivery) continue;
    const verdict = verdictOn(registry, delivery);
    verdicts[verdict].push(delivery.id!);
    if (verdict !== "declined" || !history || isMarker(delivery.event)) continue;
    delivery.skipped = true;
    if (first.loaded) declined.push(delivery);
    else records.push(...doneReport([delivery], registry));
  }
  const lists = Object.entries(verdicts).map(([verdict, list]) => [verdict, `{${list.join()}}`]);
  return { ...Object.fromEntries(lists), history: [...records, ...doneReport(declined, registry)] };
}

function verdictOn(registry: Registry, delivery: Delivery): Verdict {
  if (delivery.event === EDIT) delivery = { ...delivery, event: "created", old: null };
  if (isMarker(delivery.event)) return "accepted";
  if (!delivery.loaded) return "undecided";
  try {
    return accepts(registry, delivery) ? "accepted" : "declined";
  } catch {
    // It throws again in the attempt, where the error is recorded and retried.
    return "undecided";
  }
}
