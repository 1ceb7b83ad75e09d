/** What runs for a model, as the comment with which a migration begins. */

import { describeConditions } from "../model/describe.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Plan } from "../model/plan.ts";
import { comment, wrapComment } from "./lay_out.ts";
import { allOf, scheduleOf } from "./schedule.ts";

export function summaryOf(plan: Plan): string {
  const { before, after } = scheduleOf(plan);
  const scheduled = [...allOf(before), ...allOf(after)];
  const placeOf = (hook: DeclaredHook): string => {
    if (hook.queued) return "listener";
    const own = scheduled.filter((it) => it.hook === hook);
    if (!own.some(({ called }) => called)) return "in the trigger";
    const mostlyInTrigger = own.some(({ event, step }) => step && event.rule.phase === "before");
    return mostlyInTrigger ? "in the trigger, may call the runtime" : "calls the runtime";
  };
  const rows = plan.events.filter(({ rule }) => rule.insert || rule.update || rule.delete)
    .flatMap(({ hooks, listeners }) => [...hooks, ...listeners]).map((hook) => {
      const conditions = describeConditions(hook).join(" and ");
      return [hook.event, hook.name, placeOf(hook) + (conditions && `, if ${conditions}`)];
    });
  return tableComment(plan.name, rows);
}

/** A heading, and under it rows of an event, a hook's name and a remark. */
export function tableComment(heading: string, rows: readonly string[][]): string {
  const [events, names] = [0, 1].map((at) => Math.max(0, ...rows.map((it) => it[at].length)));
  const hanging = `--${" ".repeat(Math.min(events + names + 8, 40))}`;
  const lines = rows.flatMap(([event, name, remark]) =>
    wrapComment(comment(`  ${event.padEnd(events)}  ${name.padEnd(names)}  ${remark}`), "", hanging)
  );
  return `${[comment(heading), ...lines].join("\n")}\n`;
}
