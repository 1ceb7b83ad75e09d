/** Runs one hook, step or observer on plain objects, with no database. */

import { is, SQL } from "drizzle-orm";
import { rowText } from "../client/local_run.ts";
import { Change } from "../engine/change.ts";
import { invokeNamed, type Veto } from "../engine/invoke.ts";
import { matches } from "../engine/order.ts";
import type { AnyRow, BatchContext, EventContext, Schema } from "../model/context.ts";
import { databaseFactory } from "../model/database.ts";
import { Declaration, type DeclaredHook } from "../model/declaration.ts";
import { type AnyModel, DECLARATION, type Model } from "../model/model.ts";
import { event as namedEvent, type NamedEvent } from "../model/named_event.ts";
import { addObserver } from "../model/observer.ts";
import type { BatchOption } from "../model/options.ts";
import { type Plan, type PlannedEvent, planOf } from "../model/plan.ts";
import type {
  AfterEvent,
  BatchContextOf,
  BatchObserverOf,
  ContextOf,
  EventOf,
  ObserverFactory,
  ObserverOf,
  Shape,
  TransactionContextOf,
  TransactionObserverOf,
} from "../model/shape.ts";
import type { Hook } from "../model/step.ts";
import { createDialect } from "../values/drizzle.ts";
import { copy } from "../values/portable.ts";
import { findHooks, isModel, unknown } from "./names.ts";
import { type BatchInput, itemsOf, runBatches } from "./plain_batch.ts";
import { type ContextInput, type Effects, PlainRun, type Statement } from "./plain_run.ts";

interface Write<TRow> {
  /** A column that is left out has its value in `original`, or its constant default, or null. */
  row: Partial<TRow>;
  /** Makes the write an update. */
  original?: Partial<TRow>;
}

export interface HookInput<TRow> extends ContextInput, Write<TRow> {}

export interface HookResult<TRow> extends Effects {
  /** A copy, with what the hook assigned. */
  readonly row: TRow;
  readonly veto: Veto | undefined;
  readonly skipped: boolean;
  /** The `sql` that it assigned, which only Postgres can work out. `row` lacks those values. */
  readonly expressions: { readonly [K in keyof TRow]?: Statement };
}

type Input = HookInput<AnyRow> | BatchInput<Write<AnyRow>>;
type Sent<TPayload> = { payload: TPayload };

/**
 * Runs a function, a step, or the model's hook of that name, and no other.
 *
 * @example
 * ```ts
 * const { row, veto } = await runHook(Post, "saving", trimTitle, { row: { title: " Hi " } });
 * ```
 */
export function runHook<S extends Shape, E extends EventOf<S>>(
  model: Model<S>,
  event: E,
  hook: string | Hook<ContextOf<NoInfer<S>, NoInfer<E>>>,
  input: HookInput<NoInfer<S>["row"]>,
): Promise<HookResult<S["row"]>>;
export function runHook<S extends Shape, E extends AfterEvent<S>>(
  model: Model<S>,
  event: E,
  options: { inTransaction: true },
  hook: Hook<TransactionContextOf<NoInfer<S>, NoInfer<E>>>,
  input: HookInput<NoInfer<S>["row"]>,
): Promise<HookResult<S["row"]>>;
export function runHook<TPayload, TSchema extends Schema>(
  event: NamedEvent<TPayload, TSchema>,
  hook: string | Hook<EventContext<NoInfer<TPayload>, NoInfer<TSchema>>>,
  input: ContextInput & Sent<NoInfer<TPayload>>,
): Promise<Effects>;
export function runHook<S extends Shape, E extends AfterEvent<S>>(
  model: Model<S>,
  event: E,
  options: BatchOption,
  hook: Hook<BatchContextOf<NoInfer<S>, NoInfer<E>>>,
  input: BatchInput<Write<NoInfer<S>["row"]>>,
): Promise<Effects>;
export function runHook<S extends Shape>(
  model: Model<S>,
  event: AfterEvent<S>,
  listener: string,
  input: BatchInput<Write<NoInfer<S>["row"]>>,
): Promise<Effects>;
export function runHook<TPayload, TSchema extends Schema>(
  event: NamedEvent<TPayload, TSchema>,
  options: BatchOption,
  hook: Hook<BatchContext<EventContext<NoInfer<TPayload>, NoInfer<TSchema>>>>,
  input: BatchInput<Sent<NoInfer<TPayload>>>,
): Promise<Effects>;
export function runHook<TPayload, TSchema extends Schema>(
  event: NamedEvent<TPayload, TSchema>,
  listener: string,
  input: BatchInput<Sent<NoInfer<TPayload>>>,
): Promise<Effects>;
export async function runHook(...args: unknown[]): Promise<unknown> {
  const [hook, input] = args.slice(-2) as [string | Hook<never>, never];
  if (!isModel(args[0])) {
    const options = args.length > 3 ? args[1] as object : {};
    return await runListener(args[0] as NamedEvent<unknown>, options, hook, input);
  }
  const event = args[1] as string;
  const declaration = emptied(args[0], event);
  if (typeof hook === "string") {
    const hooks = args[0][DECLARATION].hooks.filter((it) => it.event === event);
    declaration.hooks.push(...findHooks([{ model: declaration.info.name, event, hooks }], hook));
  } else {
    declaration.add(event, 0, args.length > 4 ? args[2] as object : {}, [hook]);
  }
  return await run(declaration, event, input);
}

/**
 * Runs an observer's method for one event.
 *
 * @example
 * ```ts
 * const { emitted } = await runObserver(Post, "created", new SearchObserver(), { row: { id: 1 } });
 * ```
 */
export function runObserver<S extends Shape>(
  model: Model<S>,
  event: AfterEvent<S>,
  observer: NoInfer<BatchObserverOf<S>>,
  input: BatchInput<Write<NoInfer<S>["row"]>>,
): Promise<Effects>;
export function runObserver<S extends Shape>(
  model: Model<S>,
  event: EventOf<S>,
  observer: ObserverFactory<NoInfer<S>["row"]>,
  input: HookInput<NoInfer<S>["row"]>,
): Promise<HookResult<S["row"]>>;
export function runObserver<S extends Shape>(
  model: Model<S>,
  event: EventOf<S>,
  observer: TransactionObserverOf<NoInfer<S>>,
  input: HookInput<NoInfer<S>["row"]>,
): Promise<HookResult<S["row"]>>;
export function runObserver<S extends Shape>(
  model: Model<S>,
  event: EventOf<S>,
  observer: ObserverOf<NoInfer<S>>,
  input: HookInput<NoInfer<S>["row"]>,
): Promise<HookResult<S["row"]>>;
export async function runObserver(
  model: AnyModel,
  event: string,
  observer: unknown,
  input: Input,
): Promise<Effects> {
  if (!isModel(model)) throw new TypeError("Cannot run the observer: pass a model() first");
  const declaration = emptied(model, event);
  addObserver(declaration, observer);
  const methods = declaration.hooks.map((hook) => hook.event);
  if (!methods.includes(event)) throw unknown("method of the observer", event, methods);
  return await run(declaration, event, input);
}

/** The model with its events, and without its hooks. */
function emptied(model: AnyModel, event: string): Declaration {
  const { info, options, events, statuses } = model[DECLARATION];
  if (!events.has(event)) throw unknown(`event of ${info.name}`, event, [...events.keys()]);
  const declaration = new Declaration(info.table, options);
  for (const entry of events) declaration.events.set(...entry);
  for (const entry of statuses) declaration.statuses.set(...entry);
  return declaration;
}

async function runListener(
  event: NamedEvent<unknown>,
  options: object,
  hook: string | Hook<never>,
  input: ContextInput & Sent<unknown> | BatchInput<Sent<unknown>>,
): Promise<Effects> {
  if (!event?.[DECLARATION]) {
    throw new TypeError("Cannot run the hook: pass a model() and its event, or an event(), first");
  }
  const { name, schema, hooks } = event[DECLARATION];
  const chosen = typeof hook === "string"
    ? findHooks([{ model: null, event: name, hooks }], hook)
    : namedEvent(name).on(options, hook as Hook<unknown>)[DECLARATION].hooks;
  const items = itemsOf<Sent<unknown>>(input, ["payload"], chosen);
  const dialect = createDialect(input.casing);
  const local = new PlainRun(databaseFactory(schema, dialect), input);
  for (const each of chosen) {
    const sent = items.map(({ payload, actor }) => ({ payload: copy(payload), actor }));
    if (each.queued!.options.batch) {
      await runBatches(local, each, sent);
    } else {
      await invokeNamed(local.muted(each), sent[0].payload, local.scope());
    }
  }
  return local.effects;
}

async function run(
  declaration: Declaration,
  name: string,
  input: Input,
): Promise<HookResult<AnyRow> | Effects> {
  const plan = planOf(declaration, createDialect(input?.casing));
  const event = plan.events.find((it) => it.name === name)!;
  const hooks = [...event.hooks, ...event.listeners];
  const writes = itemsOf<Write<AnyRow>>(input, ["row", "original"], hooks);
  const local = new PlainRun(plan.database, input);
  const deliver = (listener: DeclaredHook): Promise<void> =>
    runBatches(
      local,
      listener,
      writes.map((it) => ({ event, change: changeOf(plan, event, it, "queued"), actor: it.actor }))
        .filter(({ change }) => matches(change, listener)),
    );
  if ("batch" in input) {
    for (const listener of hooks) await deliver(listener);
    return local.effects;
  }

  const change = changeOf(
    plan,
    event,
    input,
    event.rule.phase === "before" ? "editable" : "stored",
  );
  const expressions: Record<string, Statement> = {};
  const muted = event.hooks.map((hook) => local.muted(hook));
  const verdict = await local.hooks(event, muted, change, (_, before) => {
    for (const [index, expression] of change.collect()) {
      const { key } = plan.columns[index];
      const { sql, params } = plan.dialect.sqlToQuery(expression);
      expressions[key] = { sql, params };
      change.row[key] = before[key];
    }
  });
  const committed = changeOf(plan, event, input, "queued");
  for (const listener of verdict ? [] : event.listeners) {
    if (listener.queued!.options.batch) await deliver(listener);
    else await local.hooks(event, [local.muted(listener)], committed);
  }
  return {
    row: { ...change.row },
    veto: verdict?.veto,
    skipped: verdict?.skip ?? false,
    expressions,
    ...local.effects,
  };
}

function changeOf(
  plan: Plan,
  { name, rule }: PlannedEvent,
  write: Write<AnyRow>,
  stage: Change["stage"],
): Change {
  const row = complete(plan, { ...write.original, ...write.row });
  const deletes = rule.delete && !(rule.update && write.original);
  const isNew = (rule.insert || name === "replicating") && !(rule.update && write.original);
  const original = isNew ? null : deletes ? row : complete(plan, write.original ?? row);
  const raw = { old: rowText(plan, original), new: deletes ? null : rowText(plan, row) };
  const layout = plan.columns.map(({ drizzle }, position) => ({
    position,
    kind: "text",
    generated: drizzle.generated !== undefined,
  }));
  return new Change(plan, layout, raw, stage, { row, original });
}

function complete({ name, columns }: Plan, given: AnyRow): AnyRow {
  const keys = columns.map(({ key }) => key);
  const unknownKey = Object.keys(given).find((key) => !keys.includes(key));
  if (unknownKey) throw unknown(`column of ${name}`, unknownKey, keys);
  return Object.fromEntries(columns.map(({ key, drizzle }) => {
    const fallback = is(drizzle.default, SQL) ? null : drizzle.default ?? null;
    return [key, given[key] === undefined ? fallback : given[key]];
  }));
}
