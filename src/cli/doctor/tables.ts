/** Compares each model's Drizzle table with the catalog. */

import type { Plan } from "../../model/plan.ts";
import type { Sql } from "../../postgres/client.ts";
import { tableOf } from "../../triggers/names.ts";
import { classOf, itemOf, sqlTypeOf } from "../../values/drizzle.ts";
import { identifier, literal } from "../../values/quote.ts";
import { type Finding, warning } from "./finding.ts";

const CHECK = "tables";
const SERIALS: Record<string, string> = {
  smallserial: "smallint",
  serial: "integer",
  bigserial: "bigint",
};

export async function compareTable(sql: Sql, plan: Plan): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const column of plan.columns) findings.push(...await compareColumn(sql, plan, column));
  return [...findings, ...await compareKey(sql, plan)];
}

async function compareColumn(
  sql: Sql,
  plan: Plan,
  { name, drizzle }: Plan["columns"][number],
): Promise<Finding[]> {
  const declared = await spell(sql, plan, drizzle);
  // A custom type's name is any text, which Postgres before 16 may refuse to parse.
  const [{ wanted }] = await sql`select to_regtype(${declared})::oid as wanted`
    .catch(() => [{ wanted: null }]);
  // Drizzle's text may stand for any string but char(n), whose padding fails conditions.
  const [{ actual, differs, type, labels, fallback }] = await sql`
    select format_type(atttypid, atttypmod) as actual, rowhook.innermost_type(t.oid)::regtype::text as type,
      (select pg_get_expr(adbin, adrelid) from pg_attrdef
        where (adrelid, adnum) = (attrelid, attnum) and attgenerated = '') as fallback,
      ${wanted}::oid not in (t.oid, base.oid) and not (
        base.typcategory in ('S', 'E') and base.oid <> 'bpchar'::regtype
          and ${wanted}::oid in ('text'::regtype, 'varchar'::regtype)
      ) as differs,
      (select array_agg(enumlabel::text order by enumsortorder) from pg_enum
        where enumtypid = rowhook.innermost_type(t.oid)) as labels
    from pg_attribute join pg_type t on t.oid = atttypid
      join pg_type base on base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
    where attrelid = ${tableOf(plan)}::regclass and attname = ${name}`;
  const label = `${plan.name}.${name}`;
  const column = identifier(name);
  if (differs) {
    const retype = `alter ${column} type ${declared} using ${column}::${declared}`;
    // USING is not applied to the default, which may have no automatic cast.
    const actions = !fallback ? retype : `alter ${column} drop default, ${retype}, ` +
      `alter ${column} set default (${fallback})::${declared}`;
    return [warning(
      CHECK,
      `${label} is ${actual} in the database and ${declared} in Drizzle`,
      `Correct the Drizzle table, or run: alter table ${tableOf(plan)} ${actions}`,
    )];
  }
  const { values } = itemOf(drizzle);
  if (!values || !labels) return [];
  const lacking = values.filter((value) => !labels.includes(value));
  const extra = labels.filter((value: string) => !values.includes(value));
  // In Drizzle's order, or `drizzle-kit push` would make the type anew.
  const added = lacking.map((value) => {
    const next = values.slice(values.indexOf(value)).find((it) => labels.includes(it));
    const place = next === undefined ? "" : ` before ${literal(next)}`;
    return `alter type ${type} add value ${literal(value)}${place}`;
  });
  return [
    ...lacking.length === 0 ? [] : [warning(
      CHECK,
      `the enum of ${label} lacks ${lacking.join(", ")}`,
      `Correct the Drizzle enum, or run: ${added.join("; ")}`,
    )],
    ...extra.length === 0 ? [] : [warning(
      CHECK,
      `the enum of ${label} has ${extra.join(", ")}, which Drizzle lacks`,
      "Add that to the Drizzle enum",
    )],
  ];
}

/** The column's type as SQL. Drizzle gives an enum's name with neither quotes nor its schema. */
async function spell(
  sql: Sql,
  plan: Plan,
  column: Plan["columns"][number]["drizzle"],
): Promise<string> {
  const [type, table] = [sqlTypeOf(column), tableOf(plan)];
  if (!classOf(column).startsWith("Enum")) return SERIALS[type] ?? type;
  const [found] = await sql`
    select oid::regtype::text as name from pg_type where typname = ${type} and typtype = 'e'
    order by oid in (select atttypid from pg_attribute where attrelid = ${table}::regclass) desc,
      pg_type_is_visible(oid) desc limit 1`;
  return found?.name ?? identifier(type);
}

/** A row's changes are kept in order by the key that Drizzle declares. */
async function compareKey(sql: Sql, plan: Plan): Promise<Finding[]> {
  const declared = plan.columns.filter(({ key }) => plan.key.includes(key)).map(({ name }) => name);
  const keys = await sql<{ primary: boolean; names: string[] }[]>`
    select indisprimary as primary, array(
      select attname::text from pg_attribute
      where attrelid = indrelid and attnum = any ((indkey::int2[])[:indnkeyatts - 1]) order by attnum
    ) as names
    from pg_index
    where indrelid = ${
    tableOf(plan)
  }::regclass and indisunique and indpred is null and indexprs is null`;
  const primary = keys.find((key) => key.primary)?.names;
  const holds = keys.some(({ names }) => names.every((name) => declared.includes(name)));
  if (holds || !primary && declared.length === 0) return [];
  const message = `the primary key of ${plan.name} is (${primary?.join(", ") ?? "none"}) in the ` +
    `database and (${declared.join(", ") || "none"}) in Drizzle`;
  const list = declared.map(identifier).join(", ");
  const remedy = primary
    ? `Declare (${primary.join(", ")}) as the key in Drizzle, and then run "rowhook install"`
    : `Correct the Drizzle table, or run: alter table ${tableOf(plan)} add primary key (${list})`;
  return [warning(CHECK, message, remedy)];
}
