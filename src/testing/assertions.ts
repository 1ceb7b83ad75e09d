/** The assertions that need no fake: what listens, what was queued, and what was vetoed. */

import { isNamed } from "../inspect/entry.ts";
import type { AnyModel, Model } from "../model/model.ts";
import type { AnyEvent } from "../model/named_event.ts";
import type { Registry } from "../model/registry.ts";
import type { EventOf, Shape } from "../model/shape.ts";
import { expectCount, fail, matches, show } from "./expect.ts";
import { checkOptions, findListeners, isAmong, select, takeEvent } from "./names.ts";
import { type Log, nameOf } from "./records.ts";

export interface QueuedMatch {
  /** The milliseconds that were passed to `emit`. */
  delay?: number;
  times?: number;
}

export interface VetoMatch<S extends Shape> {
  event?: EventOf<S>;
  message?: string | RegExp;
  field?: string;
  status?: number;
  times?: number;
}

export class Assertions {
  readonly #registry: Registry;
  readonly #log: Log;

  constructor(registry: Registry, log: Log) {
    this.#registry = registry;
    this.#log = log;
  }

  /** The event has a hook or listener with this name or, without one, any. */
  assertListening<S extends Shape>(model: Model<S>, event: EventOf<S>, name?: string): void;
  assertListening(event: AnyEvent, name?: string): void;
  assertListening(...args: unknown[]): void {
    const [event, [name]] = takeEvent(this.#registry, args);
    const names = event.hooks.map((hook) => hook.name);
    if (names.some((actual) => name === undefined || isNamed(actual, name as string))) return;
    fail(
      `${name === undefined ? "something" : show(name)} listens to ${nameOf(event)}`,
      names.map((actual) => `${show(actual)} listens`),
    );
  }

  /** A committed write queued this listener, or a listener of this named event. */
  assertQueued(listener: string | AnyEvent, match: QueuedMatch = {}): void {
    checkOptions("assertQueued", match, ["delay", "times"]);
    const queued = this.#log.filter((it) => it.type === "queued");
    let own: typeof queued;
    if (typeof listener === "string") {
      const names = findListeners(this.#registry, listener).map((hook) => hook.name);
      // A listener's parts, such as `name` and `name/inbox`, count as one.
      own = queued.filter((it) => it.listener === (names.includes(listener) ? listener : names[0]));
    } else {
      const [event] = takeEvent(this.#registry, [listener]);
      own = queued.filter((it) => isAmong([event], it) && it.listener === event.hooks[0].name);
    }
    const after = (delay?: number): string =>
      delay === undefined ? "" : ` with a delay of ${delay} ms`;
    expectCount(
      `${typeof listener === "string" ? listener : listener.name} is queued${after(match.delay)}`,
      own.filter(({ delay }) => matches(delay, match.delay)).length,
      match.times,
      () => queued.map((it) => `${it.listener} was queued for ${nameOf(it)}${after(it.delay)}`),
    );
  }

  assertNotQueued(listener: string | AnyEvent): void {
    this.assertQueued(listener, { times: 0 });
  }

  /** A hook of the model vetoed a write, with this message or these details. */
  assertVetoed<S extends Shape>(model: Model<S>, match?: string | RegExp | VetoMatch<S>): void;
  assertVetoed(model: AnyModel, given: string | RegExp | VetoMatch<Shape> = {}): void {
    const match = typeof given === "string" || given instanceof RegExp ? { message: given } : given;
    checkOptions("assertVetoed", match, ["event", "message", "field", "status", "times"]);
    const { times, ...wanted } = match;
    const events = select(this.#registry, wanted.event ? [model, wanted.event] : model);
    const vetoes = this.#log.filter((it) => it.type === "vetoed");
    const found = vetoes.filter((it) =>
      isAmong(events, it) &&
      (["message", "field", "status"] as const).every((key) => matches(it.veto[key], wanted[key]))
    );
    const details = Object.keys(wanted).length ? ` with ${show(wanted)}` : "";
    expectCount(
      `a write to ${events[0].model} is vetoed${details}`,
      found.length,
      times,
      () => vetoes.map((it) => `${nameOf(it)}:${it.hook} vetoed with ${show(it.veto)}`),
    );
  }

  assertNotVetoed<S extends Shape>(model: Model<S>): void {
    this.assertVetoed(model, { times: 0 });
  }
}
