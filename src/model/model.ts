/** What users declare for a table. */

import type { InferSelectModel } from "drizzle-orm";
import type { PgTable } from "drizzle-orm/pg-core";
import { Checker } from "./checker.ts";
import type { BaseContext, Emittable, NoSchema, Schema } from "./context.ts";
import { type Bracket, Declaration, type RegistrationOptions } from "./declaration.ts";
import { addObserver } from "./observer.ts";
import { type FailedOption, splitArguments } from "./options.ts";
import type {
  AfterEvent,
  BatchObserverOf,
  ContextOf,
  EventOf,
  Listed,
  ObserverFactory,
  ObserverOf,
  Register,
  Shape,
  TransactionObserverOf,
} from "./shape.ts";
import type { DefaultPrefix, StatusEvents, StatusOptions } from "./status.ts";

/** The key under which a model or a named event keeps its declaration. */
export const DECLARATION: unique symbol = Symbol.for("rowhook.declaration");

/** A model of any table. */
export interface AnyModel {
  readonly [DECLARATION]: Declaration;
}

type TextKey<TRow> = {
  [K in keyof TRow]: TRow[K] extends string | null ? K : never;
}[keyof TRow];

type WithStatusEvents<S extends Shape, TStatus, TEvents> = {
  [K in keyof Shape]: K extends "status" ?
      & S[K]
      & { [E in keyof TEvents]: { readonly from: TStatus | null; readonly to: TEvents[E] } }
    : S[K];
};

/** A table and its hooks. Every method adds to the model and returns it. */
export interface Model<S extends Shape> extends AnyModel {
  /** Adds hooks to an event. They run in the order in which they were added. */
  readonly on: Register<S, Model<S>>;
  /** Like `on`, but the hooks run ahead of the event's ordinary ones. */
  readonly before: Register<S, Model<S>>;
  /** Like `on`, but the hooks run behind the event's ordinary ones. */
  readonly after: Register<S, Model<S>>;
  /** Adds each method of an object or class instance that is named after an event. */
  observe(
    // One union, since a step infers its row from the first overload alone.
    observer: ObserverFactory<S["row"]> | ObserverOf<S>,
    options?: FailedOption<ContextOf<S, AfterEvent<S>>>,
  ): Model<S>;
  observe(
    observer: BatchObserverOf<S>,
    options?: FailedOption<ContextOf<S, AfterEvent<S>>>,
  ): Model<S>;
  observe(observer: TransactionObserverOf<S>): Model<S>;
  /** Emits a named event whenever `event` fires, with the payload that `payload` makes. */
  dispatches<E extends EventOf<S>, TPayload>(
    event: E,
    named: Emittable<TPayload>,
    payload: (context: ContextOf<S, E>) => NoInfer<TPayload>,
  ): Model<S>;
  /** Adds an after-event for each value of a column, fired when a row gets that value. */
  status<
    K extends TextKey<S["row"]> & string,
    const TValue extends string & S["row"][K] = string & S["row"][K],
    TPrefix extends string = DefaultPrefix<S["name"]>,
  >(
    column: K,
    options?: StatusOptions<TValue, TPrefix>,
  ): Model<WithStatusEvents<S, S["row"][K], StatusEvents<TPrefix, TValue>>>;
}

type Key<TTable extends PgTable> = Listed<keyof InferSelectModel<TTable> & string>;

type OwnKey<TColumns> = {
  [K in keyof TColumns & string]: TColumns[K] extends
    { _: { isPrimaryKey: true } | { generated: object | true } | { identity: string } } ? K
    : never;
}[keyof TColumns & string];

export interface ModelOptions<TKey, TSchema, TSoft, THidden, TCustom> {
  /** The Drizzle schema, for relational queries through `db.query`. */
  schema?: TSchema;
  /** With Drizzle 1.0, what `defineRelations` gave, in place of `schema`. */
  relations?: TSchema;
  /** The column that marks a row as deleted, and the columns that may change along with it. */
  softDeletes?: TSoft | { column: TSoft; exempt?: readonly TKey[] };
  /** Columns whose values never leave the database. */
  hidden?: readonly THidden[];
  /** Custom events, which application code fires with `fire`. */
  events?: readonly TCustom[];
  /** `allow` stores rows without their synchronous hooks while the runtime does not answer. */
  onUnreachable?: "fail" | "allow";
}

/**
 * Declares the hooks of a Drizzle table.
 *
 * @example
 * ```ts
 * const Post = model(posts).on("deleting", ({ row, veto }) => {
 *   if (row.isProtected) veto("Protected posts cannot be deleted");
 * });
 * ```
 */
export function model<
  TTable extends PgTable,
  TSchema extends Schema = NoSchema,
  TSoft extends Key<TTable> = never,
  THidden extends Key<TTable> = never,
  TCustom extends string = never,
>(
  table: TTable,
  options?: ModelOptions<Key<TTable>, TSchema, TSoft, THidden, TCustom>,
): Model<{
  name: TTable["_"]["name"];
  row: [THidden] extends [never] ? InferSelectModel<TTable>
    : Omit<InferSelectModel<TTable>, THidden>;
  column: Key<TTable>;
  key: OwnKey<TTable["_"]["columns"]>;
  schema: TSchema;
  soft: [TSoft] extends [never] ? false : true;
  custom: TCustom;
  status: NoSchema;
}> {
  const declaration = new Declaration(table, options ?? {});
  const register = (bracket: Bracket) => (event: string, ...args: unknown[]): AnyModel => {
    const check = new Checker(`a hook for ${declaration.info.name}.${event}`);
    declaration.add(event, bracket, ...splitArguments<RegistrationOptions>(check, args));
    return self;
  };
  const self = {
    [DECLARATION]: declaration,
    before: register(-1),
    on: register(0),
    after: register(1),
    observe(observer: unknown, options?: FailedOption<never>): AnyModel {
      addObserver(declaration, observer, options);
      return self;
    },
    dispatches(
      event: string,
      named: Emittable<unknown>,
      payload: (c: unknown) => unknown,
    ): AnyModel {
      if (typeof named?.name !== "string" || typeof payload !== "function") {
        throw new TypeError(
          `Cannot map ${declaration.info.name}.${event}: pass an event() and a payload function`,
        );
      }
      const name = `${declaration.info.name}.${event}.${named.name}`;
      declaration.emits.add(named.name);
      return self.on(
        event,
        { name },
        (context: BaseContext) => context.emit(named, payload(context)),
      );
    },
    status(column: string, options: StatusOptions<string, string> = {}): AnyModel {
      declaration.addStatus(column, options);
      return self;
    },
  };
  return self as never;
}
