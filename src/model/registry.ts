/** All models, events and listeners of an application, checked against each other. */

import { UsageError } from "../errors.ts";
import { createDialect, ignoresCasing } from "../values/drizzle.ts";
import { withGuards } from "./added_hooks.ts";
import type { Database } from "./context.ts";
import { type Casing, databaseFactory, type Executor } from "./database.ts";
import type { DeclaredHook } from "./declaration.ts";
import { type AnyModel, DECLARATION } from "./model.ts";
import type { AnyEvent } from "./named_event.ts";
import type { ListenerOptions } from "./options.ts";
import { type Plan, planOf } from "./plan.ts";

export interface Definitions {
  models?: readonly AnyModel[];
  events?: readonly AnyEvent[];
  /** The `casing` that you give Drizzle before 1.0, if any. */
  casing?: Casing;
  /** The time zone in which the SQL of hooks and listeners runs. Defaults to UTC. */
  timeZone?: string;
  /** Makes OpenTelemetry spans of hooks and listeners, in the trace of the write that caused them. */
  tracing?: boolean;
}

export interface EventPlan {
  readonly name: string;
  readonly listeners: readonly DeclaredHook[];
  readonly database: (executor: Executor) => Database;
}

export interface Registry {
  readonly models: ReadonlyMap<string, Plan>;
  readonly events: ReadonlyMap<string, EventPlan>;
  /** The options of each after-commit listener, by name. */
  readonly listeners: ReadonlyMap<string, ListenerOptions>;
  readonly timeZone?: string;
  readonly tracing?: boolean;
}

/** A listener's `failed` is queued as a listener whose name ends so. `rowhook.finish` does that. */
export const FAILED = "/failed";

export function createRegistry(
  { models = [], events = [], casing, timeZone, tracing }: Definitions,
): Registry {
  if (timeZone !== undefined && !isTimeZone(timeZone)) {
    refuse(`"timeZone" is a name such as Europe/Berlin, not "${timeZone}"`);
  }
  if (tracing !== undefined && typeof tracing !== "boolean") {
    refuse(`"tracing" is true or false, not ${JSON.stringify(tracing)}`);
  }
  if (![undefined, "snake_case", "camelCase"].includes(casing)) {
    refuse(`"casing" is "snake_case" or "camelCase", not "${casing}"`);
  }
  const declarations = models.map((model, index) =>
    model?.[DECLARATION]?.info ? model[DECLARATION] : refuse(`models[${index}] is not a model()`)
  );
  const named = events.map((event, index) =>
    event?.[DECLARATION]?.name ? event[DECLARATION] : refuse(`events[${index}] is not an event()`)
  );
  for (const { info, emits } of declarations) {
    const unlisted = [...emits].find((name) => !named.some((event) => event.name === name));
    if (unlisted) refuse(`${info.name} dispatches ${unlisted}; add that to "events"`);
  }
  for (const { info, columns } of declarations) {
    const missed = [...columns.values()].find((column) => casing && ignoresCasing(column, casing));
    if (!missed) continue;
    refuse(
      `Drizzle 1.0 has no "casing" option, so ${info.name}.${missed.name} keeps its name; ` +
        `declare the table with ${casing === "camelCase" ? casing : "snakeCase"}.table()`,
    );
  }
  const dialect = createDialect(casing);
  const infos = declarations.map(({ info }) => info);
  const registry = registryOf(
    withGuards(declarations).map((declaration) =>
      planOf(declaration, dialect, { timeZone, tracing, models: infos })
    ),
    named.map(({ name, schema, hooks }) => ({
      name,
      listeners: hooks,
      database: databaseFactory(schema, dialect),
    })),
  );
  for (const declaration of [...declarations, ...named]) declaration.sealed = true;
  return { ...registry, timeZone, tracing };
}

/** Indexes plans by name, and refuses names that clash. */
export function registryOf(models: readonly Plan[], events: readonly EventPlan[]): Registry {
  const listeners = new Map<string, ListenerOptions>();
  const owners = new Map<string, object>();
  const groups = [...models.flatMap((plan) => plan.events), ...events];
  for (const group of groups) {
    for (const [index, { name, queued }] of group.listeners.entries()) {
      const repeated = group.listeners.findIndex((hook) => hook.name === name) < index;
      if (repeated || (owners.get(name) ?? queued!.owner) !== queued!.owner) {
        refuse(`two listeners are named "${name}"; give each its own "name"`);
      }
      if (listeners.has(name) && !listeners.get(name)!.batch !== !queued!.options.batch) {
        refuse(`the listener "${name}" takes batches for some of its events; use "batch" for all`);
      }
      owners.set(name, queued!.owner);
      listeners.set(name, { ...listeners.get(name), ...queued!.options });
    }
  }
  for (const [name, { failed }] of [...listeners]) {
    if (!failed) continue;
    if (listeners.has(name + FAILED)) {
      refuse(`the name "${name + FAILED}" is taken by the "failed" of "${name}"; choose another`);
    }
    listeners.set(name + FAILED, {});
  }
  return { models: byName("model", models), events: byName("event", events), listeners };
}

/** The listener that a queued change is for, if this release has it. */
export function findListener(
  registry: Registry,
  { model, event, listener }: { model: string | null; event: string; listener: string },
): DeclaredHook | undefined {
  const group = model === null
    ? registry.events.get(event)
    : registry.models.get(model)?.events.find(({ name }) => name === event);
  const own = group?.listeners.find(({ name }) => name === listener);
  if (own) return own;
  const failing = group?.listeners.find(({ name }) => name + FAILED === listener);
  const run = failing && registry.listeners.get(failing.name)!.failed;
  const queued = { owner: {}, options: {} };
  return run && { ...failing!, name: listener, run, when: undefined, queued };
}

/** Every after-commit listener, once for each event that it hears. */
export function allListeners({ models, events }: Registry): DeclaredHook[] {
  return [...[...models.values()].flatMap((plan) => plan.events), ...events.values()]
    .flatMap(({ listeners }) => listeners);
}

/** The names of a named event's listeners. */
export function listenersOf(registry: Registry, event: string): string[] {
  const plan = registry.events.get(event);
  if (plan) return plan.listeners.map(({ name }) => name);
  throw new UsageError(`Cannot emit ${event}: add it to "events" in defineHooks()`);
}

function isTimeZone(name: string): boolean {
  try {
    return /^[A-Za-z][\w/+-]*$/.test(name) && !!new Intl.DateTimeFormat("en", { timeZone: name });
  } catch {
    return false;
  }
}

function byName<T extends { name: string }>(kind: string, items: readonly T[]): Map<string, T> {
  const map = new Map<string, T>();
  for (const item of items) {
    if (map.has(item.name)) refuse(`the ${kind} "${item.name}" is listed twice; declare it once`);
    map.set(item.name, item);
  }
  return map;
}

function refuse(reason: string): never {
  throw new TypeError(`Cannot define hooks: ${reason}`);
}
