/** How a step brings SQL for the trigger to run in its place. */

import type { SQL } from "drizzle-orm";
import type { AnyRow, VetoOptions } from "./context.ts";

/** What a step's `inTrigger` builds its PL/pgSQL from. The methods give statements, or `changed` a condition. */
export interface TriggerContext<TRow = AnyRow> {
  readonly operation: "insert" | "update" | "delete";
  /** Each column of the row as written or, in a DELETE, as it was. */
  readonly row: { readonly [K in keyof TRow]-?: SQL };
  /** Each column of the row before the write, `null` in an INSERT. */
  readonly original: { readonly [K in keyof TRow]-?: SQL } | null;
  /** Whether any of these columns differs from `original`. */
  changed(this: void, ...columns: (keyof TRow & string)[]): SQL;
  /** Before the write: assigns values or expressions. */
  set(this: void, values: { [K in keyof TRow]?: TRow[K] | SQL }): SQL;
  veto(this: void, message: string | SQL, options?: VetoOptions): SQL;
  /** Has the runtime run the hook: before the write for the row in hand, after it for every row. */
  call(this: void): SQL;
  /**
   * After the write: keeps a JSON value. When the statement ends, `write` runs once with all that
   * were kept for it, as a `jsonb[]`.
   */
  gather(this: void, write: (items: SQL) => SQL, item: SQL): SQL;
}

/** Gives PL/pgSQL statements, or nothing to leave this kind of write to the runtime. */
export type InTrigger<TRow> = (trigger: TriggerContext<TRow>) => SQL | undefined;
