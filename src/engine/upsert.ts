/**
 * An upsert runs `saving` for the row that it proposes and, on a conflict, for the update, whose
 * `excluded` values hold those edits. So the update's hooks get the writer's own values back.
 */

import { formatRecord, parseRecord, type Text } from "../values/text.ts";
import type { Change } from "./change.ts";

export interface Proposal {
  /** The text of the proposed row, with the edits of all hooks. */
  readonly row: string;
  /** What `saving` replaced, by position in the layout, each as the text of a row of one field. */
  readonly unedited: Record<number, string>;
  /** By position, the values that the trigger made for a new row only. The writer sent none. */
  readonly provisional?: Record<number, string>;
}

/** What these columns were before any hook's edit. */
export function uneditedOf(change: Change, indexes: Iterable<number>): Proposal["unedited"] {
  const fields = parseRecord(change.raw.new!);
  const positions = [...indexes].map((index) => change.layout[index]!.position);
  return Object.fromEntries(positions.map((at) => [at, formatRecord([fields[at]])]));
}

/**
 * Gives the update's row with the writer's values where it took the proposed ones, and the texts
 * that those replace, by position. A column that the update leaves as it was took nothing.
 */
export function withoutEdits(
  old: string,
  row: string,
  { row: proposed, unedited, provisional = {} }: Proposal,
): { row: string; replaced: Map<number, Text> } {
  const [stored, fields, edited] = [old, row, proposed].map((text) => parseRecord(text));
  const replaced = new Map<number, Text>();
  for (const key of Object.keys({ ...unedited, ...provisional })) {
    const position = Number(key);
    if (fields[position] !== edited[position] || fields[position] === stored[position]) continue;
    replaced.set(position, fields[position]);
    fields[position] = position in provisional ? null : parseRecord(unedited[position])[0];
  }
  return { row: formatRecord(fields), replaced };
}

/** Once `saving` is over, gives the columns that it left alone what the statement has for them. */
export function keepUnassigned(change: Change, replaced: ReadonlyMap<number, Text>): void {
  change.layout.forEach((slot, index) => {
    if (!slot || !replaced.has(slot.position) || change.edits.has(index)) return;
    change.assign(index, replaced.get(slot.position)!);
  });
}
