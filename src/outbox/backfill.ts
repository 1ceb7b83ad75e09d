/** Queues an event for a table's existing rows. */

import type { DeclaredHook } from "../model/declaration.ts";
import type { Plan, PlannedEvent } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import { codeOf, type Queryable, type Sql } from "../postgres/client.ts";
import { columnsOf, field, isNull, keyColumns, RowExpressions } from "../triggers/expressions.ts";
import { layoutArguments } from "../triggers/names.ts";
import { identifier, literal } from "../values/quote.ts";

export interface BackfillOptions {
  readonly model: string;
  readonly event: string;
  /** Only this listener, not all of the event's. */
  readonly listener?: string;
  /** An SQL condition on the table's columns. */
  readonly where?: string;
  /** Rows in each transaction. Defaults to 1,000. */
  readonly batch?: number;
  /** Starts over, where the same options would otherwise carry on or do nothing. */
  readonly restart?: boolean;
}

export interface BackfillProgress {
  /** Rows gone through so far, in earlier runs too. */
  readonly rows: number;
  readonly finished: boolean;
}

/** Yields after each batch. Stopping early is safe: progress commits with the batch. */
export async function* backfill(
  sql: Sql,
  registry: Registry,
  options: BackfillOptions,
): AsyncGenerator<BackfillProgress> {
  const [plan, event, listeners] = resolve(registry, options);
  const name = JSON.stringify([plan.name, event.name, options.listener, options.where]);
  if (options.restart) await sql`delete from rowhook.backfills where name = ${name}`;
  for (let finished = false; !finished;) {
    const progress = await sql.begin("isolation level read committed", async (tx) => {
      const [state] = await tx`
        insert into rowhook.backfills (name) values (${name})
        on conflict (name) do update set name = excluded.name returning *`;
      if (state.finished) return { rows: Number(state.rows), finished: true };
      const { count, last } = await queueBatch(tx, plan, event, listeners, state.last_key, options);
      await tx`update rowhook.backfills set last_key = coalesce(${last}, last_key),
        rows = rows + ${count}, finished = ${count === 0} where name = ${name}`;
      return { rows: Number(state.rows) + count, finished: count === 0 };
    }).catch((error) => {
      if (codeOf(error) !== "55P03") throw error;
    });
    if (!progress) continue;
    ({ finished } = progress);
    yield progress;
  }
}

function resolve(
  registry: Registry,
  options: BackfillOptions,
): [Plan, PlannedEvent, DeclaredHook[]] {
  const refuse = (reason: string, choices: Iterable<string>): never => {
    const list = [...choices].join(", ");
    throw new TypeError(`Cannot backfill: ${reason}${list && `; use ${list}`}`);
  };
  const plan = registry.models.get(options.model) ??
    refuse(`there is no model "${options.model}"`, registry.models.keys());
  if (plan.key.length === 0) refuse(`${plan.name} declares no primary key to resume from`, []);
  const heard = plan.events.filter(({ listeners }) => listeners.length > 0);
  const event = heard.find(({ name }) => name === options.event) ??
    refuse(`no listener hears ${plan.name}.${options.event}`, heard.map(({ name }) => name));
  if (!event.rule.insert && !event.rule.update) {
    refuse(`${event.name} is about rows that are gone, and a backfill reads those that exist`, []);
  }
  const listeners = event.listeners.filter(({ name }) => name === (options.listener ?? name));
  if (listeners.length === 0) {
    refuse(
      `"${options.listener}" does not hear ${event.name}`,
      event.listeners.map(({ name }) => name),
    );
  }
  return [plan, event, listeners];
}

/** The condition that a row is as the event leaves it: trashed, or not. */
function stateOf(plan: Plan, { rule }: PlannedEvent): string {
  if (rule.update !== "trashes" && rule.update !== "restores") return "true";
  const [marker] = columnsOf(plan, [plan.softDeletes!]);
  return `${rule.update === "trashes" ? "not " : ""}${isNull(identifier(marker.name))}`;
}

async function queueBatch(
  tx: Queryable,
  plan: Plan,
  event: PlannedEvent,
  listeners: readonly DeclaredHook[],
  after: string[] | null,
  { where = "true", batch = 1000 }: BackfillOptions,
): Promise<{ count: number; last: string[] | null }> {
  const table = `${identifier(plan.schemaName)}.${identifier(plan.tableName)}`;
  const key = keyColumns(plan).map((column) => identifier(column.name));
  const row = `row(${plan.columns.map((c) => c.hidden ? "null" : field("n", c)).join(", ")})`;
  const rest = after ? `(${key.join(", ")}) > (${after.map(literal).join(", ")})` : "true";
  // Conditions are tested as for a new row: `to` matches the present value, and `from` never.
  const targets = new RowExpressions(plan, "insert", "n", "n")
    .targets(listeners.map((hook) => ({ event, hook })));

  // The row locks keep each row's events in order. Giving up on one early spares a writer from
  // being chosen as a deadlock's victim.
  await tx.unsafe(
    `set local lock_timeout = '300ms'; set local DateStyle = 'ISO'; set local extra_float_digits = 3`,
  );
  await tx.unsafe(`select rowhook.check_visible(${literal(table)}, 'select', 'update')`);
  const [result] = await tx.unsafe(
    `with batch as materialized (
       select * from ${table}
       where ${rest} and ${stateOf(plan, event)} and (${where}\n)
       order by ${key.join(", ")} limit $1 for share
     ), queued as (
       select rowhook.enqueue(${literal(plan.name)},
         (select rowhook.layout(${layoutArguments(plan)})), ${targets},
         ${event.rule.insert ? "null::record" : row}, ${row}, row(${key.join(", ")}))
       from batch n where ${targets} <> '{}'
     )
     select (select count(*)::int from batch), (select count(*) from queued) as queued,
       (select array[${key.map((name) => `${name}::text`).join(", ")}] from batch
        order by ${key.map((name) => `batch.${name} desc`).join(", ")} limit 1) as last`,
    [batch],
  );
  return { count: result.count, last: result.last };
}
