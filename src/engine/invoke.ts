/** Runs one hook: builds its context and reads its verdict. */

import { type SQL, sql } from "drizzle-orm";
import { STOP, UsageError } from "../errors.ts";
import type { AnyRow, BaseContext, BatchWriter, Context, VetoOptions } from "../model/context.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import { type Emission, emission } from "../model/named_event.ts";
import { labelOf, type PlannedEvent } from "../model/plan.ts";
import { sqlTypeOf } from "../values/drizzle.ts";
import { storable, type Text } from "../values/text.ts";
import type { Change } from "./change.ts";
import { CHANGE } from "./origin.ts";
import { asHook } from "./uncaught.ts";

/** The part of a context that depends on where the hook runs. Members are read only on demand. */
export interface Scope
  extends Pick<BaseContext, "db" | "actor" | "id" | "attempt" | "signal" | "once"> {
  emit(emission: Emission): void;
  /** Only in the writer's transaction. */
  readonly gather?: (write: BatchWriter<never>, item: unknown) => void;
}

export interface Veto extends VetoOptions {
  readonly message: string;
  readonly status: number;
}

/** How a hook ended, unless it simply returned. */
export type Verdict = { veto: Veto; skip?: never } | { skip: true; veto?: never };

/** Runs a listener of a named event. */
export async function invokeNamed(
  hook: DeclaredHook,
  payload: unknown,
  scope: Scope,
): Promise<void> {
  await run(hook, Object.assign(new ScopedContext(hook.event, scope), { payload }));
}

/** Runs a hook of a model, unless its `when` declines. */
export async function invoke(
  event: PlannedEvent,
  hook: DeclaredHook,
  change: Change,
  scope: Scope,
): Promise<Verdict | undefined> {
  let verdict: Verdict | undefined;
  const stop = (reason: Verdict): never => {
    verdict ??= reason;
    throw STOP;
  };
  const context = new RowContext(event, change, scope);
  if (change.stage !== "queued") {
    context.veto = (message, options) => stop({ veto: vetoOf(message, options) });
    context.gather = scope.gather;
  }
  if (change.stage === "editable") {
    context.skip = () => stop({ skip: true });
    context.set = (values) => void Object.assign(change.row, values);
  }
  try {
    if (hook.when && !accepts(hook.when, context)) return undefined;
    if (await run(hook, context) === false && change.stage !== "queued") {
      verdict ??= { veto: vetoOf(`The write was refused by ${labelOf(change.plan, hook)}`) };
    }
  } catch (error) {
    if (!verdict) throw error;
  }
  return verdict;
}

/** What a listener is called with: a row's change, or a named event's payload. */
export type BatchItem =
  & { readonly hook: DeclaredHook; readonly scope: Scope }
  & ({ readonly event: PlannedEvent; readonly change: Change } | { readonly payload: unknown });

/** Whether the listener's `when`, if it has one, accepts the item. */
export function isAccepted(item: BatchItem): boolean {
  return !item.hook.when || accepts(item.hook.when, contextOf(item));
}

/** Calls a listener, and gives its result without awaiting it. `error` is for a listener's `failed`. */
export function callListener(item: BatchItem, error?: Error): unknown {
  const context = contextOf(item);
  return run(item.hook, error ? Object.assign(context, { error }) : context);
}

/** The same for a batch listener. */
export function callBatch(items: readonly BatchItem[], scope: Scope): unknown {
  const [{ hook }] = items;
  const batch = items.map(contextOf);
  return run(hook, Object.assign(new ScopedContext(hook.event, scope), { batch }));
}

/** Runs a batch listener with the items that its `when` accepts, if there are any. */
export async function invokeBatch(items: readonly BatchItem[], scope: Scope): Promise<void> {
  const accepted = items.filter(isAccepted);
  if (accepted.length > 0) await callBatch(accepted, scope);
}

function contextOf(item: BatchItem): ScopedContext {
  return "payload" in item
    ? Object.assign(new ScopedContext(item.hook.event, item.scope), { payload: item.payload })
    : new RowContext(item.event, item.change, item.scope);
}

function run(hook: DeclaredHook, context: object): unknown {
  return asHook(`${hook.event}:${hook.name}`, () => hook.run(context as never));
}

function accepts(when: (context: Context<AnyRow>) => unknown, context: ScopedContext): boolean {
  const result = when(context as never);
  if (!(result instanceof Promise)) return Boolean(result);
  result.catch(() => {});
  throw new UsageError(`"when" returned a promise: test such conditions inside the hook`);
}

/** A query whose one row has the values of the `sql` expressions that a hook assigned. */
export function selectExpressions(change: Change, expressions: Map<number, SQL>): SQL {
  const list = [...expressions].map(([index, expression]) => {
    const type = sqlTypeOf(change.plan.columns[index].drizzle);
    // Converted as the column would: `now()` to a date, or `n * 1.2` to an integer.
    return /^(date|time|smallint|integer|bigint|numeric)/.test(type)
      ? sql`cast((${expression}) as ${sql.raw(type)})`
      : sql`(${expression})`;
  });
  return sql`select ${sql.join(list, sql`, `)}`;
}

/** Assigns the row that `selectExpressions` gave. */
export function assignResults(change: Change, expressions: Map<number, SQL>, row: Text[]): void {
  [...expressions.keys()].forEach((index, position) => change.assign(index, row[position]));
}

function vetoOf(message: string, { status = 422, field, errors }: VetoOptions = {}): Veto {
  if (!Number.isInteger(status) || status < 400 || status > 499) {
    throw new UsageError(`Cannot veto with status ${status}: use 400 to 499`);
  }
  // PostgREST makes the message the HTTP reason phrase, which must be one line.
  const line = storable(String(message ?? "The write was refused"), 2000).replace(/\p{Cc}+/gu, " ");
  return { message: line, status, field: field && storable(String(field), 200), errors };
}

// Classes, because their getters cost nothing until a hook reads them.
class ScopedContext {
  readonly #scope: Scope;
  readonly emit: BaseContext["emit"];

  constructor(readonly event: string, scope: Scope) {
    this.#scope = scope;
    this.emit = (named, ...rest) => scope.emit(emission(named, rest));
  }
  get db(): Scope["db"] {
    return this.#scope.db;
  }
  get actor(): Scope["actor"] {
    return this.#scope.actor;
  }
  get id(): string {
    return this.#scope.id;
  }
  get attempt(): number {
    return this.#scope.attempt;
  }
  get signal(): AbortSignal {
    return this.#scope.signal;
  }
  get once(): Scope["once"] {
    return this.#scope.once;
  }
}

class RowContext extends ScopedContext {
  readonly #change: Change;
  readonly model: Context<AnyRow>["model"];
  readonly changed: (...keys: string[]) => boolean;
  declare veto?: (message: string, options?: VetoOptions) => never;
  declare gather?: Scope["gather"];
  declare skip?: () => never;
  declare set?: (values: AnyRow) => void;

  constructor({ name, status }: PlannedEvent, change: Change, scope: Scope) {
    super(name, scope);
    this.#change = change;
    this.model = change.plan.info;
    this.changed = (...keys) => change.changed(keys);
    if (status) {
      Object.assign(this, { from: this.original?.[status] ?? null, to: this.row[status] });
    }
  }
  get [CHANGE](): Change {
    return this.#change;
  }
  get row(): AnyRow {
    return this.#change.row;
  }
  get original(): AnyRow | null {
    return this.#change.original;
  }
  get changes(): AnyRow {
    return this.#change.changes;
  }
}
