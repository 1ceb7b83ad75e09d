/** Tells whether a call's triggers, and its earlier round trips, are of this release. */

import { digestIn } from "../engine/layout.ts";
import type { Runtime } from "../engine/runtime.ts";
import type { Operation } from "../model/events.ts";
import { idOf, type Plan } from "../model/plan.ts";
import { type AfterTurn, turnsAfter } from "../triggers/after.ts";
import { type Turn, turnsBefore } from "../triggers/before.ts";
import { RowExpressions } from "../triggers/expressions.ts";
import { OPERATIONS } from "../triggers/names.ts";
import { modelUnit } from "../triggers/units.ts";
import { digestOf } from "../values/digest.ts";
import type { Call, RowNotes } from "./protocol.ts";

const known = new WeakMap<Plan, { triggers: string; hooks: string }>();
const phases = new WeakMap<Plan, string>();
const outOfStep = new WeakMap<Runtime, Set<string>>();

/** Digests of the triggers that this release would make for a model, and of its hooks' code too. */
export function releaseOf(plan: Plan): { triggers: string; hooks: string } {
  if (!known.has(plan)) {
    const triggers = modelUnit(plan).digest;
    const code = plan.events.flatMap(({ hooks }) => hooks.map(({ name, run }) => `${name} ${run}`));
    known.set(plan, { triggers, hooks: digestOf([triggers, ...code].join("\n")) });
  }
  return known.get(plan)!;
}

/** Digests of a model's hooks before the write and after it, parted by a space. */
export function phasesOf(plan: Plan): string {
  if (!phases.has(plan)) {
    const after = turnsAfter(plan);
    const digest = (turns: (operation: Operation) => (Turn | AfterTurn)[]): string =>
      digestOf(
        OPERATIONS.flatMap((operation) =>
          turns(operation).flatMap(({ event, hook, step }) => {
            const condition = new RowExpressions(plan, operation).meets(hook);
            return [event.name, hook.name, hook.run, hook.when, condition, step?.code];
          })
        ).join("\n"),
      );
    phases.set(plan, `${digest((it) => turnsBefore(plan, it))} ${digest((it) => after[it])}`);
  }
  return phases.get(plan)!;
}

/**
 * Whether this release may go on with a command that another began. If they differ only before the
 * write or only after it, a row gets just what one of them would have done.
 */
export function mayContinue(plan: Plan, { release }: Call): boolean {
  return !release || phasesOf(plan).split(" ").some((own, at) => own === release.split(" ")[at]);
}

/** Whether the call comes from triggers that another release made. */
export function fromOtherRelease(runtime: Runtime, plan: Plan, { layout }: Call): boolean {
  const digest = runtime.ownsTriggers ? undefined : digestIn(layout);
  return digest !== undefined && digest !== releaseOf(plan).triggers;
}

/**
 * The ids of the hooks that the trigger has dealt with. That of another release tested its own
 * conditions on its own row, so of its work only the edits and writes count.
 */
export function passedHooks(runtime: Runtime, plan: Plan, call: Call, notes: RowNotes): string[] {
  const ids = [...call.ran ?? [], ...notes.passed ?? []];
  if (ids.length === 0 || !fromOtherRelease(runtime, plan, call)) return ids;
  const own = ids.map((id) => plan.name + id.slice(call.model.length));
  return plan.events.flatMap(({ name, hooks }) =>
    hooks.filter((hook) =>
      name === "saving" && notes.moved || !hook.vetoOnly && (hook.inTrigger || hook.fills)
    )
  ).map((hook) => idOf(plan, hook)).filter((id) => own.includes(id));
}

/** Records what was last learnt of a model's triggers, and logs it when they begin to differ. */
export function noteStep(runtime: Runtime, model: string, inStep: boolean): void {
  if (!outOfStep.has(runtime)) outOfStep.set(runtime, new Set());
  const models = outOfStep.get(runtime)!;
  if (inStep) return void models.delete(model);
  if (models.has(model)) return;
  models.add(model);
  runtime.report({
    type: "problem",
    error: `The triggers of ${model} are not those of this release, so a new hook or condition ` +
      `can be missed. Finish the deploy: rowhook doctor says which side is behind`,
  });
}

/** The models whose triggers, when last heard of, were of another release. */
export function modelsOutOfStep(runtime: Runtime): string[] {
  return [...outOfStep.get(runtime) ?? []];
}
