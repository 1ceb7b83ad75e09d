/** The queries that compare a total with its children, for `recount` and `doctor`. */

import { Change } from "../engine/change.ts";
import { parseLayout } from "../engine/layout.ts";
import type { Plan } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import type { Queryable } from "../postgres/client.ts";
import { rowText } from "../triggers/expressions.ts";
import { layoutArguments } from "../triggers/names.ts";
import { tableOf } from "../values/drizzle.ts";
import { identifier, literal } from "../values/quote.ts";
import { modelName } from "./support/sql.ts";
import { nameIn } from "./support/trigger.ts";
import { amountOf, NOT_FINITE, type Total, totalsOf, totalSql } from "./total.ts";

export interface KeptTotal {
  /** The SQL of its `rowhook.total`. */
  readonly described: string;
  /** The parents' table and the children's, named as models are. */
  readonly parent: string;
  readonly child: string;
  /** As in `accounts.balance`. */
  readonly name: string;
  /** Whether another `aggregate` adds to the same column. */
  readonly isShared: boolean;
  /** Its definition, if a function says which children count. */
  readonly tested?: { readonly plan: Plan; readonly total: Total };
}

export interface WrongTotal {
  /** The parent's key. */
  readonly key: string[];
  readonly stored: string | null;
  readonly right: string;
}

export function keptTotals(registry: Registry): KeptTotal[] {
  return markShared(
    [...registry.models.values()].flatMap((plan) =>
      totalsOf(plan.info).map((total) => {
        const parent = modelName(tableOf(total.into));
        return {
          described: plan.dialect.sqlToQuery(totalSql(plan, total)).sql,
          parent,
          child: plan.name,
          name: `${parent}.${nameIn(plan, total.into)}`,
          tested: total.test && { plan, total },
        };
      })
    ),
  );
}

/** The totals of the installed triggers, except those that only the application can add up. */
export async function installedTotals(sql: Queryable): Promise<KeptTotal[]> {
  const nameOf = (side: string): string =>
    `regexp_replace(array_to_string(parse_ident(total ->> '${side}'), '.'), '^public[.]', '')`;
  const rows = await sql.unsafe(
    `select total::text, ${nameOf("parent")} as parent, ${nameOf("child")} as child,
       total ->> 'into' as column, total ->> 'counts' is not null as countable
     from rowhook.installed_totals() as total order by 2, 4`,
  );
  return markShared(rows.map(({ total, parent, child, column }) => (
    { described: `${literal(total)}::jsonb`, parent, child, name: `${parent}.${column}` }
  ))).filter((_, index) => rows[index].countable);
}

function markShared(totals: Omit<KeptTotal, "isShared">[]): KeptTotal[] {
  return totals.map((it) => ({
    ...it,
    isShared: totals.some((other) => other !== it && other.name === it.name),
  }));
}

/** What the catalog says about a total, as SQL in which `p` is a parent and `c` a child. */
interface Catalog {
  readonly parent: string;
  readonly child: string;
  readonly column: string;
  readonly type: string;
  readonly key: string[];
  readonly sum: string;
  readonly belongs: string;
}

/** One total's queries within one transaction. Parents go by the texts of their keys. */
export class TotalQueries {
  readonly #tx: Queryable;
  readonly #kept: KeptTotal;
  readonly #catalog: Catalog;
  readonly #key: string[];
  readonly #keyTexts: string;
  readonly #column: string;

  private constructor(tx: Queryable, kept: KeptTotal, catalog: Catalog) {
    [this.#tx, this.#kept, this.#catalog] = [tx, kept, catalog];
    this.#key = catalog.key.map((name) => `p.${identifier(name)}`);
    this.#keyTexts = `array[${this.#key.map((it) => `concat(${it})`)}]`;
    this.#column = identifier(catalog.column);
  }

  /** Also gives the transaction the settings and the search path of a step. */
  static async open(tx: Queryable, kept: KeptTotal): Promise<TotalQueries> {
    const [catalog] = await tx.unsafe<Catalog[]>(
      `select total ->> 'parent' as parent, total ->> 'child' as child, total ->> 'type' as type,
         total ->> 'into' as column, total -> 'references' as key, rowhook.recount_sql(total) as sum,
         rowhook.belongs_sql(total, 'c', 'p') as belongs,
         rowhook.check_visible((total ->> 'parent')::regclass, 'select', 'update'),
         rowhook.check_visible((total ->> 'child')::regclass),
         rowhook.apply_settings(rowhook.pinned('text', 'sql')),
         set_config('search_path', rowhook.hook_path(), true)
       from (select ${kept.described}) as described (total)`,
    );
    return new TotalQueries(tx, kept, catalog);
  }

  /** The next parents in the order of their keys. */
  async parents(
    after: string[] | undefined,
    count: number,
    { lock = false, descending = false } = {},
  ): Promise<string[][]> {
    const rows = await this.#tx.unsafe(
      `select ${this.#keyTexts} as key from ${this.#catalog.parent} p
       where (${this.#key}) is not null
         ${after ? `and (${this.#key}) ${descending ? "<" : ">"} ${tuple(after)}` : ""}
       order by ${this.#key.map((it) => descending ? `${it} desc` : it)}
       limit ${count} ${lock ? "for no key update" : ""}`,
    );
    return rows.map((row) => row.key);
  }

  /** Those of these parents whose total differs from that of their children. */
  async findWrong(parents: string[][], signal?: AbortSignal): Promise<WrongTotal[]> {
    const sum = this.#kept.tested ? await this.#sumHere(parents, signal) : this.#catalog.sum;
    const wrong = await this.#tx.unsafe<WrongTotal[]>(
      `select ${this.#keyTexts} as key, p.${this.#column}::text as stored, counted.total::text as right
       from ${this.#catalog.parent} p, lateral (select ${sum} offset 0) as counted (total)
       where ${this.#among(parents)} and coalesce(p.${this.#column}, 0) <> counted.total
       order by ${this.#key}`,
    );
    return [...wrong];
  }

  /** Stores the right totals as the step's own write, which `readOnly` lets through. */
  async repair(wrong: readonly WrongTotal[]): Promise<void> {
    const { parent, column, type } = this.#catalog;
    const cases = wrong.map(({ key, right }) =>
      `when (${this.#key}) = ${tuple(key)} then ${literal(right)}`
    );
    const keys = wrong.map(({ key }) => key);
    const update = `update ${parent} p set ${this.#column} = (case ${cases.join(" ")} end)::${type}
      where ${this.#among(keys)}`;
    await this.#tx.unsafe(
      "select rowhook.write_column($1::text::regclass, $2, $3, null)",
      [parent, column, update],
    );
    if ((await this.findWrong(keys)).length === 0) return;
    await this.#tx.unsafe(`select rowhook.refuse_skipped_total(${this.#kept.described})`);
  }

  #among(parents: string[][]): string {
    return `(${this.#key}) in (${parents.map(tuple)})`;
  }

  /** The SQL of a parent's sum where a function says which children count, so they are read here. */
  async #sumHere(parents: string[][], signal?: AbortSignal): Promise<string> {
    const { plan, total } = this.#kept.tested!;
    const { parent, child, belongs, type } = this.#catalog;
    const [{ layout, dropped }] = await this.#tx.unsafe(
      `select rowhook.layout(${
        layoutArguments(plan)
      }, dropped) as layout, to_json(dropped) as dropped
       from coalesce((rowhook.state_of(${literal(plan.name)})).missing, '{}') as dropped`,
    );
    const columns = ["*", ...dropped.map((name: string) => `null as ${identifier(name)}`)];
    const children = this.#tx.unsafe(
      `select ${this.#keyTexts}::text as key, ${rowText(plan, "c")} as row
       from ${parent} p join (select ${columns} from ${child}) c on ${belongs}
       where ${this.#among(parents)}`,
    );
    const amounts: Record<string, string[]> = {};
    for await (const rows of children.cursor(1000)) {
      signal?.throwIfAborted();
      for (const { key, row } of rows) {
        const raw = { old: null, new: row };
        const amount = amountOf(
          total,
          new Change(plan, parseLayout(plan, layout), raw, "queued"),
          "row",
        );
        if (amount !== undefined && !NOT_FINITE.test(amount)) (amounts[key] ??= []).push(amount);
      }
    }
    return `(select coalesce(sum(amount::numeric), 0) from jsonb_array_elements_text(
      ${literal(JSON.stringify(amounts))}::jsonb -> ${this.#keyTexts}::text) as amount)::${type}`;
  }
}

function tuple(values: readonly string[]): string {
  return `(${values.map(literal)})`;
}
