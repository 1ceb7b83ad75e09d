/** The `once` of a context. */

import { messageOf, PermanentError } from "../errors.ts";
import type { BaseContext } from "../model/context.ts";
import { deserialize, serialize } from "../values/portable.ts";

/** For each key, the serialized value and whether it came from a promise. */
export type Memory = Record<string, [value: string, promised: boolean]>;

/** Makes a `once` that reads and adds to `memory`, and lists unsettled promises in `pending`. */
export function createOnce(memory: Memory, pending?: Set<unknown>): BaseContext["once"] {
  let count = 0;
  return (first: string | (() => unknown), second?: () => unknown): unknown => {
    const [key, compute] = typeof first === "function"
      ? [`#${count++}`, first]
      : [`:${JSON.stringify(first)}`, second!];
    if (key in memory) {
      const [text, promised] = memory[key];
      return promised ? Promise.resolve(deserialize(text)) : deserialize(text);
    }
    // Even the first run gets the stored form, so that it cannot differ from a later one.
    const keep = (value: unknown, promised: boolean): unknown => {
      try {
        return deserialize((memory[key] = [serialize(value), promised])[0]);
      } catch (cause) {
        // The effect has happened, and each retry would repeat it.
        throw new PermanentError(`once(): ${messageOf(cause)}`, { cause });
      }
    };
    const value = compute();
    if (typeof (value as PromiseLike<unknown>)?.then !== "function") return keep(value, false);
    pending?.add(value);
    return Promise.resolve(value).then((result) => keep(result, true))
      .finally(() => pending?.delete(value));
  };
}
