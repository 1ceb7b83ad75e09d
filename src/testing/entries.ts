/** Reads the entries that the SQL of probes.ts sends to the test. */

import { Change } from "../engine/change.ts";
import { fires, meets } from "../engine/conditions.ts";
import { parseLayout } from "../engine/layout.ts";
import { parseTarget } from "../engine/order.ts";
import { isMarker } from "../model/bursts.ts";
import { parseActor } from "../model/context.ts";
import type { Registry } from "../model/registry.ts";
import { deserialize } from "../values/portable.ts";
import type { Text } from "../values/text.ts";
import { type Happening, snapshot } from "./records.ts";

export type Entry =
  & { epoch: number; xact: string | null }
  & (
    | {
      type: "stored";
      data: { model: string; layout: string; item: [Text, Text, boolean]; actor: Text[] };
    }
    | { type: "emitted"; data: { event: string; payload: string; delay: number; actor: Text[] } }
    | {
      type: "queued";
      data: { model: string | null; targets: string[]; delay: number; due: boolean };
    }
    /** An event that application code fired. The data is its key in the test's memory. */
    | { type: "fired"; data: string }
  );

export function readEntry(registry: Registry, entry: Entry): Happening[] {
  if (entry.type === "fired") return [];
  if (entry.type === "queued") {
    const { model, targets, delay } = entry.data;
    return targets.map(parseTarget).filter(({ event }) => !isMarker(event))
      .map((target) => ({ type: "queued", model, ...target, delay }));
  }
  const actor = parseActor(entry.data.actor);
  if (entry.type === "emitted") {
    const { event, payload, delay } = entry.data;
    const data = { payload: deserialize(payload), delay, actor };
    return [{ type: "dispatched", model: null, event, data }];
  }
  const { model, layout, item: [old, fresh, unseen] } = entry.data;
  const plan = registry.models.get(model)!;
  const change = new Change(plan, parseLayout(plan, layout), { old, new: fresh, unseen }, "stored");
  const data = snapshot(change, actor);
  return plan.events.filter(({ rule, status, statusValue }) =>
    rule.phase === "after" && fires(change, rule) &&
    (!status || meets(change, { to: { [status]: statusValue as never } }))
  ).map(({ name }) => ({ type: "dispatched", model, event: name, data }));
}
