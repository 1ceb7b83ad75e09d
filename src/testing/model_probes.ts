/** What a test's database has on top of a model's triggers. */

import type { DeclaredHook } from "../model/declaration.ts";
import type { Plan } from "../model/plan.ts";
import { RowExpressions } from "../triggers/expressions.ts";
import { handlerName, layoutArguments, OPERATIONS, tableOf } from "../triggers/names.ts";
import { compile } from "../triggers/units.ts";
import { dollarQuote, literal } from "../values/quote.ts";

const WATCHING = "rowhook_testing.watching()";

/**
 * While the test is watching, a second set of triggers takes the place of production's hooks, which
 * leave calls out where they can. It calls for every row and hook. Another records every stored row.
 */
export function modelProbes(plan: Plan): string {
  const handler = handlerName(plan.name);
  const stored = `rowhook_testing.stored_${handler}`;
  return [
    compile({ plan, handler, enabled: `not ${WATCHING}` }).sql,
    compile({ plan: everyRow(plan), handler: handlerName(`${plan.name}\0`), enabled: WATCHING })
      .sql,
    `select rowhook_testing.copy('rowhook_triggers.${handler}', '${stored}', ${
      dollarQuote(storedBody(plan), "body")
    });`,
    `create trigger aa_rowhook_testing after insert or update or delete on ${tableOf(plan)}
    for each row execute function ${stored}();\n`,
  ].join("\n");
}

/** The plan with an unconditional hook on each before-event, no SQL in a hook's place, and no listener. */
function everyRow(plan: Plan): Plan {
  const events = plan.events.map((event) => ({
    ...event,
    hooks: event.rule.phase === "before"
      ? [bareHook(event.name, () => {})]
      : event.hooks.map((hook) => ({ ...hook, inTrigger: undefined })),
    listeners: [],
  }));
  return { ...plan, events };
}

export function bareHook(event: string, run: DeclaredHook["run"]): DeclaredHook {
  return { name: "rowhook/testing", event, bracket: -1, conditions: [], run };
}

function storedBody(plan: Plan): string {
  const cases = OPERATIONS.map((operation) =>
    `when '${operation.toUpperCase()}' then _item := ${
      new RowExpressions(plan, operation).item("null")
    };`
  );
  return `
declare
  _part regclass := TG_RELID;
  _item text;
begin
  if ${WATCHING} and not rowhook.is_quiet(_part) then
    case TG_OP ${cases.join("\n")} end case;
    perform rowhook_testing.record('stored', json_build_object('model', ${literal(plan.name)},
      'layout', rowhook.layout(${
    layoutArguments(plan)
  }), 'item', _item::json, 'actor', rowhook.actor()));
  end if;
  return null;
end`;
}
