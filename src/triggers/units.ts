/** The SQL that installs an application's models and events. It depends on nothing but them. */

import type { Operation } from "../model/events.ts";
import { outlineOf } from "../model/outline.ts";
import { checksInBatches, eventsOf, type Plan } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import type { Column } from "../values/column.ts";
import { digestOf } from "../values/digest.ts";
import { dollarQuote, identifier, literal, textArray } from "../values/quote.ts";
import { keyColumns, watched } from "./expressions.ts";
import { runsUserSql } from "./fills.ts";
import { handlerBody, handlerName } from "./handler.ts";
import { calledHooks, captures, OPERATIONS, queuedHooks } from "./usage.ts";

/** A piece of generated SQL that replaces its earlier self. */
export interface Unit {
  /** The name of its function in schema `rowhook`. */
  readonly handler: string;
  /** The quoted name of the table that it puts triggers on. */
  readonly table?: string;
  readonly sql: string;
  /** Changes whenever `sql` does. */
  readonly digest: string;
}

/** Pinned so that the text of a value never depends on the writer's session. */
const SETTINGS = `set search_path = pg_catalog, pg_temp
set DateStyle = 'ISO' set IntervalStyle = 'postgres' set TimeZone = 'UTC' set bytea_output = 'hex'
set extra_float_digits = 3 set lc_monetary from current set array_nulls = on`;

/** The trigger function of a model, and the statement that attaches it. */
export function modelUnit(plan: Plan): Unit {
  const handler = handlerName(plan);
  const operations = (test: (operation: Operation) => boolean): string =>
    textArray(OPERATIONS.filter(test).map((operation) => operation.toUpperCase()));
  const listeners = queuedHooks(plan, "update").map(([event, hook]) => watched(plan, event, hook));
  // Without a key, any update changes what tells the row from others.
  const key = plan.key.length ? keyColumns(plan) : null;

  const sql = `-- ${JSON.stringify(plan.name)}
select rowhook.detach(${literal(handler)});
create function rowhook.${identifier(handler)}() returns trigger
language plpgsql security definer
${SETTINGS}
as ${dollarQuote(handlerBody(plan), "handler")};
select rowhook.attach(
  handler => ${literal(handler)},
  model => ${literal(plan.name)},
  table_schema => ${literal(plan.schemaName)},
  table_name => ${literal(plan.tableName)},
  columns => ${names([plan.columns])},
  hidden => ${names([plan.columns.filter((column) => column.hidden)])},
  before => ${operations((op) => eventsOf(plan, "before", op).some((e) => e.hooks.length > 0))},
  before_watch => ${
    names(calledHooks(plan, "before", "update").map(([event, hook]) => watched(plan, event, hook)))
  },
  captures => ${operations((op) => captures(plan, op))},
  capture_watch => ${names([key, ...listeners])},
  calls => ${
    operations((op) => checksInBatches(plan, op) || calledHooks(plan, "after", op).length > 0)
  },
  guards_delete => ${
    plan.events.some(({ rule, hooks, listeners }) => rule.delete && hooks.length + listeners.length)
  },
  runs_sql => ${runsUserSql(plan)},
  digest => `;
  const digest = outlineOf(plan) + digestOf(`${SCHEMA_VERSION} ${sql}`);
  const table = `${identifier(plan.schemaName)}.${identifier(plan.tableName)}`;
  return { handler, table, digest, sql: `${sql}${literal(digest)}\n);\n` };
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

/** The names in all the lists, or null if one of them is. */
function names(lists: readonly (readonly Column[] | null)[]): string {
  if (lists.includes(null)) return "null";
  return textArray([...new Set(lists.flat().map((column) => column!.name))]);
}
