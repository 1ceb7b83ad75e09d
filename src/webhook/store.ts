/** What a webhook asks of the database. Each is one message, which any pooler allows. */

import type { Sql } from "../postgres/client.ts";
import { inline, literal } from "../values/quote.ts";
import { type Text, toText } from "../values/text.ts";
import type { Payload } from "./body.ts";
import { NO_ACTOR, type WebhookChange } from "./change.ts";

export interface Stored {
  /** Whether the table has Rowhook's own triggers too. */
  readonly triggered: boolean;
  /** Whether something else will deliver the change: a wake-up, or a worker that is running. */
  readonly hasWorker: boolean;
}

export async function store(sql: Sql, change: WebhookChange): Promise<Stored> {
  const { plan, targets, key, oldKey } = change;
  // As a row's text, which is what the triggers hash.
  const text = (values?: readonly Text[]): string =>
    values ? `row(${values.map((value) => `${literal(value)}::text`)})::text` : "null";
  const statement = `select triggered, attended as "hasWorker"
    from rowhook.receive($1, $2, $3, $4, $5, $6, ${text(key)}, ${text(oldKey)})`;
  const rows = targets.length ? [change.old, change.new] : [null, null];
  const params = [plan.name, targets, change.layout, ...rows, NO_ACTOR];
  const [stored] = await sql.unsafe<Stored[]>(inline(statement, params.map(toText)));
  return stored;
}

/** The tables of which this one is a partition, nearest first. */
export async function ancestorsOf(
  sql: Sql,
  { schema, table }: Payload,
): Promise<Pick<Payload, "schema" | "table">[]> {
  return await sql.unsafe(inline(
    `select n.nspname as schema, c.relname as table
     from pg_class part join pg_namespace home on home.oid = part.relnamespace,
       pg_partition_ancestors(part.oid) with ordinality as up (relid, level)
       join pg_class c on c.oid = up.relid join pg_namespace n on n.oid = c.relnamespace
     where home.nspname = $1 and part.relname = $2 order by level`,
    [schema, table],
  ));
}
