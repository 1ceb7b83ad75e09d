/** What a reply asks to have back, since the runtime keeps nothing between calls. */

import type { Change } from "../engine/change.ts";
import type { Memory } from "../engine/once.ts";
import type { Cursor } from "../engine/order.ts";
import type { Proposal } from "../engine/upsert.ts";
import type { SentQueries } from "../telemetry/tracing.ts";
import { deserialize, serialize } from "../values/portable.ts";
import type { Text } from "../values/text.ts";
import type { Entry } from "./journal.ts";
import type { Call } from "./protocol.ts";

/**
 * Where a row stopped. Hooks before the cursor have finished, and do not run again. During a deploy
 * another release reads this, so its members keep their names.
 */
export interface Memo {
  readonly cursor: Cursor;
  /** The hook at the cursor, and the release that it is of. Version 12 gives only the first. */
  readonly label?: string;
  readonly release?: string;
  /** How many calls in a row have reached another release. */
  readonly strayed?: number;
  /** Whether the row's hooks have changed anything in the database. */
  readonly wrote?: boolean;
  readonly edits: [key: string, text: Text, value: string | null][];
  readonly entries: Entry[];
  readonly memory: Memory;
  /** With tracing, the queries whose spans end when their results arrive. */
  readonly queries?: SentQueries;
  /** What `saving` replaced, once that event is over. */
  readonly unedited?: Proposal["unedited"];
}

/** The memo of a row whose hooks have not begun. */
export function newMemo(): Memo {
  return { cursor: { events: [], index: 0 }, edits: [], entries: [], memory: {} };
}

/** The call's memo, with the results that it was waiting for. */
export function memoOf(call: Call): Memo | undefined {
  const memo = call.memo as Memo | null;
  const waiting = memo?.entries.filter((entry) => entry.wanted && !entry.result);
  waiting?.forEach((entry, index) => entry.result = call.results[index]);
  return memo ?? undefined;
}

export function saveEdits(change: Change): Memo["edits"] {
  return [...change.edits].map(([index, { text, value }]) => {
    const { key } = change.plan.columns[index];
    try {
      return [key, text, serialize(value)];
    } catch {
      // An instance of a custom type, which its column can make again from the text.
      return [key, text, null];
    }
  });
}

export function restoreEdits(change: Change, { edits }: Memo): void {
  for (const [key, text, value] of edits) {
    change.assign(change.indexOf(key), text, value === null ? undefined : deserialize(value));
  }
}
