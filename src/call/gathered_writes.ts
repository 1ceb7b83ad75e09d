/** The items that hooks hand to `gather`, held back so that many rows share one statement. */

import { UsageError } from "../errors.ts";
import type { BatchWriter } from "../model/context.ts";
import type { Plan } from "../model/plan.ts";
import { Journal } from "./journal.ts";
import type { Statement } from "./protocol.ts";

export type Gathered = [write: BatchWriter<never>, item: unknown];

export class GatheredWrites {
  readonly #batches: Map<BatchWriter<never>, { label: string; items: unknown[] }> = new Map();

  add(label: string, gathered: readonly Gathered[]): void {
    for (const [write, item] of gathered) {
      if (!this.#batches.has(write)) this.#batches.set(write, { label, items: [] });
      this.#batches.get(write)!.items.push(item);
    }
  }

  /** The statements of all batches. `fail` is told of the first that cannot be written. */
  async write(plan: Plan, fail: (label: string, error: unknown) => void): Promise<Statement[]> {
    const statements: Statement[][] = [];
    for (const [write, { label, items }] of this.#batches) {
      const journal = new Journal(label, []);
      try {
        await Promise.race([write(items as never[], plan.database(journal)), journal.blocked]);
        journal.close();
        if (journal.statements.some(({ wanted }) => wanted)) {
          throw new UsageError("the function given to gather() read a result, and may only write");
        }
      } catch (error) {
        fail(label, error);
        return [];
      }
      statements.push(journal.statements);
    }
    return statements.flat();
  }
}
