/** Runs one hook, step or observer on plain objects, with no database. */

import { is, SQL } from "drizzle-orm";
import { rowText } from "../client/local.ts";
import { Change } from "../engine/change.ts";
import { invoke, invokeNamed, type Veto } from "../engine/invoke.ts";
import { matches } from "../engine/order.ts";
import type { AnyRow, EventContext, Schema } from "../model/context.ts";
import { type Casing, databaseFactory } from "../model/database.ts";
import { Declaration } from "../model/declaration.ts";
import { type AnyModel, DECLARATION, type Model } from "../model/model.ts";
import { event as namedEvent, type NamedEvent } from "../model/named_event.ts";
import { addObserver } from "../model/observer.ts";
import { type Plan, planOf } from "../model/plan.ts";
import type {
  AfterEvent,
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
import { checkOptions, findHooks, isModel, unknown } from "./names.ts";
import { type ContextInput, type Effects, PlainScope, type Statement } from "./plain_scope.ts";

export interface HookInput<TRow> extends ContextInput {
  /** A column that is left out has its value in `original`, or its constant default, or null. */
  row: Partial<TRow>;
  /** Makes the write an update. */
  original?: Partial<TRow>;
  /** The `casing` that you give Drizzle, for the text of `queries`. */
  casing?: Casing;
}

export interface HookResult<TRow> extends Effects {
  /** A copy, with what the hook assigned. */
  readonly row: TRow;
  readonly veto: Veto | undefined;
  readonly skipped: boolean;
  /** The `sql` that it assigned, which only Postgres can work out. `row` lacks those values. */
  readonly expressions: { readonly [K in keyof TRow]?: Statement };
}

type Input = HookInput<AnyRow>;

const SURROUNDINGS = ["actor", "attempt", "results", "casing"];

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
  input: ContextInput & { payload: NoInfer<TPayload>; casing?: Casing },
): Promise<Effects>;
export async function runHook(...args: unknown[]): Promise<unknown> {
  const [hook, input] = args.slice(-2) as [string | Hook<never>, never];
  if (!isModel(args[0])) return await runListener(args[0] as NamedEvent<unknown>, hook, input);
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
): Promise<HookResult<AnyRow>> {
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
  hook: string | Hook<never>,
  input: ContextInput & { payload: unknown; casing?: Casing },
): Promise<Effects> {
  if (!event?.[DECLARATION]) {
    throw new TypeError("Cannot run the hook: pass a model() and its event, or an event(), first");
  }
  checkOptions("runHook", input, ["payload", ...SURROUNDINGS]);
  const { name, schema, hooks } = event[DECLARATION];
  const chosen = typeof hook === "string"
    ? findHooks([{ model: null, event: name, hooks }], hook)
    : namedEvent(name).on(hook as Hook<unknown>)[DECLARATION].hooks;
  const dialect = createDialect(input.casing);
  const scope = new PlainScope(databaseFactory(schema, dialect), input);
  for (const each of chosen) {
    const [listener, own] = scope.for(each);
    await invokeNamed(listener, copy(input.payload), own);
  }
  return scope.effects;
}

async function run(
  declaration: Declaration,
  name: string,
  input: Input,
): Promise<HookResult<AnyRow>> {
  checkOptions("runHook", input, ["row", "original", ...SURROUNDINGS]);
  const plan = planOf(declaration, createDialect(input.casing));
  const event = plan.events.find((it) => it.name === name)!;
  const { rule } = event;
  const row = complete(plan, { ...input.original, ...input.row });
  const deletes = rule.delete && !(rule.update && input.original);
  const isNew = (rule.insert || name === "replicating") && !(rule.update && input.original);
  const original = isNew ? null : deletes ? row : complete(plan, input.original ?? row);
  const raw = { old: rowText(plan, original), new: deletes ? null : rowText(plan, row) };
  const layout = plan.columns.map(({ drizzle }, position) => ({
    position,
    kind: "text",
    generated: drizzle.generated !== undefined,
  }));
  const [change, committed] = [rule.phase === "before" ? "editable" : "stored", "queued"]
    .map((stage) => new Change(plan, layout, raw, stage as Change["stage"], { row, original }));

  const scope = new PlainScope(plan.database, input);
  const expressions: Record<string, Statement> = {};
  let verdict;
  for (const each of [...event.hooks, ...event.listeners]) {
    const subject = each.queued ? committed : change;
    if (!matches(subject, each)) continue;
    const earlier = { ...change.row };
    const [hook, own] = scope.for(each);
    verdict = await invoke(event, hook, subject, own);
    for (const [index, expression] of change.collect()) {
      const { key } = plan.columns[index];
      const { sql, params } = plan.dialect.sqlToQuery(expression);
      expressions[key] = { sql, params };
      change.row[key] = earlier[key];
    }
    if (verdict?.veto) break;
    await scope.writeGathered();
    if (verdict) break;
  }
  // A veto rolls these back with the write.
  if (verdict?.veto) scope.effects.emitted.length = 0;
  return {
    row: { ...change.row },
    veto: verdict?.veto,
    skipped: verdict?.skip ?? false,
    expressions,
    ...scope.effects,
  };
}

function complete({ name, columns }: Plan, given: AnyRow): AnyRow {
  const keys = columns.map(({ key }) => key);
  const stray = Object.keys(given).find((key) => !keys.includes(key));
  if (stray) throw unknown(`column of ${name}`, stray, keys);
  return Object.fromEntries(columns.map(({ key, drizzle }) => {
    const fallback = is(drizzle.default, SQL) ? null : drizzle.default ?? null;
    return [key, given[key] === undefined ? fallback : given[key]];
  }));
}
