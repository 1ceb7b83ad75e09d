/** What runs for each kind of write, in order. `rowhook list` prints it and the console draws it. */

import type { DeclaredHook } from "../model/declaration.ts";
import { describeConditions } from "../model/describe.ts";
import type { Fact, Operation } from "../model/events.ts";
import { eventsOf, type Plan, type PlannedEvent } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import { scheduleOf } from "../triggers/schedule.ts";

/** Before the write, after it in the same transaction, after commit, or in application code. */
export type Stage = "before" | "transaction" | "commit" | "application";

export const COSTS = {
  row: "call per row",
  batch: "call per batch",
  none: "no call",
  queued: "queued",
} as const;

export interface Step {
  readonly event: string;
  readonly hook: string;
  readonly stage: Stage;
  readonly cost: keyof typeof COSTS;
  /** All must hold. */
  readonly conditions: string[];
}

export interface Flow {
  /** What sets it off, such as `insert` or `soft delete`. */
  readonly on: string;
  readonly steps: Step[];
}

export interface Pipeline {
  readonly name: string;
  readonly kind: "model" | "event";
  /** Every event that it has, with hooks or without. */
  readonly events: string[];
  /** Whether writes go through while the runtime is unreachable. */
  readonly failOpen: boolean;
  /** Only those that have a step. */
  readonly flows: Flow[];
}

const WRITES: [on: string, Operation, Fact[]?][] = [
  ["insert", "insert"],
  ["update", "update", ["saves", "edits", "touches"]],
  ["soft delete", "update", ["trashes", "touches"]],
  ["restore", "update", ["restores", "saves", "edits", "touches"]],
  ["delete", "delete"],
];

export function pipelinesOf({ models, events }: Registry): Pipeline[] {
  const named = [...events.values()].map(({ name, listeners }): Pipeline => ({
    name,
    kind: "event",
    events: [name],
    failOpen: false,
    flows: listeners.length === 0 ? [] : [{
      on: "emit",
      steps: listeners.map((hook) => ({ ...stepOf(hook, "commit", "queued"), event: name })),
    }],
  }));
  return [...[...models.values()].map(modelPipeline), ...named];
}

export function hookNames(pipelines: readonly Pipeline[]): string[] {
  return pipelines.flatMap(({ flows }) => flows).flatMap(({ steps }) => steps).map(({ hook }) =>
    hook
  );
}

function modelPipeline(plan: Plan): Pipeline {
  const flows = WRITES
    .filter(([on]) => plan.softDeletes || !["soft delete", "restore"].includes(on))
    .map(([on, operation, facts]): Flow => ({ on, steps: stepsOf(plan, operation, facts) }));
  const byHand = plan.events.filter(({ rule }) => !rule.insert && !rule.update && !rule.delete)
    .flatMap(({ hooks }) => hooks.map((hook) => stepOf(hook, "application", "none")));
  return {
    name: plan.name,
    kind: "model",
    events: plan.events.map(({ name }) => name),
    failOpen: plan.failOpen,
    flows: [...flows, { on: "by hand", steps: byHand }].filter(({ steps }) => steps.length > 0),
  };
}

function stepsOf(plan: Plan, operation: Operation, facts?: Fact[]): Step[] {
  const fires = ({ event }: { event: PlannedEvent }): boolean =>
    facts?.includes(event.rule.update!) ?? true;
  // Once a hook needs the runtime for every row, those after it run there too.
  let called: Step["cost"] | undefined;
  const before = scheduleOf(plan).before[operation].filter(fires).map(({ hook, step, batched }) => {
    const cost = called ?? (step ? "none" : batched ? "batch" : "row");
    if (cost !== "none" && hook.conditions.length === 0) called = cost;
    return stepOf(hook, "before", cost);
  });
  const after = scheduleOf(plan).after[operation].filter(fires)
    .map(({ hook, called }) => stepOf(hook, "transaction", called ? "batch" : "none"));
  const listeners = eventsOf(plan, "after", operation).filter((event) => fires({ event }))
    .flatMap((event) => event.listeners.map((hook) => stepOf(hook, "commit", "queued")));
  return [...before, ...after, ...listeners];
}

function stepOf(hook: DeclaredHook, stage: Stage, cost: Step["cost"]): Step {
  const conditions = describeConditions(hook);
  return { event: hook.event, hook: hook.name, stage, cost, conditions };
}
