/** What the built-in steps build their SQL from. */

import type { SQL } from "drizzle-orm";
import type { Plan } from "./plan.ts";
import type { TriggerContext } from "./trigger_context.ts";

/** What the built-in steps use besides. It is no promise to users. */
export interface BuiltInTrigger extends TriggerContext {
  readonly plan: Plan;
  /** Before a DELETE: whether the row is only moving to another partition. */
  readonly moving: SQL;
  /** After the write: whether a foreign key is giving the row its parent's new key. */
  readonly follows: SQL;
  /** After the write: whether a hook that needs the runtime comes ahead of this one. */
  readonly afterCall: boolean;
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
  /** `row`, `original` and `changed` for columns that the step can do without. A dropped one is null. */
  readonly optional: Pick<TriggerContext, "row" | "original" | "changed">;
  /**
   * A column's value that suits only a new row. In an INSERT, `mark` says that it has one. In the
   * UPDATE of an upsert, `value` is the text that was marked in the row that conflicted with this one,
   * and `forget` says that the step has replaced it.
   */
  provisional(key: string): Record<"mark" | "value" | "forget", SQL>;
  /** A placeholder for `expression`, which is then written only once in the model's SQL. */
  define(name: string, expression: SQL): SQL;
  /** A placeholder for the SQL that `query`, an expression, gave when the triggers were made. */
  lookUp(name: string, query: SQL): SQL;
  /**
   * The condition that `query` still gives that SQL. It must be immutable and name its tables as
   * regclass constants, so that Postgres runs it again only after DDL.
   */
  isCurrent(name: string, query: SQL): SQL;
  /** In an after-event: runs `code` when an INSERT ends, even if it has stored no row. */
  afterInsert(code: SQL): void;
  /** In a before-event: runs `code` if a hook behind this step skips the row. */
  onSkip(code: SQL): void;
  /** Has `install` and `doctor` show the text that `query` gives, unless that is null. */
  advise(query: SQL): void;
}
