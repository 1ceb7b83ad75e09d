/** The types that follow from a model's table and options. */

import type {
  BatchContext,
  BeforeContext,
  Context,
  ModelInfo,
  Schema,
  TransactionContext,
} from "./context.ts";
import type { BatchOption, DeliveryOptions, FailedOption, HookOptions } from "./options.ts";
import type { Hook } from "./step.ts";

/** All that the types of a model's hooks depend on. */
export interface Shape {
  /** The table's name. */
  name: string;
  /** The row as hooks see it. */
  row: object;
  /** The keys of all columns, hidden ones too. */
  column: string;
  /** The keys of the columns that are declared with `.primaryKey()` or generated. */
  key: string;
  schema: Schema;
  soft: boolean;
  /** The names of its custom events. */
  custom: string;
  /** For each status event, its old and new status. */
  status: object;
}

type IfSoft<S extends Shape, TEvent> = S["soft"] extends true ? TEvent : never;

/** The events whose hooks are always synchronous. */
export type BeforeEvent<S extends Shape> =
  | "saving"
  | "creating"
  | "updating"
  | "deleting"
  | "retrieved"
  | "replicating"
  | IfSoft<S, "restoring" | "forceDeleting">
  | (keyof S["status"] extends never ? never : "transitioning")
  | S["custom"];

/** The events whose hooks run after commit, unless they ask for `inTransaction`. */
export type AfterEvent<S extends Shape> =
  | "created"
  | "updated"
  | "saved"
  | "deleted"
  | IfSoft<S, "trashed" | "restored" | "forceDeleted">
  | keyof S["status"] & string;

export type EventOf<S extends Shape> = BeforeEvent<S> | AfterEvent<S>;

type Original<S extends Shape, E> = E extends "creating" | "created" | "replicating" ? null
  : E extends "saving" | "saved" | keyof S["status"] ? S["row"] | null
  : S["row"];

type WithStatus<S extends Shape, E, TContext> = E extends keyof S["status"]
  ? TContext & S["status"][E]
  : TContext;

type Removing<S extends Shape> = "forceDeleting" | (S["soft"] extends true ? never : "deleting");

/** The context of a hook registered without `inTransaction`. */
export type ContextOf<S extends Shape, E> = E extends Removing<S> ?
    & TransactionContext<S["row"], S["row"], S["schema"]>
    & Pick<BeforeContext<S["row"]>, "skip">
  : E extends BeforeEvent<S> ? BeforeContext<S["row"], Original<S, E>, S["schema"]>
  : WithStatus<S, E, Context<S["row"], Original<S, E>, S["schema"]>>;

/** The context of an after-hook registered with `inTransaction`. */
export type TransactionContextOf<S extends Shape, E> = WithStatus<
  S,
  E,
  TransactionContext<S["row"], Original<S, E>, S["schema"]>
>;

/** Postgres checks NOT NULL after the before-hooks, so until then any column can be null. */
type TestedRow<S extends Shape, E> = E extends
  "saving" | "creating" | "updating" | "restoring" | "transitioning"
  ? { [K in keyof S["row"]]: S["row"][K] | null }
  : S["row"];

/** The options that an event allows in the transaction. */
export type ConditionsOf<S extends Shape, E> =
  & HookOptions<S["row"], S["column"], TestedRow<S, E>>
  & (E extends "creating" | "created" ? { from?: never }
    : E extends
      | Removing<S>
      | "forceDeleted"
      | (S["soft"] extends true ? never : "deleted")
      | "retrieved"
      | "replicating"
      | S["custom"] ? { changed?: never; from?: never; to?: never }
    : unknown);

/** A union that an error message lists, where it would otherwise give only its name. */
export type Listed<T> = T extends infer TEach ? TEach : never;

/** Tested both ways, since a flag that is not given is `never` while a step's row is inferred. */
type IfTrue<TFlag, TThen, TElse> = [TFlag, true] extends [true, TFlag] ? TThen : TElse;

type ListenerContextOf<S extends Shape, E, TBatch> = [TBatch] extends [never] ? ContextOf<S, E>
  : BatchContextOf<S, E>;

/** The context of a listener with `batch`. */
export type BatchContextOf<S extends Shape, E> = BatchContext<ContextOf<S, E>>;

/** What `.on` takes before its hooks. A function has `call`, so none is mistaken for options. */
type OptionsOf<S extends Shape, E, TInTransaction, TBatch> =
  & ConditionsOf<S, E>
  & { inTransaction?: TInTransaction; call?: never }
  & (E extends AfterEvent<S> ? IfTrue<
      TInTransaction,
      unknown,
      DeliveryOptions & FailedOption<ContextOf<S, E>> & { batch?: TBatch }
    >
    : { inTransaction?: never });

/** The signature of `.on`, `.before` and `.after`. Overloads would bury a mistake in their errors. */
export type Register<S extends Shape, TModel> = <
  E extends Listed<EventOf<S>>,
  TInTransaction extends boolean = false,
  TBatch extends number = never,
>(
  event: E,
  optionsOrHook?: OptionsOf<S, E, TInTransaction, TBatch> | Hook<ContextOf<S, E>>,
  ...hooks: Hook<
    IfTrue<TInTransaction, TransactionContextOf<S, E>, ListenerContextOf<S, E, TBatch>>
  >[]
) => TModel;

/** A `set` that takes nothing lets a class declare its `deleting` with a `BeforeContext`. */
type BeforeMethods<S extends Shape> = {
  [E in BeforeEvent<S>]?: Hook<
    E extends Removing<S> ? ContextOf<S, E> & { set(values: never): void } : ContextOf<S, E>
  >;
};

/** An object with a method for each event that it cares about. */
export type ObserverOf<S extends Shape> =
  & DeliveryOptions
  & { name?: string; inTransaction?: false; call?: never; batch?: object }
  & BeforeMethods<S>
  & { [E in AfterEvent<S>]?: Hook<ContextOf<S, E>> };

/** An observer whose listeners take batches. Events that share a function share its batches. */
export type BatchObserverOf<S extends Shape> =
  & DeliveryOptions
  & BatchOption
  & { name?: string; inTransaction?: false }
  & BeforeMethods<S>
  & { [E in AfterEvent<S>]?: Hook<BatchContextOf<S, E>> };

/** An observer whose after-hooks run in the writer's transaction. In a class, `true` is a boolean. */
export type TransactionObserverOf<S extends Shape> =
  & { name?: string; inTransaction: boolean }
  & BeforeMethods<S>
  & { [E in AfterEvent<S>]?: Hook<TransactionContextOf<S, E>> };

/**
 * A reusable observer: a function from the model to an object of hooks, each of which is in the
 * writer's transaction if the object or the step says `inTransaction`.
 */
export type ObserverFactory<TRow> = (model: ModelInfo) =>
  & DeliveryOptions
  & { name?: string; inTransaction?: boolean }
  & {
    [E in "saving" | "creating" | "updating" | "deleting" | "restoring" | "forceDeleting"]?: Hook<
      BeforeContext<TRow>
    >;
  }
  & {
    [E in "created" | "updated" | "saved" | "deleted" | "trashed" | "restored" | "forceDeleted"]?:
      Hook<TransactionContext<TRow>>;
  };
