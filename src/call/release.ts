/** Tells whether a call's triggers, and its earlier round trips, are of this release. */

import { readLayout } from "../engine/layout_text.ts";
import type { Runtime } from "../engine/runtime.ts";
import { idOf, type Plan } from "../model/plan.ts";
import { RowExpressions } from "../triggers/expressions.ts";
import { OPERATIONS } from "../triggers/names.ts";
import { type Schedule, scheduleOf } from "../triggers/schedule.ts";
import { modelSql } from "../triggers/model_sql.ts";
import { digestOf } from "../values/digest.ts";
import type { Call, RowDetails } from "./protocol.ts";

export const REPLACED = "the hooks were replaced during the write. Try it again";

const known = new WeakMap<Plan, { triggers: string; hooks: string }>();
const phases = new WeakMap<Plan, string>();
const outOfStep = new WeakMap<Runtime, Set<string>>();

/** Digests of the triggers that this release would make for a model, and of its hooks' code too. */
export function releaseOf(plan: Plan): { triggers: string; hooks: string } {
  if (!known.has(plan)) {
    const triggers = modelSql(plan).digest;
    const code = plan.events.flatMap(({ hooks }) => hooks.map(({ name, run }) => `${name} ${run}`));
    known.set(plan, { triggers, hooks: digestOf([triggers, ...code].join("\n")) });
  }
  return known.get(plan)!;
}

/** Digests of a model's hooks before the write and after it, parted by a space. */
export function phasesOf(plan: Plan): string {
  if (!phases.has(plan)) {
    const digest = (hooks: Schedule["before" | "after"]): string =>
      digestOf(
        OPERATIONS.flatMap((operation) =>
          hooks[operation].flatMap(({ event, hook, step }) => {
            const condition = new RowExpressions(plan, operation).meets(hook);
            return [event.name, hook.name, hook.run, hook.when, condition, step?.code];
          })
        ).join("\n"),
      );
    const { before, after } = scheduleOf(plan);
    phases.set(plan, `${digest(before)} ${digest(after)}`);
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
  const digest = runtime.ownsTriggers ? undefined : readLayout(layout).digest;
  return digest !== undefined && digest !== releaseOf(plan).triggers;
}

/**
 * The ids of the hooks that the trigger has dealt with. That of another release tested its own
 * conditions on its own row, so of its work only the edits and writes count.
 */
export function hooksThatRan(
  runtime: Runtime,
  plan: Plan,
  call: Call,
  details: RowDetails,
): string[] {
  const ids = [...call.ran ?? [], ...details.passed ?? []];
  if (ids.length === 0 || !fromOtherRelease(runtime, plan, call)) return ids;
  const own = ids.map((id) => plan.name + id.slice(call.model.length));
  return plan.events.flatMap(({ name, hooks }) =>
    hooks.filter((hook) =>
      name === "saving" && details.moved || !hook.vetoOnly && (hook.inTrigger || hook.fills)
    )
  ).map((hook) => idOf(plan, hook)).filter((id) => own.includes(id));
}

/** Records what was last learnt of a model's triggers, and logs it when they begin to differ. */
export function recordTriggers(runtime: Runtime, model: string, areCurrent: boolean): void {
  if (!outOfStep.has(runtime)) outOfStep.set(runtime, new Set());
  const models = outOfStep.get(runtime)!;
  if (areCurrent) return void models.delete(model);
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
