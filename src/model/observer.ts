/** Turns an object's methods into hooks. */

import { isPlainObject } from "../values/portable.ts";
import { Checker } from "./checker.ts";
import type { AnyRow } from "./context.ts";
import type { Declaration, RegistrationOptions } from "./declaration.ts";
import { WRITE_EVENTS } from "./events.ts";
import { type FailedOption, PACING_OPTIONS, RETRY_OPTIONS } from "./options.ts";
import { type Hook, partsOf, step } from "./step.ts";

/** Adds each method of `source` that is named after an event. A function makes the observer. */
export function addObserver(
  declaration: Declaration,
  source: unknown,
  extra: FailedOption<never> = {},
): void {
  const what = `Cannot observe ${declaration.info.name}`;
  if (typeof source === "function" && /^class\b/.test(Function.prototype.toString.call(source))) {
    throw new TypeError(`${what}: pass an instance, as in new ${source.name}(), not the class`);
  }
  const observer: AnyRow = typeof source === "function" ? source(declaration.info) : source;
  const events = [...declaration.events].filter(([name]) => typeof observer?.[name] === "function");
  if (events.length === 0) {
    throw new TypeError(`${what}: the observer has no method that is named after an event`);
  }
  // A class may have methods of its own, but in a literal an unknown one is a misspelling.
  const unknown = isPlainObject(observer) &&
    Object.keys(observer).find((key) =>
      typeof observer[key] === "function" && key !== "backoff" &&
      !declaration.events.has(key) && !(key in WRITE_EVENTS)
    );
  if (unknown === "failed") {
    throw new TypeError(`${what}: "failed" is no event; use observe(observer, { failed })`);
  }
  if (unknown) {
    const known = [...declaration.events.keys()].join(", ");
    throw new TypeError(`${what}: unknown event "${unknown}"; use ${known}`);
  }
  new Checker(`an observer of ${declaration.info.name}`).options(extra, ["failed"]);
  const queues = !observer.inTransaction && events.some(([, { phase }]) => phase === "after");
  if (extra.failed !== undefined && !queues) {
    throw new TypeError(
      `${what}: "failed" is for after-commit listeners, and the observer has none`,
    );
  }
  const pacing = PACING_OPTIONS.filter((key) =>
    key === "rateLimit" ? isPlainObject(observer[key]) : typeof observer[key] === "number"
  );
  const bound = new Map<Hook<never>, Hook<never>>();
  const bind = (run: Hook<never>): Hook<never> =>
    bound.get(run) ?? bound.set(run, (context: never) => run.call(observer, context)).get(run)!;
  for (const [event, rule] of events) {
    const keys = rule.phase === "before"
      ? ["name"]
      : ["name", "inTransaction", ...observer.inTransaction ? [] : [...RETRY_OPTIONS, ...pacing]];
    const options: RegistrationOptions = Object.fromEntries(keys.map((k) => [k, observer[k]]));
    if (rule.phase === "after") options.failed = extra.failed;
    const hooks = partsOf([observer[event] as () => unknown]).map((part) =>
      step(part.options, bind(part.run))
    );
    declaration.add(event, 0, options, hooks, source as object);
  }
}
