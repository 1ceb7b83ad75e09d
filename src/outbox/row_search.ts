/** Turns a table and a key, as someone typed them, into what the history has stored. */

import { messageOf } from "../errors.ts";
import type { Sql } from "../postgres/client.ts";
import { identifier, literal } from "../values/quote.ts";
import { parseRecord, type Text } from "../values/text.ts";
import { formatKey } from "../engine/row_key.ts";

export interface RowName {
  readonly model: string;
  /** The key's columns, and its values as Postgres prints them. */
  readonly columns: readonly string[];
  readonly values: readonly string[];
  readonly key: string;
}

/** What was typed names no row. The message says why. */
export class SearchError extends Error {}

/** A key of several columns is given as several values, or as one with commas. */
export async function findRow(sql: Sql, table: string, typed: readonly string[]): Promise<RowName> {
  const model = table.replace(/^public\./, "");
  const [queue] = await sql`select keys from rowhook.queue`;
  const known: Record<string, string[]> = queue?.keys ?? {};
  const attributes = await sql`
    select c.oid::regclass::text as relation, attname as name,
      -- A cast to varchar(n) would cut a value short.
      format_type(atttypid, case when atttypid = 'varchar'::regtype then -1 else atttypmod end) as type,
      exists (select from pg_index where indrelid = c.oid and indisprimary and attnum = any (indkey)) as keyed
    from pg_class c join pg_namespace n on n.oid = relnamespace join pg_attribute on attrelid = c.oid
    where concat_ws('.', nullif(nspname, 'public'), relname) = ${model} and attnum > 0 and not attisdropped
    order by attnum`;
  const registered = Object.hasOwn(known, model);
  if (!registered && (Object.keys(known).length > 0 || attributes.length === 0)) {
    const choices = Object.keys(known).join(", ");
    throw new SearchError(`There is no model "${table}"${choices && `: use ${choices}`}`);
  }
  const columns = registered ? known[model] : attributes.flatMap((it) => it.keyed ? it.name : []);
  if (columns.length === 0) {
    throw new SearchError(
      `The rows of ${model} cannot be looked up: its Drizzle table has no primary key, or hides it`,
    );
  }
  const given = columns.length > 1 && typed.length === 1 ? split(typed[0]) : typed;
  if (given.length !== columns.length) {
    throw new SearchError(`The key of ${model} is ${columns.join(", ")}: give one value for each`);
  }
  const types = columns.map((name) => attributes.find((it) => it.name === name)?.type);
  const values = types.includes(undefined)
    ? given
    : await printed(sql, attributes[0].relation, columns, types, given).catch((cause) => {
      if (!/^2[23]/.test(cause.code)) throw cause;
      throw new SearchError(`That is no key of ${model}: ${messageOf(cause)}`, { cause });
    });
  return { model, columns, values, key: formatKey(values)! };
}

/** The inverse of `formatKey`. */
function split(key: string): string[] {
  return [...`,${key}`.matchAll(/,(?:"((?:[^"]|"")*)"|([^,]*))/g)]
    .map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare.trim());
}

/** As the triggers print them, and in the stored row's spelling if its type allows several. */
async function printed(
  sql: Sql,
  relation: string,
  columns: readonly string[],
  types: readonly string[],
  given: readonly string[],
): Promise<string[]> {
  const typed = `row(${given.map((value, index) => `${literal(value)}::${types[index]}`).join()})`;
  const stored = `row(${columns.map(identifier).join()})`;
  return await sql.begin("read only", async (tx) => {
    await tx.unsafe("set local TimeZone = 'UTC'; set local DateStyle = 'ISO'");
    const [{ text }] = await tx.unsafe(`select ${typed}::text as text`);
    const found: { text: Text }[] = await tx.savepoint((inner) =>
      inner.unsafe(
        `select ${stored}::text as text from ${relation} where ${stored} = ${typed} limit 1`,
      )
    ).catch(() => []) as never;
    return parseRecord(found[0]?.text ?? text) as string[];
  });
}
