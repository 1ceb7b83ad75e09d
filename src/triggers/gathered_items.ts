/** The items that steps keep in one row's trigger for a write at the end of the statement. */

import { sqlIf } from "./lay_out.ts";
import { RESTORE, settingOf, type Target } from "./names.ts";

export class GatheredItems {
  readonly #target: Target;
  /** The statements that items are kept for. Each has a list, named by its index. */
  readonly #writers: string[] = [];

  constructor(target: Target) {
    this.#target = target;
  }

  get used(): boolean {
    return this.#writers.length > 0;
  }

  /** The code that keeps `item` for `writer`. `depth` is the trigger depth of the row's statement. */
  keep(writer: string, item: string, depth: string): string {
    if (!this.#writers.includes(writer)) this.#writers.push(writer);
    const list = this.#list(this.#writers.indexOf(writer));
    return `perform rowhook.postpone(${list}, ${depth}, coalesce((${item})::text, 'null'));`;
  }

  /** The code that runs each writer that has items. */
  get writes(): string {
    return this.#writers.map((writer, index) =>
      sqlIf(
        `current_setting(${this.#list(index)}, true) <> ''`,
        `_items := array(select item::jsonb from rowhook.take_postponed(${this.#list(index)}));
        if _items <> '{}' then
          perform rowhook.check_depth();
          _earlier := null;
          ${writer}
          ${RESTORE}
        end if;`,
      )
    ).join("\n");
  }

  #list(index: number): string {
    return settingOf(this.#target, `gathered${index}`);
  }
}
