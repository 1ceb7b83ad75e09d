/** The function that finishes, when a statement ends, the work that its rows have postponed. */

import { idOf, labelOf } from "../model/plan.ts";
import { literal, textArray } from "../values/quote.ts";
import { batchesChecks, tracksUpserts } from "./before.ts";
import { RowExpressions } from "./expressions.ts";
import {
  callArguments,
  hookCode,
  PIN_SETTINGS,
  RESTORE_SETTINGS,
  startTrace,
  type TriggerFunction,
} from "./fragments.ts";
import { comment, only, sqlIf } from "./lay_out.ts";
import { listOf, OPERATIONS, ROWS, type Target } from "./names.ts";
import { standard } from "./placeholders.ts";
import { allOf, isCustomStep, scheduleOf } from "./schedule.ts";

/** Gives nothing if the model postpones no work. */
export function statementFunction(target: Target): TriggerFunction | undefined {
  const { plan } = target;
  const forgetProposal = sqlIf(
    `TG_OP = 'INSERT' and ${standard("has_proposal")}`,
    `perform rowhook.forget_proposal(${literal(plan.name)});`,
  );
  const work = [
    only(tracksUpserts(plan), forgetProposal),
    cleanups(target),
    only(batchesChecks(plan), checks(target)),
    gatheredWrites(target, { builtIn: true }),
    customSteps(target),
    gatheredWrites(target, { builtIn: false }),
    calls(target),
  ].join("\n");
  return work.trim() ? { suffix: "statement", body: `${work}\nreturn null;` } : undefined;
}

function ifAny(list: string, code: string): string {
  return sqlIf(`current_setting(${list}, true) <> ''`, code);
}

function cleanups({ plan }: Target): string {
  const all = new Set(allOf(scheduleOf(plan).after).flatMap(({ step }) => step?.cleanups ?? []));
  return only(all.size > 0, sqlIf("TG_OP = 'INSERT'", [...all].join("\n")));
}

function checks(target: Target): string {
  const { plan } = target;
  const list = listOf(target, "checks");
  const hook = literal(`${plan.name}.saving`);
  return `-- The before-hooks that only veto, for all rows but the first.
    _unused := set_config(${list} || '_begun', '', true);
    ${
    ifAny(
      list,
      `perform rowhook.call_all(${callArguments(plan, { list, phase: "'check'", hook })});`,
    )
  }`;
}

function gatheredWrites({ plan }: Target, { builtIn }: { builtIn: boolean }): string {
  const writes = new Map<string, string>();
  for (const { hook, step } of allOf(scheduleOf(plan).after)) {
    for (const [list, writer] of step?.builtIn === builtIn ? step.writers : []) {
      if (!writes.has(list)) writes.set(list, `${comment(hook.name)}\n${withItems(list, writer)}`);
    }
  }
  return [...writes.values()].join("\n");
}

/** Takes the rows through the users' own steps, in the order in which the runtime would. */
function customSteps(target: Target): string {
  const { after } = scheduleOf(target.plan);
  const operations = OPERATIONS.filter((operation) => after[operation].some(isCustomStep));
  if (operations.length === 0) return "";
  const branches = operations.map((operation) => {
    const rows = new RowExpressions(target.plan, operation);
    const steps = after[operation].filter(isCustomStep)
      .map((it) => hookCode(it, rows.applies(it), it.step!.code)).join("\n");
    const parse = ROWS[operation].map((row) =>
      `${row} := rowhook.parse_row(_item ->> ${row === "OLD" ? 2 : 3}, TG_RELID);`
    );
    return sqlIf(
      operations.length > 1 ? `_item ->> 0 = '${operation}'` : "true",
      `${parse.join("\n")}
      ${standard(`prepare_${operation}`)}
      ${startTrace(steps, ROWS[operation].at(-1)!)}
      ${steps}`,
    );
  });
  return withItems(
    listOf(target, "rows"),
    `foreach _item in array _items loop
      TG_RELID := _item ->> 1;
      ${branches.join("\n")}
    end loop;`,
  );
}

/** Runs `code` with the list's items in `_items`, if it has any. */
function withItems(list: string, code: string): string {
  return `_items := rowhook.take_items(${list});
    if _items is not null then
      ${PIN_SETTINGS}
      ${code}
      ${RESTORE_SETTINGS}
    end if;`;
}

function calls(target: Target): string {
  const { plan } = target;
  const hooks = allOf(scheduleOf(plan).after);
  const called = hooks.filter((it) => it.called).map(({ hook }) => hook);
  if (called.length === 0) return "";
  const ran = [...new Set(hooks.filter((it) => !it.called).map(({ hook }) => idOf(plan, hook)))];
  const list = listOf(target, "calls");
  const given = callArguments(plan, {
    list,
    phase: "'after'",
    hook: literal(labelOf(plan, called[0])),
    ran: ran.length > 0 && textArray(ran),
  });
  return `${comment([...new Set(called.map(({ name }) => name))].join(", "))}
    ${ifAny(list, `perform rowhook.call_all(${given});`)}`;
}
