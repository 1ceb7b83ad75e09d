/** Reusable hooks, and their composition. */

import { Checker } from "./checker.ts";
import type { AnyRow, ModelInfo } from "./context.ts";
import type { InTrigger } from "./trigger_context.ts";
import {
  type Condition,
  DELIVERY_OPTIONS,
  deliveryOptions,
  type FullCondition,
  type ListenerOptions,
} from "./options.ts";

/** A function of one context. `false` vetoes where a veto is possible; other results are ignored. */
export type Hook<TContext> = (context: TContext) => unknown;

/** What a step tells Rowhook about itself. */
export interface StepOptions extends ListenerOptions, Pick<Condition, "changed"> {
  /** Names the step in errors and logs. */
  name?: string;
  /** On an after-event, runs the step in the writer's transaction. `false` insists on a listener. */
  inTransaction?: boolean;
  /**
   * Promises that the step only reads `row`, `original` and `actor`, and at most vetoes. A bulk
   * write is then checked in batches, not with a call for each row.
   */
  vetoOnly?: boolean;
  /**
   * Promises that on INSERT the step does no more than fill these columns, where null, with these
   * constants or `sql` expressions. The trigger then does that itself where the order allows.
   */
  fills?: Readonly<AnyRow>;
  /** PL/pgSQL that does what the hook does, for the trigger to run in its place. */
  inTrigger?: InTrigger<AnyRow>;
  /** After commit, makes the step a listener of its own, with this added to the name. */
  listener?: string;
  /** Called when the step is added to a model, so that it can refuse a wrong definition. */
  setup?: (model: ModelInfo, event: string) => void;
}

/** One function of a pipeline. */
export interface Part {
  readonly run: Hook<never>;
  readonly options: StepOptions & Pick<FullCondition, "orWhere">;
}

// A registered symbol, so that steps built on another copy of the package are understood.
const PARTS = Symbol.for("rowhook.parts");
const STEP_OPTIONS = [
  "name",
  "changed",
  "inTransaction",
  "vetoOnly",
  "fills",
  "inTrigger",
  "listener",
  "setup",
];

/**
 * Makes a reusable hook that carries its own options.
 *
 * @example
 * ```ts
 * const trimTitle = step({ name: "trim" }, ({ row }: BeforeContext<{ title: string }>) => {
 *   row.title = row.title.trim();
 * });
 * ```
 */
export function step<TContext>(options: StepOptions, hook: Hook<TContext>): Hook<TContext> {
  const check = new Checker("a step");
  check.options(options, [...STEP_OPTIONS, ...DELIVERY_OPTIONS]);
  if (options.name !== undefined) check.name(options.name);
  if (options.listener !== undefined) new Checker("a step's listener").name(options.listener);
  if (options.inTrigger !== undefined && typeof options.inTrigger !== "function") {
    check.refuse(`"inTrigger" must be a function that gives sql`);
  }
  return builtInStep(options, hook);
}

/** Like `step`, with the options that are no promise to users. */
export function builtInStep<TContext>(
  options: Part["options"],
  hook: Hook<TContext>,
): Hook<TContext> {
  const parts = partsOf([hook]);
  const single = (["fills", "inTrigger"] as const).find((key) => options[key]);
  if (single && parts.length > 1) {
    throw new TypeError(`Cannot define a step: "${single}" describes one function, not a pipeline`);
  }
  return compose(parts.map((part) => ({ ...part, options: { ...options, ...part.options } })));
}

/** A context that has all that each of these hooks needs. */
type SharedContext<THooks extends Hook<never>[]> = THooks[number] extends Hook<infer TContext>
  ? TContext
  : never;

/**
 * Composes hooks into one that runs them in order, and stops at a veto or a skip. Its context is
 * that of the event that it is added to or, standing alone, what its hooks declare.
 */
export function pipeline<TContext>(...hooks: Hook<NoInfer<TContext>>[]): Hook<TContext>;
export function pipeline<TContext>(...hooks: Hook<TContext>[]): Hook<TContext>;
export function pipeline<THooks extends Hook<never>[]>(
  ...hooks: THooks
): Hook<SharedContext<THooks>>;
export function pipeline(...hooks: Hook<never>[]): Hook<never> {
  return compose(partsOf(hooks));
}

/** The functions that `hooks` are made of, in order. */
export function partsOf(hooks: readonly Hook<never>[]): Part[] {
  return hooks.flatMap((run) => {
    if (typeof run !== "function") {
      throw new TypeError(`Cannot use ${String(run)} as a hook: a hook is a function`);
    }
    return (run as { [PARTS]?: Part[] })[PARTS] ?? [{ run, options: {} }];
  });
}

/** The steps that are queued, run and retried as one. */
export interface Listener {
  readonly name: string;
  readonly parts: readonly Part[];
  readonly options: ListenerOptions;
  readonly run: Hook<never>;
}

/** Sorts after-commit parts into listeners. The registration's `options` win over a step's own. */
export function groupIntoListeners(
  check: Checker,
  name: string,
  options: ListenerOptions,
  parts: readonly Part[],
): Listener[] {
  const groups = new Map<string, Part[]>();
  for (const part of parts) {
    const key = part.options.listener ? `${name}/${part.options.listener}` : name;
    groups.set(key, [...groups.get(key) ?? [], part]);
  }
  return [...groups].map(([name, parts]) => ({
    name,
    parts,
    options: Object.assign(
      {},
      ...[...parts.map((part) => part.options), options].map((it) => deliveryOptions(check, it)),
    ),
    // A lone part's condition was tested when the change was queued. Its result is not awaited here,
    // since a worker can commit a query that has not begun together with others.
    run: parts.length === 1 ? parts[0].run : async (context) => {
      for (const part of parts) if (applies(part, context)) await part.run(context);
    },
  }));
}

// Models take the parts apart again. This function serves a hook that calls a pipeline itself.
function compose<TContext>(parts: Part[]): Hook<TContext> {
  const run = async (context: TContext): Promise<false | undefined> => {
    for (const part of parts) {
      if (applies(part, context) && await part.run(context as never) === false) return false;
    }
  };
  return Object.assign(run, { [PARTS]: parts });
}

/** Whether the part's own `changed` option lets it run. */
export function applies({ options }: Part, context: unknown): boolean {
  const { changed } = context as { changed?: (...columns: string[]) => boolean };
  return !options.changed || !changed || options.orWhere !== undefined ||
    changed(...options.changed);
}
