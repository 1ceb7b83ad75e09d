/** How a test names events and hooks. A name that the application lacks is an error. */

import { isNamed } from "../inspect/entry.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import { type AnyModel, DECLARATION, type Model } from "../model/model.ts";
import type { AnyEvent } from "../model/named_event.ts";
import type { Registry } from "../model/registry.ts";
import type { EventOf } from "../model/shape.ts";
import { type EventName, nameOf } from "./records.ts";

/** A whole model, one of its events, a named event, or the name of one, as in "posts.created". */
export type EventSelector = AnyModel | AnyEvent | readonly [AnyModel, string] | string;

/** Makes a pair whose model lacks the event a compile error. */
export type Checked<TList> = {
  readonly [K in keyof TList]: TList[K] extends readonly [Model<infer S>, unknown]
    ? readonly [AnyModel, EventOf<S>]
    : TList[K];
};

/** An event with its synchronous hooks and then its listeners. */
export interface EventHooks extends EventName {
  readonly hooks: readonly DeclaredHook[];
}

export function allEvents({ models, events }: Registry): EventHooks[] {
  return [
    ...[...models.values()].flatMap((plan) =>
      plan.events.map(({ name, hooks, listeners }) => ({
        model: plan.name,
        event: name,
        hooks: [...hooks, ...listeners],
      }))
    ),
    ...[...events.values()].map((it) => ({ model: null, event: it.name, hooks: it.listeners })),
  ];
}

export function isModel(value: unknown): value is AnyModel {
  return (value as AnyModel | undefined)?.[DECLARATION]?.info !== undefined;
}

export function isAmong(events: readonly EventName[], { model, event }: EventName): boolean {
  return events.some((it) => it.model === model && it.event === event);
}

/** The events that a selector stands for. */
export function select(registry: Registry, selector: unknown): EventHooks[] {
  const all = allEvents(registry);
  if (Array.isArray(selector) && isModel(selector[0])) {
    const own = select(registry, selector[0]);
    const found = own.filter(({ event }) => event === selector[1]);
    if (found.length) return found;
    throw unknown(`event of ${own[0].model}`, selector[1], own.map(({ event }) => event));
  }
  if (typeof selector === "string") {
    const found = all.filter((it) => it.model === selector || nameOf(it) === selector);
    if (found.length) return found;
    const near = all.filter(({ model }) => selector.startsWith(`${model}.`)).map(nameOf);
    const known = near.length ? near : [...registry.models.keys(), ...registry.events.keys()];
    throw unknown("event or model", selector, known);
  }
  if (!(selector as AnyEvent | undefined)?.[DECLARATION]) {
    throw new TypeError(`Cannot use this as an event: pass a model(), an event() or a name`);
  }
  const model = isModel(selector) ? selector[DECLARATION].info.name : null;
  const name = model ?? (selector as AnyEvent).name;
  const found = all.filter((it) => it.model === model && (model !== null || it.event === name));
  if (found.length) return found;
  throw new TypeError(`The hooks under test do not have ${name}: add it to defineHooks()`);
}

/** Reads the leading `Post, "created"` or `PostPublished` of arguments, and gives the rest. */
export function takeEvent(registry: Registry, args: readonly unknown[]): [EventHooks, unknown[]] {
  const length = isModel(args[0]) ? 2 : 1;
  if (typeof args[0] === "string") {
    throw new TypeError(`Cannot use "${args[0]}" here: pass a model and its event, or an event()`);
  }
  const [found] = select(registry, length === 2 ? args.slice(0, 2) : args[0]);
  return [found, args.slice(length)];
}

/** The hooks that have a name, or a label as errors show it: `orders.creating:price`. */
export function findHooks(
  events: readonly EventHooks[],
  name: string,
  kind = "hook",
): DeclaredHook[] {
  const found = events.flatMap((event) =>
    event.hooks.filter((hook) =>
      isNamed(hook.name, name) || isNamed(`${nameOf(event)}:${hook.name}`, name)
    )
  );
  if (found.length) return found;
  const known = events.flatMap((event) =>
    event.hooks.map((hook) => hook.queued ? hook.name : `${nameOf(event)}:${hook.name}`)
  );
  throw unknown(kind, name, known);
}

/** Like `findHooks`, among after-commit listeners. */
export function findListeners(registry: Registry, name: string): DeclaredHook[] {
  const events = allEvents(registry)
    .map((event) => ({ ...event, hooks: event.hooks.filter((hook) => hook.queued) }));
  return findHooks(events, name, "after-commit listener");
}

export function unknown(kind: string, name: unknown, known: readonly string[]): TypeError {
  const advice = known.length ? `use ${[...new Set(known)].join(", ")}` : "there is none at all";
  return new TypeError(`There is no ${kind} named ${JSON.stringify(name)}: ${advice}`);
}

/** Throws unless `options` is an object with none but `known` members. */
export function checkOptions(method: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError(`Cannot call ${method}(): pass an object with ${known.join(", ")}`);
  }
  const unknownKey = Object.keys(options).find((key) => !known.includes(key));
  if (unknownKey) throw unknown(`option of ${method}()`, unknownKey, known);
}
