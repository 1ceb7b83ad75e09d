/** The statement behind a context's `emit`. */

import type { Emission } from "../model/named_event.ts";
import { listenersOf, type Registry } from "../model/registry.ts";
import { literal, textArray } from "../values/quote.ts";
import { type Text, toText } from "../values/text.ts";

/** It names the listeners itself, so a new event works before its migration is applied. */
export function publishSql(
  registry: Registry,
  { event, payload, delay }: Emission,
  actor: readonly Text[] | null = null,
): string {
  const listeners = textArray(listenersOf(registry, event));
  const list = [literal(event), literal(payload), delay, listeners, literal(toText(actor))];
  return `select rowhook.publish(${list.join(", ")})`;
}
