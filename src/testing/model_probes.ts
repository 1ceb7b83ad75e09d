/** What a test's database has on top of a model's triggers. */

import type { DeclaredHook } from "../model/declaration.ts";
import type { Plan } from "../model/plan.ts";
import { callRow, PIN_SETTINGS, RESTORE_SETTINGS } from "../triggers/fragments.ts";
import { compile } from "../triggers/model_sql.ts";
import { OPERATIONS, prefixOf, tableOf } from "../triggers/names.ts";
import { spellPlaceholders, standard } from "../triggers/placeholders.ts";
import { dollarQuote, literal } from "../values/quote.ts";

const WATCHING = "rowhook_testing.watching()";

/**
 * While the test is watching, a second set of triggers takes the place of production's hooks, which
 * leave calls out where they can. It calls for every row and hook. Another records every stored row.
 */
export function modelProbes(plan: Plan): string {
  const prefix = prefixOf(plan.name);
  const stored = `rowhook_testing.stored_${prefix}`;
  const body = dollarQuote(spellPlaceholders(storedBody(plan)), "body");
  return [
    compile({ plan, prefix, enabled: `not ${WATCHING}` }).sql,
    compile({ plan: everyRow(plan), prefix: prefixOf(`${plan.name}\0`), enabled: WATCHING }).sql,
    `select rowhook_testing.copy('rowhook_triggers.${prefix}', '${stored}',
      rowhook.fill_in_for(${literal(plan.name)}, ${body}));`,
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
    `when '${operation.toUpperCase()}' then
      ${standard(`prepare_${operation}`)}
      _item := ${callRow(operation, "null")};`
  );
  return `
declare
  _settings text[];
  _item text;
begin
  if ${WATCHING} and not rowhook.is_quiet(TG_RELID) then
    ${PIN_SETTINGS}
    case TG_OP ${cases.join("\n")} end case;
    ${RESTORE_SETTINGS}
    perform rowhook_testing.record('stored', json_build_object('model', ${literal(plan.name)},
      'layout', ${standard("layout")}, 'item', _item::json, 'actor', rowhook.actor()));
  end if;
  return null;
end`;
}
