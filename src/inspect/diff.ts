/** A queued change, column by column. */

import { readLayout } from "../engine/layout_text.ts";
import type { DeadLetter } from "../outbox/admin.ts";
import { parseRecord, type Text } from "../values/text.ts";

export interface Field {
  readonly name: string;
  /** As Postgres prints it. Undefined where there is no such row, as before an INSERT. */
  readonly old?: Text;
  readonly new?: Text;
  readonly changed: boolean;
}

type Stored = Pick<DeadLetter, "model" | "layout" | "old" | "new">;

/** A named event has one field, its payload. */
export function fieldsOf(change: Stored): Field[] {
  if (change.model === null) return [{ name: "payload", new: change.new, changed: true }];
  const [old, fresh] = [change.old, change.new].map((row) => row ? parseRecord(row) : undefined);
  return readLayout(change.layout ?? "[]").fields.map(({ name, kind, position }) => {
    // A hidden column's field holds no value, only a mark that it changed.
    const read = (row?: Text[]) => row && (kind === "hidden" ? "(hidden)" : row[position]);
    return {
      name,
      old: read(old),
      new: read(fresh),
      changed: old?.[position] !== fresh?.[position],
    };
  });
}
