/** Events that have a name and a payload, and belong to no table. */

import { UsageError } from "../errors.ts";
import { serialize } from "../values/portable.ts";
import { Checker } from "./checker.ts";
import type {
  BatchContext,
  EmitArguments,
  Emittable,
  EventContext,
  NoSchema,
  Schema,
} from "./context.ts";
import type { DeclaredHook } from "./declaration.ts";
import { DECLARATION } from "./model.ts";
import {
  type BatchOption,
  DELIVERY_OPTIONS,
  type DeliveryOptions,
  type FailedOption,
  splitArguments,
} from "./options.ts";
import { groupIntoListeners, type Hook, partsOf } from "./step.ts";

export interface EventDeclaration {
  readonly name: string;
  readonly schema?: Schema;
  readonly hooks: DeclaredHook[];
  sealed: boolean;
}

/** A named event with any payload. */
export interface AnyEvent {
  readonly name: string;
  readonly [DECLARATION]: EventDeclaration;
}

type ListenerOptions = Omit<DeliveryOptions, "debounce"> & { name?: string };

export interface NamedEvent<TPayload, TSchema extends Schema = NoSchema>
  extends AnyEvent, Emittable<TPayload> {
  /** Adds a listener, which is queued and retried. Its name defaults to the event's. */
  on(...hooks: Hook<EventContext<TPayload, TSchema>>[]): this;
  on(
    options: ListenerOptions & BatchOption & FailedOption<EventContext<TPayload, TSchema>>,
    ...hooks: Hook<BatchContext<EventContext<TPayload, TSchema>>>[]
  ): this;
  on(
    options: ListenerOptions & FailedOption<EventContext<TPayload, TSchema>>,
    ...hooks: Hook<EventContext<TPayload, TSchema>>[]
  ): this;
}

/**
 * Declares an event that hooks, application code and SQL can emit.
 *
 * @example
 * ```ts
 * const PostPublished = event<{ postId: number }>("PostPublished")
 *   .on({ name: "index-post" }, ({ payload }) => index(payload.postId));
 * ```
 */
export function event<TPayload = null, TSchema extends Schema = NoSchema>(
  name: string,
  options: { schema?: TSchema; relations?: TSchema } = {},
): NamedEvent<TPayload, TSchema> {
  new Checker("an event").eventName(name);
  new Checker(`the event ${name}`).options(options, ["schema", "relations"]);
  const schema = options.relations ?? options.schema;
  const declaration: EventDeclaration = { name, schema, hooks: [], sealed: false };
  return {
    name,
    [DECLARATION]: declaration,
    on(...args: unknown[]) {
      const check = new Checker(`a listener for ${name}`);
      if (declaration.sealed) {
        check.refuse("defineHooks() has taken the event; add this before that call");
      }
      const [options, hooks] = splitArguments<ListenerOptions>(check, args);
      check.options(options, ["name", ...DELIVERY_OPTIONS]);
      check.name(options.name ?? name);
      for (
        const listener of groupIntoListeners(check, options.name ?? name, options, partsOf(hooks))
      ) {
        if (listener.options.debounce) {
          check.refuse(`"debounce" merges a row's changes, and a named event has no row`);
        }
        declaration.hooks.push({
          name: listener.name,
          event: name,
          bracket: 0,
          conditions: [],
          queued: { owner: {}, options: listener.options },
          run: listener.run,
        });
      }
      return this;
    },
  };
}

/** One use of `emit`, ready to be stored. */
export interface Emission {
  readonly event: string;
  readonly payload: string;
  readonly delay: number;
}

const HUNDRED_YEARS = 3.15e12;

/** Checks the arguments of `emit`. */
export function emission(event: Emittable<unknown>, rest: EmitArguments<unknown>): Emission {
  const { delay = 0 } = rest[1] ?? {};
  if (typeof event?.name !== "string") {
    throw new UsageError("Cannot emit: pass an event that was made with event()");
  }
  if (typeof delay !== "number" || !(delay >= 0 && delay <= HUNDRED_YEARS)) {
    throw new UsageError(`Cannot emit ${event.name}: "delay" must be milliseconds, not ${delay}`);
  }
  return { event: event.name, payload: serialize(rest.length ? rest[0] : null), delay };
}
