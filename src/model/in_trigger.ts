/** How a step brings SQL for the trigger to run in its place. */

import type { SQL } from "drizzle-orm";
import type { AnyRow, VetoOptions } from "./context.ts";
import type { Plan } from "./plan.ts";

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

/** What the built-in steps use besides. It is no promise to users. */
export interface BuiltInTrigger extends TriggerContext {
  readonly plan: Plan;
  /** Before a DELETE: whether the row is only moving to another partition. */
  readonly moving: SQL;
  /** After the write: whether a foreign key is giving the row its parent's new key. */
  readonly follows: SQL;
  /** After the write: whether a hook that needs the runtime comes ahead of this one. */
  readonly behind: boolean;
  /** What `rowhook.actor` gives. */
  readonly actor: SQL;
  /** Says that the step sees to settings and row security itself, and that its edits may be repeated. */
  builtIn(): void;
  /** Fails with a remedy if another table that the step names is gone. */
  needs(table: SQL): SQL;
  /** Runs statements with the search path of hooks, which has the operators of types like citext. */
  onHookPath(statements: SQL): SQL;
  /** Runs statements as those of a user's step are run. */
  inHookSettings(statements: SQL): SQL;
  /** The SQL that `question`, an expression, gave when the triggers were made. */
  fact(question: SQL): SQL;
  /**
   * Runs `fast` while `question` still gives that SQL, and otherwise `slow`. `question` must be
   * immutable and name its tables as regclass constants, so that it is asked again only after DDL.
   */
  ifStillSo(question: SQL, fast: (answer: SQL) => SQL, slow?: SQL): SQL;
  /** Has `install` and `doctor` show the text that `question` gives, unless that is null. */
  advise(question: SQL): SQL;
}
