/** What a dry run would have saved. */

import { isDeepStrictEqual } from "node:util";
import type { AnyRow } from "../model/context.ts";
import type { AnyModel, Model } from "../model/model.ts";
import type { Registry } from "../model/registry.ts";
import type { Shape } from "../model/shape.ts";
import { expectCount, fail, show } from "./expect.ts";
import { select, unknown } from "./names.ts";
import type { Log } from "./records.ts";

export class DryRun {
  readonly #registry: Registry;
  readonly #saves: { model: string | null; row: AnyRow }[];

  constructor(registry: Registry, log: Log) {
    this.#registry = registry;
    this.#saves = log.flatMap((it) =>
      it.type === "dispatched" && it.event === "saved" && "row" in it.data
        ? [{ model: it.model, row: it.data.row }]
        : []
    );
  }

  /** The rows as each insert and update left them, in order, for assertions of your own. */
  saved<S extends Shape>(model: Model<S>): S["row"][] {
    const name = this.#nameOf(model);
    return this.#saves.filter((save) => save.model === name).map(({ row }) => row);
  }

  /** The model had saves with these attributes, in this order. Others may lie between. */
  assertSaved<S extends Shape>(model: Model<S>, ...attributes: Partial<NoInfer<S>["row"]>[]): void {
    const name = this.#nameOf(model);
    const columns = this.#registry.models.get(name)!.columns
      .filter((column) => !column.hidden).map((column) => column.key);
    const unknownKey = attributes.flatMap(Object.keys).find((key) => !columns.includes(key));
    if (unknownKey) throw unknown(`visible column of ${name}`, unknownKey, columns);
    const wanted = attributes.length ? attributes : [{}];
    let next = 0;
    for (const row of this.saved(model) as AnyRow[]) {
      const values = Object.entries(wanted[next]);
      if (values.every(([key, value]) => isDeepStrictEqual(row[key], value))) next++;
      if (next === wanted.length) return;
    }
    const details = attributes.length ? ` with ${attributes.map(show).join(", then ")}` : "";
    fail(`${name} is saved${details}`, this.#describe(name));
  }

  assertSavedTimes<S extends Shape>(model: Model<S>, times: number): void {
    const name = this.#nameOf(model);
    const { length } = this.saved(model);
    expectCount(`${name} is saved`, length, times ?? NaN, () => this.#describe(name));
  }

  /** Nothing of this model was saved or, without one, nothing of any. */
  assertNothingSaved(model?: AnyModel): void {
    const name = model && this.#nameOf(model);
    if (!this.#saves.some((save) => !name || save.model === name)) return;
    fail(name ? `nothing of ${name} is saved` : "nothing is saved", this.#describe(name));
  }

  #nameOf(model: AnyModel): string {
    const name = select(this.#registry, model)[0].model;
    if (name !== null) return name;
    throw new TypeError("Cannot look for the saves of a named event: pass a model()");
  }

  /** The model's saves or, if it has none, all the others. */
  #describe(name?: string): string[] {
    const own = this.#saves.filter((save) => save.model === name);
    return (own.length ? own : this.#saves).map(({ model, row }) => `${model} ${show(row)}`);
  }
}
