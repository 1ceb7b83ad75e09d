/** Checks the totals that `aggregate` keeps against their children, and mends them. */

import { Change } from "../engine/change.ts";
import { parseLayout } from "../engine/layout.ts";
import type { Plan } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import { codeOf, type Queryable, type Sql } from "../postgres/client.ts";
import { RowExpressions } from "../triggers/expressions.ts";
import { layoutArguments } from "../triggers/names.ts";
import { tableOf } from "../values/drizzle.ts";
import { identifier, literal } from "../values/quote.ts";
import { tableName } from "./support/sql.ts";
import { nameIn } from "./support/trigger.ts";
import { amountOf, NOT_FINITE, type Total, totalsOf, totalSql } from "./total.ts";

export interface RecountOptions {
  /** The parents' table or the children's. */
  readonly table: string;
  /** Parents in each transaction. Defaults to 1,000. */
  readonly batch?: number;
  /** Only reports. */
  readonly check?: boolean;
}

export interface WrongTotal {
  /** The parent's key. */
  readonly key: string[];
  readonly stored: string | null;
  readonly right: string;
}

export interface RecountedBatch {
  /** As in `accounts.balance`. */
  readonly total: string;
  readonly parents: number;
  readonly wrong: readonly WrongTotal[];
}

/** Yields after each batch. Its parents are locked meanwhile, as a writer's would be. */
export async function* recount(
  sql: Sql,
  registry: Registry,
  options: RecountOptions,
): AsyncGenerator<RecountedBatch> {
  const all = [...registry.models.values()]
    .flatMap((plan) =>
      totalsOf(plan.info).map((total) => ({ plan, total, parent: parentOf(total) }))
    );
  const chosen = all.filter(({ plan, parent }) => [plan.name, parent].includes(options.table));
  if (chosen.length === 0) {
    const known = [...new Set(all.map(({ parent }) => parent))].join(", ");
    throw new TypeError(
      `Cannot recount: aggregate() keeps no total of or in "${options.table}"${
        known && `; use ${known}`
      }`,
    );
  }
  for (const { plan, total, parent } of chosen) {
    const name = `${parent}.${nameIn(plan, total.into)}`;
    // Each would overwrite what the others have added.
    if (all.filter((it) => it.total.into === total.into).length > 1) {
      throw new Error(`Cannot recount ${name}: several aggregate() add to it; mend it in SQL`);
    }
    for (let after: string[] | null = null;;) {
      const batch: Batch | undefined = await sql.begin(
        "isolation level read committed",
        (tx) => recountBatch(tx, plan, total, after, options),
      ).catch((error) => {
        if (codeOf(error) !== "55P03") throw error;
      }) ?? undefined;
      if (!batch) continue;
      if (!batch.last) break;
      after = batch.last;
      yield { total: name, parents: batch.parents, wrong: batch.wrong };
    }
  }
}

function parentOf({ into }: Total): string {
  return tableName(tableOf(into)).replace(/^"public"\./, "").replace(/"((?:[^"]|"")*)"/g, "$1")
    .replaceAll('""', '"');
}

type Batch = Omit<RecountedBatch, "total"> & { last?: string[] };

async function recountBatch(
  tx: Queryable,
  plan: Plan,
  total: Total,
  after: string[] | null,
  { batch = 1000, check }: RecountOptions,
): Promise<Batch> {
  // Giving up on a lock early spares a writer from being chosen as a deadlock's victim.
  const [found] = await tx.unsafe(
    `select total ->> 'parent' as parent, total ->> 'child' as child, total ->> 'type' as type,
       total -> 'references' as key, rowhook.recount_sql(total) as sum, rowhook.belongs_sql(total, 'c', 'p') as belongs,
       rowhook.check_visible((total ->> 'parent')::regclass, 'select', 'update'), rowhook.check_visible((total ->> 'child')::regclass),
       rowhook.apply_settings(rowhook.pinned('text', 'sql')), set_config('search_path', rowhook.hook_path(), true),
       set_config('lock_timeout', '300ms', true)
     from ${plan.dialect.sqlToQuery(totalSql(plan, total)).sql} as total`,
  );
  const key = (found.key as string[]).map((name) => `p.${identifier(name)}`);
  const texts = `array[${key.map((it) => `concat(${it})`)}]`;
  const into = identifier(nameIn(plan, total.into));
  const tuple = (values: string[]): string => `(${values.map(literal)})`;
  const locked = await tx.unsafe(
    `select ${texts} as key from ${found.parent} p
     where (${key}) is not null ${after ? `and (${key}) > ${tuple(after)}` : ""}
     order by ${key} limit ${batch} for no key update`,
  );
  if (locked.length === 0) return { parents: 0, wrong: [] };
  const inBatch = `(${key}) in (${locked.map((row) => tuple(row.key))})`;

  // Statements of their own, whose snapshots have what the locks' last holders committed.
  const right = total.test
    ? `(select coalesce(sum(amount::numeric), 0) from jsonb_array_elements_text(
        ${
      literal(
        await amountsOf(
          tx,
          plan,
          total,
          `${texts}::text`,
          `${found.parent} p join ${found.child} c on ${found.belongs} where ${inBatch}`,
        ),
      )
    }::jsonb
        -> ${texts}::text) as amount)::${found.type}`
    : found.sum;
  const wrong = await tx.unsafe<WrongTotal[]>(
    `select ${texts} as key, p.${into}::text as stored, counted.total::text as right
     from ${found.parent} p, lateral (select ${right} offset 0) as counted (total)
     where ${inBatch} and coalesce(p.${into}, 0) <> counted.total order by ${key}`,
  );
  if (!check && wrong.length > 0) {
    await tx.unsafe(
      `select rowhook.apply_settings(rowhook.write_settings());
       update ${found.parent} p set ${into} = ${right}
       where (${key}) in (${wrong.map((it) => tuple(it.key))})`,
    );
  }
  return { parents: locked.length, wrong: [...wrong], last: locked.at(-1)!.key };
}

/** For a total whose `where` is a function: the JSON of each parent's amounts, by `parentKey`. */
async function amountsOf(
  tx: Queryable,
  plan: Plan,
  total: Total,
  parentKey: string,
  from: string,
): Promise<string> {
  const [{ layout }] = await tx.unsafe(`select rowhook.layout(${layoutArguments(plan)}) as layout`);
  const row = new RowExpressions(plan, "insert", "c", "c").newText;
  const amounts: Record<string, string[]> = {};
  for await (
    const rows of tx.unsafe(`select ${parentKey} as parent, ${row} as row from ${from}`).cursor(
      1000,
    )
  ) {
    for (const { parent, row } of rows) {
      const change = new Change(plan, parseLayout(plan, layout), { old: null, new: row }, "queued");
      const amount = amountOf(total, change, "row");
      if (amount !== undefined && !new RegExp(NOT_FINITE).test(amount)) {
        (amounts[parent] ??= []).push(amount);
      }
    }
  }
  return JSON.stringify(amounts);
}
