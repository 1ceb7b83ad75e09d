/** Reads the text in which a trigger names the fields of a row. `rowhook.layout` writes it. */

export interface LayoutField {
  readonly name: string;
  /** The index among the row's fields. */
  readonly position: number;
  /** How to read the text. A `hidden` field holds no value, only a mark that it changed. */
  readonly kind: string;
  readonly generated: boolean;
}

/** See `renames.sql`. */
export interface Rename {
  readonly kind: "model" | "column" | "value" | "event";
  readonly was: string;
  readonly now: string;
  readonly column?: string;
}

export interface LayoutText {
  readonly fields: readonly LayoutField[];
  /** The declared columns that the table no longer had. */
  readonly dropped: readonly string[];
  readonly renames: readonly Rename[];
  /** The digest of the triggers that made a call. Those of version 12 do not say. */
  readonly digest?: string;
}

const parsed = new Map<string, LayoutText>();

/**
 * Reads a JSON list such as `["number id", "text[] tags", "number* total"]`, where `*` marks a
 * generated column. An entry that begins with `@` is no column of the row.
 */
export function readLayout(text: string): LayoutText {
  if (!parsed.has(text)) {
    if (parsed.size > 1000) parsed.clear();
    const entries = (JSON.parse(text) as string[]).map((entry, position): LayoutField => {
      const kind = entry.slice(0, entry.indexOf(" "));
      const name = entry.slice(kind.length + 1);
      return { name, position, kind: kind.replace("*", ""), generated: kind.endsWith("*") };
    });
    const named = (wanted: string): string[] =>
      entries.filter(({ kind }) => kind === wanted).map(({ name }) => name);
    parsed.set(text, {
      fields: entries.filter(({ kind }) => !kind.startsWith("@")),
      dropped: named("@dropped"),
      renames: JSON.parse(named("@renames")[0] ?? "[]"),
      digest: named("@digest")[0],
    });
  }
  return parsed.get(text)!;
}
