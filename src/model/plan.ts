/** A model as the triggers and the runtime use it: names resolved, hooks in running order. */

import { getTableConfig, type PgDialect } from "drizzle-orm/pg-core";
import { UsageError } from "../errors.ts";
import type { Column } from "../values/column.ts";
import { columnName } from "../values/drizzle.ts";
import type { Database, ModelInfo } from "./context.ts";
import { databaseFactory, type Executor } from "./database.ts";
import type { Declaration, DeclaredHook } from "./declaration.ts";
import type { EventRule, Operation } from "./events.ts";

export interface PlannedEvent {
  readonly name: string;
  readonly rule: EventRule;
  /** The column of a status event. */
  readonly status?: string;
  /** The value that the column gets in a status event. */
  readonly statusValue?: string;
  /** Those that run in the writer's transaction. */
  readonly hooks: readonly DeclaredHook[];
  /** Those that run after commit. */
  readonly listeners: readonly DeclaredHook[];
}

export interface Plan extends ModelInfo {
  readonly info: ModelInfo;
  readonly schemaName: string;
  readonly tableName: string;
  readonly columns: readonly Column[];
  /** From a column's key to its index in `columns`. */
  readonly indexes: ReadonlyMap<string, number>;
  readonly exempt: readonly string[];
  readonly failOpen: boolean;
  /** Every event of the model, in firing order. */
  readonly events: readonly PlannedEvent[];
  readonly database: (executor: Executor) => Database;
  /** Renders `sql` expressions with the application's `casing`. */
  readonly dialect: PgDialect;
  /** The time zone of its hooks' SQL, if not UTC. */
  readonly timeZone?: string;
  /** All models of the application, for steps that depend on those of other tables. */
  readonly models: readonly ModelInfo[];
  /** Whether its triggers record the traceparent of each write. */
  readonly tracing?: boolean;
}

// Postgres cuts longer names, in DDL and in queries alike.
const NAME_BYTES = 63;

export function planOf(
  declaration: Declaration,
  dialect: PgDialect,
  { timeZone, tracing, models = [declaration.info] }: Partial<
    Pick<Plan, "timeZone" | "tracing" | "models">
  > = {},
): Plan {
  const { info, options } = declaration;
  const config = getTableConfig(info.table);
  const columns = [...declaration.columns].map(([key, drizzle]) => ({
    key,
    name: truncate(columnName(dialect, drizzle)),
    drizzle,
    hidden: info.hidden.includes(key),
  }));
  const ordered = declaration.hooks.toSorted((a, b) => a.bracket - b.bracket);
  return {
    ...info,
    info,
    schemaName: truncate(config.schema ?? "public"),
    tableName: truncate(config.name),
    columns,
    indexes: new Map(columns.map((column, index) => [column.key, index])),
    exempt: declaration.exempt,
    failOpen: options.onUnreachable === "allow",
    events: [...declaration.events].map(([name, rule]) => ({
      name,
      rule,
      status: declaration.statuses.get(name)?.column,
      statusValue: declaration.statuses.get(name)?.value,
      hooks: ordered.filter((hook) => hook.event === name && !hook.queued),
      listeners: ordered.filter((hook) => hook.event === name && hook.queued),
    })),
    database: databaseFactory(options.relations ?? options.schema, dialect),
    dialect,
    timeZone,
    models,
    tracing,
  };
}

function truncate(name: string): string {
  return name.slice(0, new TextEncoder().encodeInto(name, new Uint8Array(NAME_BYTES)).read);
}

/** Throws if an assigned expression names the row's columns, which Postgres has no row for. */
export function checkExpression({ tableName }: Plan, text: string): void {
  const parts = text.split(`"${tableName}"."`);
  // Named in another way, the table is in a subquery, to which the columns then belong.
  if (parts.length === 1 || parts.join().includes(tableName)) return;
  throw new UsageError(
    `Cannot assign sql that names a column of ${tableName}: use its value in row`,
  );
}

/** The events of a phase that an operation can fire, in order. */
export function eventsOf(
  plan: Plan,
  phase: EventRule["phase"],
  operation: Operation,
): PlannedEvent[] {
  return plan.events.filter(({ rule }) => rule.phase === phase && rule[operation]);
}

/** The name of a synchronous hook in errors and logs. */
export function labelOf(plan: Plan, hook: DeclaredHook): string {
  return `${plan.name}.${hook.event}:${hook.name}`;
}

/** Its label, with a number if an earlier hook has that too. The trigger tells the runtime these. */
export function idOf(plan: Plan, hook: DeclaredHook): string {
  const namesakes = plan.events.find(({ name }) => name === hook.event)!.hooks
    .filter(({ name }) => name === hook.name);
  const index = namesakes.indexOf(hook);
  return labelOf(plan, hook) + (index > 0 ? ` (${index + 1})` : "");
}
