/** The SQL that installs an application's models and events. It depends on nothing but them. */

import type { Plan } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import { digestOf } from "../values/digest.ts";
import { dollarQuote, literal, textArray } from "../values/quote.ts";
import { afterFunction } from "./after.ts";
import { beforeFunction } from "./before.ts";
import { describeModel, formatJson } from "./description.ts";
import { createFunction } from "./fragments.ts";
import { layOut, only, WIDTH, wrap } from "./lay_out.ts";
import { OPERATIONS, prefixOf, tableOf, type Target } from "./names.ts";
import { spellPlaceholders } from "./placeholders.ts";
import { allOf, scheduleOf } from "./schedule.ts";
import { statementFunction } from "./statement.ts";
import { summaryOf, tableComment } from "./summary.ts";

/** The SQL of one model, or of the named events. It replaces its earlier self. */
export interface ModelSql {
  readonly name: string;
  /** What the names of its functions begin with. */
  readonly prefix: string;
  /** The quoted name of the table that it puts triggers on. */
  readonly table?: string;
  /** A comment that says what runs. */
  readonly summary: string;
  readonly sql: string;
  /** Changes whenever `sql` does. */
  readonly digest: string;
}

/** The prefix of the named events' SQL, which is one function of that name. */
export const EVENTS = "listeners";

/** The statement that creates a model's functions and triggers. */
export function modelSql(plan: Plan): ModelSql {
  return compile({ plan, prefix: prefixOf(plan.name), enabled: "true" });
}

export function compile(target: Target): ModelSql {
  const { plan, prefix } = target;
  const { before, after, placeholders } = scheduleOf(plan);
  const functions = [
    ...OPERATIONS.map((operation) => beforeFunction(target, operation)),
    ...OPERATIONS.map((operation) => afterFunction(target, operation)),
    statementFunction(target),
  ].filter((it) => it !== undefined);
  const code = functions.map(({ body }) => body).join("\n");
  const advice = [
    ...new Set([...allOf(before), ...allOf(after)].flatMap((it) => it.step?.advice ?? [])),
  ];
  const { definitions, lookUps } = placeholders.usedIn(code + advice.join());
  const description = describeModel(target, placeholders.expand(code));
  const filling = JSON.stringify([description, definitions, lookUps]);
  const created = functions.map((it) => createFunction(target, it, filling)).join("\n");

  const pair = ([name, sql]: [string, string]): string => `[${literal(name)}, ${quoted(sql)}]`;
  const rest = [
    listArgument("definitions", definitions.map(pair)),
    listArgument("lookups", lookUps.map(pair)),
    listArgument("advice", advice.map(quoted)),
    `functions => ${dollarQuote(`\n\n${created}`, "functions")}`,
  ].join("");
  const digest = digestOf(`${SCHEMA_VERSION} ${JSON.stringify(description)} ${rest}`);
  const json = dollarQuote(formatJson({ ...description, digest }), "json");
  const sql = `select rowhook.create_triggers(description => ${json}, ${rest});\n`;
  return { name: plan.name, prefix, table: tableOf(plan), summary: summaryOf(plan), sql, digest };
}

function listArgument(name: string, items: readonly string[]): string {
  return only(items.length, `${name} => array[\n${items.map((it) => `  ${it}`).join(",\n")}\n], `);
}

function quoted(expression: string): string {
  const text = layOut(spellPlaceholders(expression), 2);
  // A short one leaves room on its line for its name and its quotes.
  const isShort = !text.includes("\n") && text.length <= WIDTH - 36;
  return dollarQuote(isShort ? text.trim() : `\n${text}\n  `, "sql");
}

/** The function from which SQL's `emit` learns each event's listeners. */
export function eventsSql(registry: Registry): ModelSql {
  const events = [...registry.events.values()]
    .map(({ name, listeners }) => ({ name, listeners: listeners.map((hook) => hook.name) }));
  const cases = events.flatMap(({ name, listeners }) =>
    wrap(`when event = ${literal(name)} then ${textArray(listeners)}`, "    ")
  );
  const body = cases.length
    ? `\n  select case\n${cases.join("\n")}\n  end\n`
    : " select null::text[] ";
  const digest = digestOf(body);
  const sql = `create or replace function rowhook.listeners(event text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as ${dollarQuote(body, "events")};
comment on function rowhook.listeners(text) is ${literal(digest)};
select rowhook.restrict(array['rowhook.listeners'::regproc::oid]);
`;
  const rows = events.flatMap(({ name, listeners }) =>
    listeners.map((it) => [name, it, "listener"])
  );
  const summary = only(rows.length, tableComment("Named events", rows));
  return { name: "events", prefix: EVENTS, summary, sql, digest };
}

/** The statement that takes the triggers off every model but these. */
export function retainSql(models: readonly ModelSql[]): string {
  const statement = `select rowhook.retain(${textArray(models.map(({ prefix }) => prefix))});`;
  return `${wrap(statement, "").join("\n")}\n`;
}
