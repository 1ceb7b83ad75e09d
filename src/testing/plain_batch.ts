/** Gives a listener its batches, with no outbox. */

import { type BatchItem, invokeBatch } from "../engine/invoke.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import { checkOptions } from "./names.ts";
import { actorOf, type ContextInput, type PlainRun } from "./plain_run.ts";

type WithActor<TItem> = TItem & Pick<ContextInput, "actor">;
type Subject<TItem = BatchItem> = TItem extends unknown ? Omit<TItem, "hook" | "scope"> : never;

export interface BatchInput<TItem> extends ContextInput {
  /** What the listener is to hear, in order. */
  batch: readonly WithActor<TItem>[];
}

const SURROUNDINGS = ["actor", "attempt", "results", "casing"];

/** Checks an input, and gives its batch or its one item. `keys` are those of an item. */
export function itemsOf<TItem extends object>(
  input: ContextInput & TItem | BatchInput<TItem>,
  keys: readonly string[],
  hooks: readonly DeclaredHook[],
): readonly WithActor<TItem>[] {
  const own = "batch" in Object(input) ? ["batch"] : keys;
  checkOptions("runHook", input, [...own, ...SURROUNDINGS]);
  if (!("batch" in input)) return [input];
  const { batch } = input;
  if (!Array.isArray(batch) || batch.some((item) => typeof item !== "object" || !item)) {
    throw new TypeError(`Cannot run the hook: "batch" must be a list, such as [{ ${keys[0]} }]`);
  }
  const single = hooks.find((hook) => !hook.queued?.options.batch);
  if (single) {
    throw new TypeError(
      `Cannot give a batch to ${single.name}: it has no "batch" option, so pass one "${keys[0]}"`,
    );
  }
  for (const item of batch) checkOptions("runHook", item, [...keys, "actor"]);
  return batch;
}

/** Calls the listener as a worker does that finds all of `subjects` waiting. */
export async function runBatches(
  local: PlainRun,
  listener: DeclaredHook,
  subjects: readonly WithActor<Subject>[],
): Promise<void> {
  const size = listener.queued!.options.batch!;
  for (let start = 0; start < subjects.length; start += size) {
    const items = subjects.slice(start, start + size).map(({ actor, ...subject }) => ({
      ...subject,
      hook: local.muted(listener),
      scope: local.scope(actor && actorOf(actor)),
    }));
    await invokeBatch(items, items[0].scope);
  }
}
