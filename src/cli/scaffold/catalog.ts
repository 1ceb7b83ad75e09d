/** A table as Postgres's catalog describes it. */

import type { Sql } from "../../postgres/client.ts";

export interface CatalogColumn {
  readonly name: string;
  /** As SQL declares it, such as `numeric(8,2)[]`. */
  readonly declared: string;
  /** The type that is left under any domain and array, as SQL declares that. */
  readonly base: string;
  /** That type's own name and schema, and its labels if it is an enum. */
  readonly typeName: string;
  readonly typeSchema: string;
  readonly labels: string[] | null;
  readonly dimensions: number;
  /** Whether it is an array of a domain over an array, whose items come as their text. */
  readonly nested: boolean;
  readonly notNull: boolean;
  readonly identity: "" | "a" | "d";
  /** Stored, or virtual. */
  readonly generated: "" | "s" | "v";
  /** Its default, or what it is generated from. */
  readonly expression: string | null;
}

export interface CatalogTable {
  readonly schema: string;
  readonly name: string;
  readonly columns: readonly CatalogColumn[];
  readonly key: readonly string[];
  /** Whether the table has more columns than these. */
  readonly isPartial?: boolean;
}

/** The table with only these columns, and its primary key, by which changes are kept in order. */
export function withColumns(table: CatalogTable, names: readonly string[]): CatalogTable {
  const known = table.columns.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new Error(`${table.name} has no column "${unknown}": use ${known.join(", ")}`);
  }
  const wanted = [...table.key, ...names];
  const columns = table.columns.filter(({ name }) => wanted.includes(name));
  return { ...table, columns, isPartial: true };
}

/** `given` is a name as SQL would have it, or as it is stored, with or without its schema. */
export async function readTable(sql: Sql, given: string): Promise<CatalogTable> {
  const tables = await sql`
    select c.oid, nspname as schema, relname as name, relkind in ('r', 'p') as is_table,
      pg_table_is_visible(c.oid) as visible,
      ${given}::text in (relname::text, nspname || '.' || relname, quote_ident(relname),
        format('%I.%I', nspname, relname), format('"%s"."%s"', nspname, relname)) as named
    from pg_class c join pg_namespace n on n.oid = relnamespace
    where relkind in ('r', 'p', 'v', 'm', 'f') and nspname !~ '^(pg_|information_schema$|rowhook)'
    order by visible desc, nspname, relname`;
  const label = (it: (typeof tables)[number]): string =>
    it.schema === "public" ? it.name : `${it.schema}.${it.name}`;
  const named = tables.filter((it) => it.named);
  const [table] = named;
  if (!table) {
    const known = tables.filter((it) => it.is_table).map(label);
    const choices = known.slice(0, 30).join(", ") + (known.length > 30 ? ", …" : "");
    throw new Error(
      `The database has no table "${given}": ${choices ? `use ${choices}` : "migrate first"}`,
    );
  }
  if (named.length > 1 && !table.visible) {
    throw new Error(`There are several tables "${given}": use ${named.map(label).join(" or ")}`);
  }
  if (!table.is_table) {
    throw new Error(`${label(table)} is a view or a foreign table: name the table that is written`);
  }

  const columns = await sql<CatalogColumn[]>`
    with recursive layer (attnum, type, modifier, arrays, dimensions, depth) as (
      select attnum, atttypid, atttypmod, 0, attndims::int, 0 from pg_attribute
      where attrelid = ${table.oid} and attnum > 0 and not attisdropped
      union all
      select attnum, case when typtype = 'd' then typbasetype else typelem end,
        case when typtype = 'd' then typtypmod else modifier end,
        arrays + (typtype <> 'd')::int, greatest(dimensions, typndims), depth + 1
      from layer join pg_type t on t.oid = type
      where typtype = 'd' or typinput = 'array_in'::regproc
    )
    select distinct on (attnum) attname as name, format_type(atttypid, atttypmod) as declared,
      format_type(type, modifier) as base, typname as "typeName", nspname as "typeSchema",
      (select json_agg(enumlabel order by enumsortorder) from pg_enum where enumtypid = type) as labels,
      case when arrays > 0 then greatest(dimensions, 1) else 0 end as dimensions,
      arrays > 1 as nested, attnotnull as "notNull", attidentity as identity,
      attgenerated as generated, pg_get_expr(adbin, adrelid) as expression
    from layer join pg_attribute using (attnum)
      join pg_type t on t.oid = type join pg_namespace n on n.oid = typnamespace
      left join pg_attrdef on adrelid = attrelid and adnum = attnum
    where attrelid = ${table.oid} order by attnum, depth desc`;
  const key = await sql`
    select attname from pg_constraint, unnest(conkey) with ordinality as key (attnum, place)
      join pg_attribute using (attnum)
    where conrelid = ${table.oid} and contype = 'p' and attrelid = conrelid order by place`;
  return { schema: table.schema, name: table.name, columns, key: key.map((it) => it.attname) };
}
