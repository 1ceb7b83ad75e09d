/** One row's change, as hooks read and edit it. */

import type { SQL } from "drizzle-orm";
import { messageOf, UsageError } from "../errors.ts";
import type { AnyRow } from "../model/context.ts";
import type { Operation } from "../model/events.ts";
import type { Plan } from "../model/plan.ts";
import { type Column, decode, encode } from "../values/column.ts";
import { copy } from "../values/portable.ts";
import { parseRecord, type Text } from "../values/text.ts";
import { type Layout, translate } from "./layout.ts";

/** Where a change came from. */
export interface Origin {
  /** The version of the schema whose trigger has called. A change that no trigger sent has none. */
  readonly schema?: number;
  /** Whether a foreign key is giving the row its parent's new key. */
  readonly follows?: boolean;
}

/** A change as it travels: the rows are in Postgres's text form. */
export interface RawChange {
  readonly old: Text;
  readonly new: Text;
  /** Whether a column changed that the Drizzle table does not declare. */
  readonly unseen?: boolean;
  /** From the outbox: when it was written, and a name that it shares with those it must follow. */
  readonly at?: number;
  readonly queue?: string;
}

/** `editable`: before the write. `stored`: in its transaction. `queued`: after commit. */
export type Stage = "editable" | "stored" | "queued";

export type Version = "row" | "original";

/** A value that a hook assigned, with the text that stores it. */
export interface Edit {
  readonly text: Text;
  readonly value: unknown;
}

const UNENCODABLE = Symbol("unencodable");

export class Change {
  readonly operation: Operation;
  origin: Origin = {};
  /** What hooks have assigned, by column index. No other column is written back. */
  readonly edits: Map<number, Edit> = new Map();
  readonly #unseen: boolean;
  readonly #old: Text[] | null;
  readonly #new: Text[];
  #row?: AnyRow;
  #original?: AnyRow;
  /** For each column what `#print` gave when it was last looked at, to notice assignments. */
  readonly #prints: unknown[] = [];
  readonly #values: unknown[] = [];

  /** `given` has the rows' values where the caller has them, since not all survive as text. */
  constructor(
    readonly plan: Plan,
    readonly layout: Layout,
    readonly raw: RawChange,
    readonly stage: Stage,
    readonly given?: { row: AnyRow; original: AnyRow | null },
  ) {
    this.operation = raw.old === null ? "insert" : raw.new === null ? "delete" : "update";
    this.#unseen = raw.unseen ?? false;
    const old = this.#old = raw.old === null ? null : this.#split(raw.old);
    this.#new = raw.new === null ? old! : this.#split(raw.new);
    if (stage !== "editable" || !old) return;
    // Postgres computes generated columns later. Until then they would look cleared.
    layout.forEach((slot, index) => slot?.generated && (this.#new[index] = old[index]));
  }

  get row(): AnyRow {
    if (this.#row) return this.#row;
    const row = this.#row = this.#decode(this.#new, this.given?.row);
    if (this.stage !== "editable") return Object.freeze(row);
    this.plan.columns.forEach((column, index) => {
      if (isReadable(row, column)) this.#remember(index, row[column.key]);
    });
    return Object.seal(row);
  }

  get original(): AnyRow | null {
    return this.#old &&
      (this.#original ??= Object.freeze(this.#decode(this.#old, this.given?.original)));
  }

  get changes(): AnyRow {
    const { row } = this;
    const columns = this.plan.columns.filter((c, i) => isReadable(row, c) && this.#differs(i));
    return Object.fromEntries(columns.map(({ key }) => [key, row[key]]));
  }

  /** The text to store for each column that a hook assigned, by its position in the layout. */
  get assignments(): Record<number, Text> {
    return Object.fromEntries([...this.edits].map(([index, { text }]) => {
      const slot = this.layout[index]!;
      return [slot.position, translate(slot, text, "stored")];
    }));
  }

  /** The names of the columns to which a hook gave back the value from before the UPDATE. */
  get restored(): string[] {
    return [...this.edits].filter(([index, { text }]) => text === this.#old?.[index])
      .map(([index]) => this.plan.columns[index].name);
  }

  /** Whether any of these columns differs from the original; with none named, any at all. */
  changed(keys: readonly string[]): boolean {
    if (keys.length === 0) return this.changedExcept([]);
    return keys.some((key) => {
      const index = this.indexOf(key);
      if (!this.layout[index] && this.stage !== "queued") throw this.#missing(index);
      return this.#differs(index);
    });
  }

  /** Whether any column but these differs from the original. Generated columns do not count. */
  changedExcept(keys: readonly string[]): boolean {
    return this.#unseen ||
      this.plan.columns.some((column, index) =>
        !this.layout[index]?.generated && !keys.includes(column.key) && this.#differs(index)
      );
  }

  /** Whether a column is null. One that holds an `sql` expression is not, until that has run. */
  isNull(key: string, version: Version): boolean {
    const index = this.indexOf(key);
    return (version === "row" ? this.#current(index) : this.#old![index]) === null;
  }

  /** A column's exact text. One that holds an `sql` expression has none yet. */
  textOf(key: string, version: Version): Text {
    const index = this.indexOf(key);
    if (!this.layout[index] && this.stage !== "queued") throw this.#missing(index);
    const text = version === "row" ? this.#current(index) : this.#old![index];
    return typeof text === "string" ? text : null;
  }

  /**
   * Records what the last hook assigned or edited in place. Returns the columns that hold `sql`
   * expressions, whose results the caller passes to `assign`.
   */
  collect(): Map<number, SQL> {
    const expressions = new Map<number, SQL>();
    if (!this.#row || this.stage !== "editable") return expressions;
    this.plan.columns.forEach((column, index) => {
      const text = this.#assigned(index);
      if (text === undefined) return;
      if (this.layout[index]?.generated) {
        throw new UsageError(`Cannot assign ${this.#label(index)}: it is a generated column`);
      }
      if (text !== null && typeof text === "object") expressions.set(index, text);
      else this.assign(index, text, this.row[column.key]);
    });
    return expressions;
  }

  /** Sets a column to `text`, which hooks see as `value` or else as its decoded form. */
  assign(index: number, text: Text, value?: unknown): void {
    const { key, drizzle } = this.plan.columns[index];
    if (value === undefined) value = decode(drizzle, this.layout[index]!.kind, text);
    this.row[key] = value;
    this.#remember(index, value);
    this.edits.set(index, { text, value });
  }

  indexOf(key: string): number {
    const index = this.plan.indexes.get(key);
    if (index !== undefined) return index;
    throw new UsageError(
      `${this.plan.name} has no column "${key}": use a key of its Drizzle table`,
    );
  }

  #differs(index: number): boolean {
    return this.operation !== "delete" && this.#current(index) !== (this.#old?.[index] ?? null);
  }

  #current(index: number): Text | SQL {
    const assigned = this.#assigned(index);
    if (assigned !== undefined) return assigned;
    return this.edits.has(index) ? this.edits.get(index)!.text : this.#new[index];
  }

  /** The text of an assignment that `collect` has not yet seen. */
  #assigned(index: number): Text | SQL | undefined {
    if (!(index in this.#prints)) return undefined;
    const column = this.plan.columns[index];
    const value = this.#row![column.key];
    // As in Drizzle's `set`, undefined leaves a column alone.
    if (value === undefined) return void (this.#row![column.key] = this.#values[index]);
    const print = this.#print(column, value);
    if (Object.is(print, this.#prints[index])) {
      const stale = print === UNENCODABLE || typeof print === "object";
      if (!stale || value === this.#values[index]) return undefined;
    }
    // A Date is coarser than its column, so putting the original back restores its exact text.
    if (this.#isOriginal(index, value, print)) return this.#old![index];
    try {
      return encode(column.drizzle, value);
    } catch (cause) {
      throw new UsageError(`Cannot store ${this.#label(index)}: ${messageOf(cause)}`, { cause });
    }
  }

  #isOriginal(index: number, value: unknown, print: unknown): boolean {
    const column = this.plan.columns[index];
    if (!this.original || !isReadable(this.original, column)) return false;
    if (print === UNENCODABLE) return value === this.original[column.key];
    // Decoded afresh, since the hook may have edited what `original` gave it.
    const before = this.given
      ? this.given.original![column.key]
      : decode(column.drizzle, this.layout[index]!.kind, this.#old![index]);
    return Object.is(print, this.#print(column, before));
  }

  /** Something that compares equal exactly while a value is unchanged, also in its depths. */
  #print(column: Column, value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value;
    try {
      const text = encode(column.drizzle, value);
      return typeof text === "string" ? `\0${text}` : value;
    } catch {
      return UNENCODABLE;
    }
  }

  #remember(index: number, value: unknown): void {
    this.#values[index] = value;
    this.#prints[index] = this.#print(this.plan.columns[index], value);
  }

  #split(record: string): Text[] {
    const fields = parseRecord(record);
    return this.layout.map((slot) =>
      slot ? translate(slot, fields[slot.position] ?? null, "own") : null
    );
  }

  #decode(texts: readonly Text[], given?: AnyRow | null): AnyRow {
    const row: AnyRow = {};
    this.plan.columns.forEach((column, index) => {
      const slot = this.layout[index];
      if (column.hidden || slot?.kind === "hidden") {
        const message = (): string =>
          `Cannot use ${this.#label(index)}: the model hides it from hooks`;
        return refuse(row, column.key, () => new UsageError(message()));
      }
      // A change queued before its column was added has no value for it.
      if (!slot && this.stage === "queued" && !this.#isDropped(index)) return;
      if (!slot) return refuse(row, column.key, () => this.#missing(index));
      try {
        const value = given
          ? copy(given[column.key] ?? null)
          : decode(column.drizzle, slot.kind, texts[index]);
        if (column.key !== "__proto__") row[column.key] = value;
        else Object.defineProperty(row, column.key, { value, enumerable: true, writable: true });
      } catch (cause) {
        // A value that Drizzle cannot read must not fail hooks that do not care for it.
        const message = `Cannot read ${
          this.#label(index)
        }: its Drizzle column type rejects the value`;
        refuse(row, column.key, () => new UsageError(message, { cause }));
      }
    });
    return row;
  }

  #isDropped(index: number): boolean {
    return this.layout.dropped?.includes(this.plan.columns[index].name) ?? false;
  }

  #missing(index: number): UsageError {
    if (this.#isDropped(index)) {
      return new UsageError(
        `Cannot use ${
          this.#label(index)
        }: the column was dropped, so take it out of the Drizzle table`,
      );
    }
    return new UsageError(
      `The trigger does not send ${this.#label(index)}: update the triggers with ` +
        `"rowhook install" or "rowhook generate"`,
    );
  }

  #label(index: number): string {
    return `${this.plan.name}.${this.plan.columns[index].name}`;
  }
}

function isReadable(row: AnyRow, { key }: Column): boolean {
  return Object.prototype.propertyIsEnumerable.call(row, key);
}

/** Makes a column throw when touched, where `undefined` could let a veto pass. */
function refuse(row: AnyRow, key: string, error: () => Error): void {
  const fail = (): never => {
    throw error();
  };
  Object.defineProperty(row, key, { get: fail, set: fail });
}
