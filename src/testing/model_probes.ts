/** What a test's database has on top of a model's triggers. */

import type { DeclaredHook } from "../model/declaration.ts";
import type { Plan } from "../model/plan.ts";
import { RowExpressions } from "../triggers/expressions.ts";
import { handlerBody } from "../triggers/handler.ts";
import { modelUnit } from "../triggers/units.ts";
import { OPERATIONS } from "../triggers/usage.ts";
import { dollarQuote, identifier, literal } from "../values/quote.ts";

/**
 * While the test is watching, a trigger that calls for every row takes the place of production's
 * before-trigger, which leaves calls out where it can. Another notes every stored row.
 */
export function modelProbes(plan: Plan): string {
  const { handler } = modelUnit(plan);
  const table = `${identifier(plan.schemaName)}.${identifier(plan.tableName)}`;
  const names = (hiddenOnly: boolean): string =>
    `array[${
      plan.columns.filter((column) => column.hidden || !hiddenOnly).map(({ name }) => literal(name))
    }]::text[]`;
  const copy = (name: string, body: string): string =>
    `select rowhook_testing.copy('rowhook.${handler}', '${name}', ${dollarQuote(body, "body")});\n`;
  const attach = (name: string, moment: string): string =>
    `execute format(${
      literal(
        `create trigger ${name}_rowhook_${moment}_testing ${moment} insert or update or delete ` +
          `on %s for each row execute function rowhook_testing.${moment}_${handler}(%L, %L, 'row')`,
      )
    }, ${literal(table)}, ${literal(plan.name)}, layout);`;
  const block = `
declare
  layout text := rowhook.layout(${literal(table)}, ${names(false)}, ${names(true)});
begin
  ${attach("zz", "before")}
  ${attach("aa", "after")}
end`;
  return copy(`rowhook_testing.before_${handler}`, onlyIf(true, everyRow(plan))) +
    copy(`rowhook_testing.after_${handler}`, afterBody(plan)) +
    copy(`rowhook.${handler}`, onlyIf(false, plan)) +
    `do ${dollarQuote(block, "probes")};\n`;
}

/** A plan with one unconditional hook on each before-event, and no others. */
function everyRow(plan: Plan): Plan {
  const events = plan.events.map((event) => ({
    ...event,
    hooks: event.rule.phase === "before" ? [bareHook(event.name, () => {})] : [],
    listeners: [],
  }));
  return { ...plan, events };
}

export function bareHook(event: string, run: DeclaredHook["run"]): DeclaredHook {
  return { name: "rowhook/testing", event, bracket: -1, conditions: [], run };
}

/** The plan's trigger function, made to pass before-events by unless `watching` is as given. */
function onlyIf(watching: boolean, plan: Plan): string {
  return handlerBody(plan).replace(/^begin$/m, () =>
    `begin
  if TG_WHEN = 'BEFORE' and rowhook_testing.watching() <> ${watching} then
    if TG_OP = 'DELETE' then return OLD; end if;
    return NEW;
  end if;`);
}

function afterBody(plan: Plan): string {
  const cases = OPERATIONS.map((operation) => {
    const { item } = new RowExpressions(plan, operation, "OLD", "NEW");
    return `when '${operation.toUpperCase()}' then item := ${item};`;
  });
  return `
#variable_conflict use_variable
declare
  item text;
begin
  if rowhook_testing.watching() and not rowhook.is_quiet(TG_RELID) then
    case TG_OP ${cases.join("\n")} end case;
    perform rowhook_testing.note('stored', json_build_object(
      'model', TG_ARGV[0], 'layout', TG_ARGV[1], 'item', item::json, 'actor', rowhook.actor()));
  end if;
  return null;
end`;
}
