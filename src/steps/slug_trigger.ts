/** What `slug.ts` decides for a row, as PL/pgSQL. Both leave the rest to `slug.sql`. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import type { AnyRow } from "../model/context.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import type { InTrigger } from "../model/trigger_context.ts";
import { dataTypeOf, sqlTypeOf, tableOf } from "../values/drizzle.ts";
import { toText } from "../values/text.ts";
import { latinSpellings } from "./support/slugify.ts";
import { columnAt, tableName } from "./support/sql.ts";
import {
  asWriter,
  builtIn,
  byIndex,
  joined,
  nameIn,
  number,
  quotedName,
  regclass,
  relation,
  scopeIn,
  text,
  textOf,
  texts,
} from "./support/trigger.ts";

interface Slug {
  readonly sources: readonly string[];
  readonly to: string;
  readonly scope: readonly string[];
  readonly separator: string;
  readonly language: string | null;
  readonly maxLength: number;
  readonly reserved: readonly string[];
  readonly fallback: string;
  readonly follow?: boolean;
  readonly history?: { readonly slug: PgColumn; readonly owner: PgColumn };
}

export function slugInTrigger(slug: Slug): InTrigger<AnyRow> {
  return builtIn((trigger) => {
    const { plan, row, original, changed } = trigger;
    const { to, scope } = slug;
    if (!slug.sources.every((key) => wordOf(columnAt(plan.table, key), sql``))) return undefined;
    // The slug that an upsert proposes is one for a new row, so its UPDATE makes that again.
    const topic = sql`rowhook.topic(${text(`slug${plan.indexes.get(to)}`)}, ${text(plan.name)})`;

    const decide = !original
      ? sql`if _present <> '' then
          _base := _present;
          _exact := true;
        else
          ${baseInto("_base", slug, trigger, row)}
        end if;`
      : sql`if _present <> '' and ${changed(to)} then
          _exact := _present is distinct from rowhook.note(${topic});
          _present := case when _exact then _present end;
        end if;
        if _exact then
          _base := _present;
        elsif coalesce(_present, '') = '' then
          ${baseInto("_base", slug, trigger, row)}
        ${
        slug.follow
          ? sql`elsif ${changed(...slug.sources)} then
            ${baseInto("_base", slug, trigger, row)}
            ${baseInto("_former", slug, trigger, original)}
            _base := nullif(_base, _former);`
          : undefined
      }
        end if;
        ${
        scope.length
          ? sql`_base := coalesce(_base, case when ${
            changed(...scope)
          } then nullif(_present, '') end);`
          : undefined
      }
        ${remember(slug, trigger)}`;
    const propose = sql`if _slug <> _base then
        perform rowhook.set_note(${topic}, _slug);
        ${trigger.gather(() => sql`perform rowhook.set_note(${topic}, null);`, sql`'null'::jsonb`)}
      end if;`;
    return sql`declare
        _present text := ${textOf(row[to])};
        -- What the slug is to be made from or, if exact, what the writer has supplied.
        _base text;
        _exact boolean := false;
        _former text;
        _slug text;
        _free boolean;
      begin
        ${decide}
        if _base is not null then
          ${claim(slug, trigger)}
          ${original ? undefined : propose}
          ${trigger.set({ [to]: sql`_slug` })}
        end if;
      end;`;
  });
}

/** A source as JavaScript would write it, for the types of which SQL can do the same. */
function wordOf(column: PgColumn, value: SQL): SQL | undefined {
  const [type, holds] = [sqlTypeOf(column), dataTypeOf(column)];
  if (holds === "string" || /^(small|big)?(int(eger)?|serial)$/.test(type)) return value;
  if (holds === "boolean") return sql`${value}::text`;
  if (/^(date|timestamp)[^[]*$/.test(type)) return sql`to_char(${value}, 'YYYY-MM-DD')`;
}

/** Leaves the variable null while all sources are, and hands over what SQL cannot spell. */
function baseInto(
  name: string,
  { sources, separator, language, fallback, maxLength }: Slug,
  { plan, call }: BuiltInTrigger,
  row: Readonly<Record<string, SQL>>,
): SQL {
  const base = sql.raw(name);
  const words = joined(sources.map((key) => wordOf(columnAt(plan.table, key), row[key])!), ", ");
  const spellings = text(
    language === null ? null : toText(latinSpellings(language))!.replaceAll('"', ""),
  );
  return sql`if num_nonnulls(${words}) > 0 then
      ${base} := rowhook.slugify(concat_ws(' ', ${words}), ${text(separator)}, ${spellings});
      if ${base} is null then
        ${call()}
      end if;
      ${base} := left(coalesce(nullif(${base}, ''), ${text(fallback)}), ${number(maxLength + 1)});
    end if;`;
}

/** Sets `_slug`. Most bases are free as they are, which plans that Postgres keeps can tell. */
function claim(slug: Slug, trigger: BuiltInTrigger): SQL {
  const { plan, original, changed } = trigger;
  const { to, scope, history, reserved, maxLength } = slug;
  const target = sql`${regclass(plan.table)}, ${text(nameIn(plan, to))}`;
  const within = scopeIn(trigger, scope);
  const own = original
    ? sql`case when not ${changed(...scope)} then ${textOf(original[to])} end`
    : sql`null`;
  const kept = history && sql`if _free then
      _free := not row_security_active(${regclass(tableOf(history.slug))}) and not exists (
        select from ${relation(tableOf(history.slug))} h
        where h.${quotedName(plan, history.slug)} = ${
    trigger.fact(
      sql`rowhook.as_column(${regclass(tableOf(history.slug))}, ${
        text(nameIn(plan, history.slug))
      }, '_slug')`,
    )
  });
    end if;`;
  const names = history && [history.slug, history.owner, plan.key[0]].map((it) => nameIn(plan, it));
  const described = names
    ? sql`${texts([tableName(tableOf(history.slug)), ...names])} || ${
      original ? textOf(original[plan.key[0]]) : sql`null::text`
    }`
    : sql`null`;
  const shortCut = trigger.ifStillSo(
    sql`rowhook.free_slug_sql(${target}, ${within.sql})`,
    (statements) => sql`${statements}\n${kept}`,
  );
  return sql`${history && trigger.needs(relation(tableOf(history.slug)))}
    _slug := _base;
    if length(_slug) <= rowhook.slug_width(${target}, ${number(maxLength)}) and _slug <> all (${
    texts(reserved)
  })
      and ${within.complete}
    then
      ${byIndex(trigger.onHookPath(shortCut))}
    end if;
    if _free then
      _slug := rowhook.keep_slug(_slug);
    else
      _slug := rowhook.unique_slug(${target}, ${within.texts}, _base, _exact,
        ${text(slug.separator)}, ${number(maxLength)}, ${texts(reserved)}, ${own}, ${described});
    end if;`;
}

/** Makes this row the one that its old slug leads to. */
function remember({ to, scope, history }: Slug, trigger: BuiltInTrigger): SQL | undefined {
  if (!history) return undefined;
  const { plan, changed } = trigger;
  const original = trigger.original!;
  const table = relation(tableOf(history.slug));
  const [slug, owner, key] = [history.slug, history.owner, plan.key[0]].map((it) =>
    quotedName(plan, it)
  );
  const inScope = scope.map((it) =>
    sql` and t.${quotedName(plan, it)} is not distinct from ${original[it]}`
  );
  // As a join that was planned while the history was empty, it could go through all of it by owner.
  const forget = sql`delete from ${table} h where h.${slug} = ${original[to]} and exists (
    select from ${relation(plan.table)} t where t.${key} = h.${owner}${
    joined(inScope, "")
  } offset 0);`;
  const statements = sql`perform rowhook.check_visible(${
    regclass(tableOf(history.slug))
  }, 'select', 'delete');
    ${byIndex(forget)}
    insert into ${table} (${slug}, ${owner}) values (${original[to]}, ${
    original[plan.key[0]]
  }) on conflict do nothing;`;
  return sql`if concat(${original[to]}) <> '' and (_base is not null or ${changed(to)}) then
      ${trigger.needs(table)}
      ${asWriter(trigger, statements)}
    end if;`;
}
