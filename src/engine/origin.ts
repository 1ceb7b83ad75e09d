/** What the built-in steps know of a write beyond what its context shows. */

import type { Change } from "./change.ts";

export interface Origin {
  /** The version of the schema whose trigger has called. A change that no trigger sent has none. */
  readonly schema?: number;
  /** Whether a foreign key is giving the row its parent's new key. */
  readonly follows?: boolean;
}

// A registered symbol, so that steps of another copy of the package find it.
export const CHANGE: unique symbol = Symbol.for("rowhook.change");

export function changeOf(context: object): Change {
  return (context as { [CHANGE]: Change })[CHANGE];
}
