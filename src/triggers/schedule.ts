/** Decides where each of a model's synchronous hooks runs: in the trigger, or in the runtime. */

import type { Operation } from "../model/events.ts";
import { eventsOf, labelOf, type Plan } from "../model/plan.ts";
import { literal } from "../values/quote.ts";
import type { EventHook } from "./expressions.ts";
import { only } from "./lay_out.ts";
import { OPERATIONS } from "./names.ts";
import { StepPlaceholders } from "./placeholders.ts";
import { type CompiledStep, compileStep } from "./steps.ts";

/** A hook, as one operation meets it. */
interface ScheduledHook extends EventHook {
  /** Its SQL, if the trigger runs any for it. */
  readonly step?: CompiledStep;
  /** Whether the runtime runs it, at least for some rows. */
  readonly called: boolean;
}

export interface BeforeHook extends ScheduledHook {
  /** Whether it and all that follow only veto, so that rows can go to the runtime in batches. */
  readonly batched: boolean;
  /** The code that leaves this hook and all that follow to the runtime. */
  readonly call: string;
}

/** An `inTransaction` hook. */
export type AfterHook = ScheduledHook;

export interface Schedule {
  readonly before: Record<Operation, BeforeHook[]>;
  readonly after: Record<Operation, AfterHook[]>;
  readonly placeholders: StepPlaceholders;
}

const schedules = new WeakMap<Plan, Schedule>();

export function scheduleOf(plan: Plan): Schedule {
  if (!schedules.has(plan)) {
    const placeholders = new StepPlaceholders();
    const before = byOperation((operation) => scheduleBefore(plan, operation, placeholders));
    schedules.set(plan, { before, after: scheduleAfter(plan, placeholders), placeholders });
  }
  return schedules.get(plan)!;
}

/** The hooks of all operations. */
export function allOf<T>(hooks: Record<Operation, T[]>): T[] {
  return OPERATIONS.flatMap((operation) => hooks[operation]);
}

/** Whether it is a user's step that the trigger runs when the statement ends, as its hook would. */
export function isCustomStep({ step }: AfterHook): boolean {
  return step?.builtIn === false;
}

function scheduleBefore(
  plan: Plan,
  operation: Operation,
  placeholders: StepPlaceholders,
): BeforeHook[] {
  const hooks = eventsOf(plan, "before", operation)
    .flatMap((event) => event.hooks.map((hook) => ({ event, hook })));
  return hooks.map(({ event, hook }, index) => {
    const batched = hooks.slice(index).every((it) => it.hook.vetoOnly);
    const call = `_called_for := ${literal(labelOf(plan, hook))};
      ${only(batched, "_only_vetoes := true;")}
      exit hooks;`;
    const compiled = compileStep(hook, { plan, operation, placeholders, call });
    // An edit this late can make `saving` fire after all, which only the runtime goes back for.
    const late = compiled?.assigns.length && ["deleting", "transitioning"].includes(event.name);
    const step = late ? undefined : compiled;
    return { event, hook, step, called: !step || step.calls, batched, call };
  });
}

function scheduleAfter(plan: Plan, placeholders: StepPlaceholders): Schedule["after"] {
  const hooks = byOperation((): AfterHook[] => []);
  for (const event of plan.events.filter(({ rule }) => rule.phase === "after")) {
    const operations = OPERATIONS.filter((operation) => event.rule[operation]);
    for (const hook of event.hooks) {
      const afterCall = operations.flatMap((it) => hooks[it])
        .some((earlier) => earlier.called || isCustomStep(earlier));
      const steps = operations.map((operation) =>
        compileStep(hook, { plan, operation, placeholders, afterCall })
      );
      // The runtime is told once which hooks to leave out, so each is called for all operations or none.
      const called = steps.some((step) => !step || step.calls);
      operations.forEach((operation, index) => {
        const step = steps[index]?.calls === called ? steps[index] : undefined;
        hooks[operation].push({ event, hook, step, called });
      });
    }
  }
  // The runtime takes one row through all its hooks before the next. A user's step keeps its place
  // in that order only by running there too.
  if (!allOf(hooks).some(({ called }) => called)) return hooks;
  return byOperation((operation) =>
    hooks[operation].map((it) => isCustomStep(it) ? { ...it, step: undefined, called: true } : it)
  );
}

function byOperation<T>(make: (operation: Operation) => T): Record<Operation, T> {
  return { insert: make("insert"), update: make("update"), delete: make("delete") };
}
