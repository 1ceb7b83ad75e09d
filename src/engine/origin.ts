/** Gives the built-in steps the change behind a context, which has more than the context shows. */

import type { Change } from "./change.ts";

// A registered symbol, so that steps of another copy of the package find it.
export const CHANGE: unique symbol = Symbol.for("rowhook.change");

export function changeOf(context: object): Change {
  return (context as { [CHANGE]: Change })[CHANGE];
}
