/** The SQL that installs an application's models and events. It depends on nothing but them. */

import { knownValues } from "../model/known_values.ts";
import type { Plan } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import { digestOf } from "../values/digest.ts";
import { dollarQuote, identifier, literal, textArray } from "../values/quote.ts";
import { AfterFunctions, turnsAfter } from "./after.ts";
import { BeforeFunction, calls, turnsBefore } from "./before.ts";
import { columnsOf } from "./expressions.ts";
import { extractFacts } from "./facts.ts";
import { GatheredItems } from "./gathered_items.ts";
import { layOut } from "./lay_out.ts";
import { handlerName, namesOf, OPERATIONS, ROWS, tableOf, type Target } from "./names.ts";

/** A piece of generated SQL that replaces its earlier self. */
export interface Unit {
  /** The name of its first function. */
  readonly handler: string;
  /** The quoted name of the table that it puts triggers on. */
  readonly table?: string;
  readonly sql: string;
  /** Changes whenever `sql` does. */
  readonly digest: string;
}

/** The statement that creates a model's functions and triggers. */
export function modelUnit(plan: Plan): Unit {
  return compile({ plan, handler: handlerName(plan.name), enabled: "true" });
}

export function compile(given: Target): Unit {
  const { plan, handler } = given;
  const callsTwice = Object.values(turnsAfter(plan)).flat().some(({ called }) => called) &&
    OPERATIONS.some((operation) => turnsBefore(plan, operation).some(calls));
  const target = { ...given, callsTwice };
  const gathered = new GatheredItems(target);
  const before = new BeforeFunction(target, gathered);
  const after = new AfterFunctions(target, gathered);
  const define = (suffix: string, signature: string, body: string): string =>
    `create function rowhook_triggers.${identifier(handler + suffix)}${signature}
language plpgsql security definer set search_path = pg_catalog, pg_temp as ${
      dollarQuote(`\n${layOut(body)}\n`, "body")
    };\n`;
  const { template, facts, advice } = extractFacts([
    define("", "() returns trigger", before.operations.length ? before.body : NO_WORK),
    ...after.operations.map((operation) =>
      define(
        `_${operation}`,
        `(${
          ROWS[operation].join(" record, ")
        } record, _part regclass, _writer name) returns boolean`,
        after.stored(operation),
      )
    ),
    define("_finish", "() returns trigger", after.finish(before)),
  ].join("\n"));
  const hearsDeletes = plan.events
    .some(({ rule, hooks, listeners }) => rule.delete && hooks.length + listeners.length > 0);

  const pinsLate = [
    ...before.pinsLate ? [handler] : [],
    ...after.pinsLate && after.operations.includes("update") ? [`${handler}_update`] : [],
  ];

  const sql = `select rowhook.create_triggers(
  handler => ${literal(handler)},
  model => ${literal(plan.name)},
  table_schema => ${literal(plan.schemaName)},
  table_name => ${literal(plan.tableName)},
  columns => ${namesOf(plan.columns)},
  hidden => ${namesOf(plan.columns.filter((column) => column.hidden))},
  key => ${namesOf(columnsOf(plan, plan.key))},
  before => ${textArray(before.operations)},
  stored => ${textArray(after.operations)},
  pins_late => ${textArray(pinsLate)},
  postpones => ${before.batches || before.proposes || after.postpones},
  guards_truncate => ${hearsDeletes},
  facts => ${questions(facts)},
  advice => ${questions(advice)},
  known_values => ${json(valuesByColumn(plan))},
  events => ${json(statusEvents(plan))},
  functions => ${dollarQuote(`\n${template}`, "functions")},
  digest => `;
  const digest = digestOf(`${SCHEMA_VERSION} ${sql}`);
  return { handler, table: tableOf(plan), digest, sql: `${sql}${literal(digest)}\n);\n` };
}

/** The function still holds the model's comment. */
const NO_WORK = "begin\nreturn coalesce(NEW, OLD);\nend";

function json(entries: [string, unknown][]): string {
  return literal(JSON.stringify(Object.fromEntries(entries)));
}

function valuesByColumn(plan: Plan): [string, string[]][] {
  return plan.columns.map((column): [string, string[]] => [column.name, knownValues(plan, column)])
    .filter(([, values]) => values.length > 0);
}

function statusEvents(plan: Plan): [string, string[]][] {
  return plan.events.filter(({ status }) => status !== undefined)
    .map((
      { name, status, statusValue },
    ) => [name, [columnsOf(plan, [status!])[0].name, statusValue!]]);
}

function questions(list: readonly string[]): string {
  const items = list.map((question) => `\n    ${dollarQuote(question, "ask")}`);
  return `array[${items.join(",")}]::text[]`;
}

/** The function from which SQL's `emit` learns each event's listeners. */
export function eventsUnit(registry: Registry): Unit {
  const cases = [...registry.events.values()].map(({ name, listeners }) =>
    `    when event = ${literal(name)} then ${textArray(listeners.map((hook) => hook.name))}\n`
  );
  const body = cases.length ? `\n  select case\n${cases.join("")}  end\n` : " select null::text[] ";
  const digest = digestOf(body);
  const sql = `-- Named events
create or replace function rowhook.listeners(event text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as ${dollarQuote(body, "events")};
comment on function rowhook.listeners(text) is ${literal(digest)};
select rowhook.restrict(array['rowhook.listeners'::regproc::oid]);
`;
  return { handler: "listeners", digest, sql };
}

/** The statement that takes the triggers off every model but these. */
export function retainSql(models: readonly Unit[]): string {
  return `select rowhook.retain(${textArray(models.map((unit) => unit.handler))});\n`;
}
