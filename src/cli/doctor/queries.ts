/** Checks of what the SQL of hooks would see and mean in this database. */

import type { Registry } from "../../model/registry.ts";
import type { Sql } from "../../postgres/client.ts";
import { failure, type Finding, warning } from "./finding.ts";

/** Tables of which the installing role does not see every row. Hooks that touch one are refused. */
export async function checkRowSecurity(sql: Sql): Promise<Finding[]> {
  const tables = await sql`
    select c.oid::regclass::text as name, quote_ident(current_user) as role,
      c.oid = any (rowhook.hooked_tables()) as hooked
    from pg_class c
    where relrowsecurity and has_table_privilege(c.oid, 'select')
      and has_schema_privilege(relnamespace, 'usage') and exists (
        select from unnest('{select,update,delete}'::text[]) as command where rowhook.hides_rows(c.oid, command)
      )
    order by 1`;
  return tables.map(({ name, role, hooked }) =>
    (hooked ? failure : warning)(
      "row security",
      `it hides rows of ${name} from ${role}, so a hook or step that reads that table is refused`,
      `Run: create policy rowhook on ${name} to ${role} using (true)`,
    )
  );
}

/** A hook's write would give `timestamp default now()` another hour than everyone else's does. */
export async function checkTimeZone(sql: Sql, registry?: Registry): Promise<Finding[]> {
  if (!registry) return [];
  const own = registry.timeZone ?? "UTC";
  const [found] = await sql`
    select zone, min(attrelid::regclass || '.' || quote_ident(attname)) as column
    from rowhook.usual('TimeZone') as zone, pg_attribute
    join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
    where atttypid in ('timestamp'::regtype, 'date'::regtype, 'time'::regtype)
      and pg_get_expr(adbin, adrelid) ~* 'now\\(|current_|localtime|_timestamp\\('
      and exists (
        select from generate_series(now(), now() + interval '1 year', interval '3 months') as moment
        where moment at time zone zone <> moment at time zone ${own}::text
      )
    group by zone`;
  return !found ? [] : [warning(
    "time zone",
    `the database is on ${found.zone} and hooks on ${own}, so their writes give a column such as ` +
      `${found.column} another time than others do`,
    `Add timeZone: "${found.zone}" to defineHooks()`,
  )];
}
