/** A queued change, column by column. */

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
  return (JSON.parse(change.layout ?? "[]") as string[]).map((entry, index) => {
    // A hidden column's field holds no value, only a mark that it changed.
    const read = (row?: Text[]) => row && (entry.startsWith("hidden") ? "(hidden)" : row[index]);
    return {
      name: entry.slice(entry.indexOf(" ") + 1),
      old: read(old),
      new: read(fresh),
      changed: old?.[index] !== fresh?.[index],
    };
  });
}
