/** Unique slugs, and the way from an old slug to its row. */

import { and, eq, exists, type InferSelectModel, isNull, type SQL, sql } from "drizzle-orm";
import type { PgColumn, PgTable } from "drizzle-orm/pg-core";
import type { BeforeContext, Database, Hook, ModelInfo } from "../mod.ts";
import { builtInStep } from "../model/step.ts";
import { tableOf } from "../values/drizzle.ts";
import {
  type ColumnOf,
  Definition,
  type Key,
  type KeyOf,
  type Row,
  SAVING,
} from "./support/definition.ts";
import { slugInTrigger } from "./slug_trigger.ts";
import { slugify } from "./support/slugify.ts";
import { columnAt, listOf, nameOf, primaryKeyOf, scopeOf, tableName } from "./support/sql.ts";

/** Two columns of a table of yours that keeps old slugs. */
export interface SlugHistory {
  slug: ColumnOf<string>;
  /** References the primary key of the row that had the slug. */
  owner: PgColumn;
}

export interface SlugOptions<TRow> {
  /** What the slug is made of. While that is null, no slug is made. */
  from: Key<TRow> | readonly Key<TRow>[] | ((row: Readonly<TRow>) => string | null | undefined);
  to: KeyOf<TRow, string>;
  /** Defaults to a hyphen. */
  separator?: "-" | "_" | "." | "~" | "";
  /** Picks spellings, such as `de` for ü to ue. With `null`, letters stay in their script. */
  language?: string | null;
  /** Slugs need only differ among rows that agree in these columns. */
  scope?: Key<TRow> | readonly Key<TRow>[];
  /** Slugs that are never made. */
  reserved?: readonly string[];
  /** The most characters, suffix included. Defaults to 255; a shorter column's limit wins. */
  maxLength?: number;
  /** Makes a new slug when the source changes. By default a slug stays. */
  follow?: boolean;
  /** The slug for a source with nothing to spell, such as `???`. Defaults to `untitled`. */
  fallback?: string;
  /** Keeps replaced slugs for `findBySlug`, and keeps other rows from being given them. */
  history?: SlugHistory;
}

const OPTIONS = "from to separator language scope reserved maxLength follow fallback history";

/** The slugs of each model. One column can have a step for `creating` and another for `updating`. */
const slugs = new WeakMap<ModelInfo, { to: string; event: string }[]>();

/**
 * Gives a row a slug that no other has, unless the writer supplied one.
 *
 * @example
 * ```ts
 * model(posts).on("saving", slug({ from: "title", to: "slug" }));
 * ```
 */
export function slug<TRow>(options: SlugOptions<NoInfer<TRow>>): Hook<BeforeContext<TRow>>;
export function slug(options: SlugOptions<Record<string, string>>): Hook<BeforeContext<Row>> {
  const check = new Definition("slug");
  check.options(options, OPTIONS.split(" "));
  const { from, to, separator = "-", language = "en", maxLength = 255, history } = options;
  const { reserved = [], fallback = "untitled" } = options;
  const scope = listOf(options.scope);
  const sources = typeof from === "function" ? undefined : listOf(from);
  if (sources?.length === 0) check.refuse(`"from" must be a column, several, or a function`);
  if (!/^[-_.~]?$/.test(separator)) {
    check.refuse(`"separator" is one of - _ . ~ or empty, not "${separator}"`);
  }
  if (!Array.isArray(reserved)) check.refuse(`"reserved" must be a list of slugs`);
  if (!fallback) check.refuse(`"fallback" must not be empty`);
  check.whole("maxLength", maxLength, 1, 2000);

  async function baseOf(row: Readonly<Row>): Promise<string | null> {
    const parts = sources?.map((key) => row[key]) ?? [(from as (row: Row) => unknown)(row)];
    const words = parts.filter((part) => part !== null && part !== undefined)
      .map((part) => part instanceof Date ? part.toJSON()?.slice(0, 10) : String(part));
    if (words.length === 0) return null;
    const whole = await slugify(words.join(" "), separator, language) || fallback;
    // One character more than fits, so that Postgres sees that it has to cut.
    return [...whole.slice(0, 2 * maxLength + 2)].slice(0, maxLength + 1).join("");
  }

  /** What to claim for the row, and whether as it stands. */
  async function wanted(context: BeforeContext<Row>): Promise<[string, boolean] | undefined> {
    const { row, original, changed } = context;
    const present = row[to] as string | null;
    if (present && changed(to)) return [present, true];
    if (!present || options.follow) {
      const base = await baseOf(row);
      if (base !== null && (!present || base !== await baseOf(original!))) return [base, false];
    }
    if (present && scope.length > 0 && changed(...scope)) return [present, false];
  }

  function meetsUpserts(model: ModelInfo): boolean {
    const events = slugs.get(model)!.filter((it) => it.to === to).map(({ event }) => event);
    return events.includes("saving") || new Set(events).size > 1;
  }

  return builtInStep({
    name: "slug",
    changed: sources && [...sources, to, ...scope],
    orWhere: { [to]: null },
    inTrigger: sources && slugInTrigger({ ...options, sources, scope, meetsUpserts }),
    setup(model, event) {
      check.event(event, SAVING);
      check.writable(model, to, ["string"]);
      slugs.set(model, [...slugs.get(model) ?? [], { to, event }]);
      for (const key of [...sources ?? [], ...scope]) check.column(model, key);
      if (!history) return;
      check.foreign("history.slug", history.slug);
      if (tableOf(check.foreign("history.owner", history.owner)) !== tableOf(history.slug)) {
        check.refuse(`the two columns of "history" must be of one table`);
      }
      if (model.key.length !== 1) check.refuse(`"history" needs a primary key of one column`);
      check.column(model, model.key[0]);
    },
  }, async (context: BeforeContext<Row>) => {
    const { db, model, original, changed } = context;
    const claim = await wanted(context);
    if (history && original?.[to] && (claim || changed(to))) {
      await remember(context, history, original[to] as string, scope);
    }
    if (!claim) return;
    const moved = scope.length > 0 && changed(...scope);
    const own = moved ? null : original?.[to] ?? null;
    context.set({
      [to]: sql`rowhook.unique_slug(${tableName(model.table)},
        ${nameOf(db, columnAt(model.table, to))}, ${scopeOf(context, scope)}, ${claim[0]},
        ${claim[1]}, ${separator}, ${maxLength}, ${sql.param(reserved)}, ${own},
        ${history ? describe(context, history) : null})`,
    });
  });
}

/** The `history` argument of `rowhook.unique_slug`. */
function describe({ db, model, original }: BeforeContext<Row>, history: SlugHistory): SQL {
  const key = columnAt(model.table, model.key[0]);
  const names = [history.slug, history.owner, key].map((column) => nameOf(db, column));
  const own = sql.param(original?.[model.key[0]] ?? null, key);
  return sql`${sql.param([tableName(tableOf(history.slug)), ...names])}::text[] || ${own}::text`;
}

/** Makes this row the one that an old slug leads to. */
async function remember(
  { db, model, original }: BeforeContext<Row>,
  { slug, owner }: SlugHistory,
  old: string,
  scope: readonly string[],
): Promise<void> {
  const key = columnAt(model.table, model.key[0]);
  const values = Object.fromEntries(scope.map((column) => [column, original![column]]));
  const inScope = db.select({ key }).from(model.table)
    .where(and(eq(key, owner), ...matching(model.table, values)));
  await db.delete(tableOf(slug)).where(and(eq(slug, old), exists(inScope)));
  const [slugName, ownerName] = [slug, owner].map((column) => sql.identifier(nameOf(db, column)));
  await db.execute(
    sql`insert into ${tableOf(slug)} (${slugName}, ${ownerName})
      values (${old}, ${sql.param(original![model.key[0]], key)}) on conflict do nothing`,
  );
}

function matching(table: PgTable, values: Row): SQL[] {
  return Object.entries(values).map(([key, value]) =>
    value === null ? isNull(columnAt(table, key)) : eq(columnAt(table, key), value)
  );
}

/**
 * Finds the row that has a slug or, failing that, once had it. Redirect if its slug is another.
 *
 * @example
 * ```ts
 * const post = await findBySlug(db, posts, "old-title", { column: "slug", history });
 * ```
 */
export async function findBySlug<TTable extends PgTable>(
  db: Pick<Database, "select">,
  table: TTable,
  value: string,
  { column, history, scope = {} }: {
    column: KeyOf<InferSelectModel<TTable>, string>;
    history: SlugHistory;
    /** The values of the slug's `scope` columns. */
    scope?: Partial<InferSelectModel<TTable>>;
  },
): Promise<InferSelectModel<TTable> | undefined> {
  const [key, ...more] = primaryKeyOf(table);
  if (!key || more.length > 0) {
    throw new TypeError("Cannot find by slug: the table needs a primary key of one column");
  }
  // It comes from a URL, and Postgres would answer this character with an error.
  if (value.includes("\0")) return undefined;
  const find = async (condition: SQL): Promise<InferSelectModel<TTable> | undefined> =>
    (await db.select().from(table as PgTable).where(and(condition, ...matching(table, scope)))
      .limit(1))[0] as InferSelectModel<TTable> | undefined;
  const owners = db.select({ owner: history.owner }).from(tableOf(history.slug))
    .where(eq(history.slug, value));
  return await find(eq(columnAt(table, column), value)) ??
    await find(sql`${columnAt(table, key)} in ${owners}`);
}
