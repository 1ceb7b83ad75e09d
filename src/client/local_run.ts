/** Runs hooks in this process, on rows that are in hand. `fire` and `runHook` both use it. */

import { is, SQL } from "drizzle-orm";
import type { Change } from "../engine/change.ts";
import { invoke, type Scope, type Verdict } from "../engine/invoke.ts";
import { createOnce } from "../engine/once.ts";
import { matches } from "../engine/order.ts";
import type { Actor, AnyRow, BatchWriter, Database } from "../model/context.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Emission } from "../model/named_event.ts";
import type { Plan, PlannedEvent } from "../model/plan.ts";
import { encode } from "../values/column.ts";
import { formatRecord, type Text } from "../values/text.ts";

/** Takes in what a hook assigned. `before` is the row as the hook got it. */
type AfterHook = (verdict: Verdict | undefined, before: AnyRow) => unknown;

export class LocalRun {
  /** What the hooks have emitted. A veto empties it. */
  readonly emissions: Emission[] = [];
  readonly #gathered = new Map<BatchWriter<never>, unknown[]>();

  constructor(readonly db: Database, readonly actor: Actor, readonly attempt = 1) {}

  /** A new scope, for one call of one hook. */
  scope(actor: Actor = this.actor): Scope {
    return {
      db: this.db,
      actor,
      id: crypto.randomUUID(),
      attempt: this.attempt,
      signal: new AbortController().signal,
      once: createOnce({}),
      emit: (emission) => void this.emissions.push(emission),
      gather: (write, item) =>
        void this.#gathered.set(write, [...this.#gathered.get(write) ?? [], item]),
    };
  }

  /** Runs those of the hooks whose conditions hold, in order, until one vetoes or skips. */
  async hooks(
    event: PlannedEvent,
    hooks: readonly DeclaredHook[],
    change: Change,
    afterHook?: AfterHook,
  ): Promise<Verdict | undefined> {
    for (const hook of hooks) {
      if (!matches(change, hook)) continue;
      const before = { ...change.row };
      const verdict = await invoke(event, hook, change, this.scope());
      if (verdict?.veto) this.emissions.length = 0;
      else for (const [write, items] of this.#gathered) await write(items as never[], this.db);
      this.#gathered.clear();
      await afterHook?.(verdict, before);
      if (verdict) return verdict;
    }
  }
}

/** The text that a trigger would send for a row, near enough to tell what changed. */
export function rowText(plan: Plan, row: AnyRow | null): Text {
  return row && formatRecord(plan.columns.map((column) => {
    const value = column.hidden ? null : row[column.key] ?? null;
    // Drizzle reads an infinite date as an invalid one, which it cannot write.
    if ([value].flat().some((it) => it instanceof Date && isNaN(+it))) return String(value);
    const text = encode(column.drizzle, value);
    return is(text, SQL) ? null : text;
  }));
}
