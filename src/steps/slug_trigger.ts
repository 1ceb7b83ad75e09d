/** The PL/pgSQL of `slug`. It hands the row's old and new values to `slug_trigger.sql`. */

import { type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import type { ModelInfo } from "../mod.ts";
import type { AnyRow } from "../model/context.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import type { Plan } from "../model/plan.ts";
import type { InTrigger } from "../model/trigger_context.ts";
import { dataTypeOf, sqlTypeOf, tableOf } from "../values/drizzle.ts";
import { latinSpellings } from "./support/slugify.ts";
import { columnAt } from "./support/sql.ts";
import {
  asWriter,
  builtIn,
  ifCurrent,
  joined,
  nameIn,
  namesIn,
  number,
  quotedName,
  regclass,
  relation,
  scopeTexts,
  text,
  textOf,
  texts,
  type Values,
} from "./support/trigger.ts";

interface Slug {
  readonly sources: readonly string[];
  readonly to: string;
  readonly scope: readonly string[];
  readonly separator?: string;
  readonly language?: string | null;
  readonly maxLength?: number;
  readonly reserved?: readonly string[];
  readonly fallback?: string;
  readonly follow?: boolean;
  readonly history?: { readonly slug: PgColumn; readonly owner: PgColumn };
  /** Whether the model makes this slug both in inserts and in updates. */
  meetsUpserts(model: ModelInfo): boolean;
}

export function slugInTrigger(slug: Slug): InTrigger<AnyRow> {
  return builtIn((trigger) => {
    const { plan, row, original } = trigger;
    if (!slug.sources.every((key) => wordOf(plan, row, key))) return undefined;
    const rule = trigger.define("slug", ruleSql(plan, slug));
    const shortcut = ifCurrent(
      trigger,
      "take_free_slug",
      sql`rowhook.slug_shortcut_sql(${rule})`,
    );
    return sql`${slug.history && trigger.needs(relation(tableOf(slug.history.slug)))}
      declare
        _wanted text[] := ${wantedSql(trigger, slug, rule)};
        _slug text;
      begin
        if _wanted[2] = 'call' then
          ${trigger.call()}
        end if;
        ${original && slug.history ? keepOldSlug(trigger, slug) : undefined}
        if _wanted is not null then
          ${shortcut}
          ${trigger.set({ [slug.to]: sql`coalesce(_slug, ${takeSql(trigger, slug, rule)})` })}
          ${slug.meetsUpserts(plan.info) ? followUpsert(trigger, slug) : undefined}
        end if;
      end;`;
  });
}

/** It names only the options that the user has given. */
function ruleSql(plan: Plan, slug: Slug): SQL {
  const { scope, separator, language = "en", maxLength, reserved, fallback, history } = slug;
  const spellings = language === null ? null : latinSpellings(language).map((it) => `{${it}}`);
  const options = {
    scope: scope.length > 0 && namesIn(plan, scope),
    separator: separator !== undefined && text(separator),
    spellings: spellings?.length !== 0 && text(spellings && `{${spellings}}`),
    max_length: maxLength && number(maxLength),
    reserved: reserved && texts(reserved),
    fallback: fallback && text(fallback),
    follow: slug.follow && sql`true`,
    history: history && regclass(tableOf(history.slug)),
    history_columns: history && namesIn(plan, [history.slug, history.owner, plan.key[0]]),
  };
  return callSql("slug_rule", [regclass(plan.table), text(nameIn(plan, slug.to))], options);
}

function wantedSql(trigger: BuiltInTrigger, slug: Slug, rule: SQL): SQL {
  const { plan, row, original, changed } = trigger;
  const { to, scope, sources, follow } = slug;
  const wordsOf = (version: Values): SQL => {
    const words = joined(sources.map((key) => wordOf(plan, version, key)!), ", ");
    return sources.length === 1
      ? words
      : sql`case when num_nonnulls(${words}) > 0 then concat_ws(' ', ${words}) end`;
  };
  return callSql("wanted_slug", [rule, textOf(plan, row, to), wordsOf(row)], {
    old_slug: original && textOf(plan, original, to),
    old_words: original && follow && wordsOf(original),
    changes_scope: original && scope.length > 0 && changed(...scope),
    proposed: original && slug.meetsUpserts(plan.info) && trigger.provisional(to).value,
  });
}

function takeSql(trigger: BuiltInTrigger, { to, scope, history }: Slug, rule: SQL): SQL {
  const { plan, original, changed } = trigger;
  const own = original && textOf(plan, original, to);
  return callSql("take_slug", [rule, sql`_wanted`], {
    scope: scope.length > 0 && scopeTexts(trigger, scope),
    own: own && (scope.length > 0 ? sql`case when not ${changed(...scope)} then ${own} end` : own),
    key: original && history && textOf(plan, original, plan.key[0]),
  });
}

/** A call of a function in schema `rowhook`, with those of the named arguments that have a value. */
function callSql(name: string, first: SQL[], named: Record<string, unknown>): SQL {
  const rest = Object.entries(named).filter(([, value]) => value)
    .map(([key, value]) => sql`${sql.raw(key)} => ${value}`);
  return sql`rowhook.${sql.raw(name)}(${joined([...first, ...rest], ", ")})`;
}

/** A source as JavaScript would write it, for the types of which SQL can do the same. */
function wordOf(plan: Plan, version: Values, key: string): SQL | undefined {
  const column = columnAt(plan.table, key);
  const [type, holds] = [sqlTypeOf(column), dataTypeOf(column)];
  if (holds === "boolean") return sql`${version[key]}::text`;
  if (holds === "string" || /^(small|big)?(int(eger)?|serial)$/.test(type)) {
    return textOf(plan, version, key);
  }
  if (/^(date|timestamp)[^[]*$/.test(type)) return sql`to_char(${version[key]}, 'YYYY-MM-DD')`;
}

/** Has an upsert's update make the slug again if its insert numbered it; see `rowhook.wanted_slug`. */
function followUpsert({ plan, row, original, provisional }: BuiltInTrigger, { to }: Slug): SQL {
  if (original) return provisional(to).forget;
  return sql`if ${textOf(plan, row, to)} <> _wanted[1] then
      ${provisional(to).mark}
    end if;`;
}

/** Makes this row the one that its old slug leads to. */
function keepOldSlug(trigger: BuiltInTrigger, { to, scope, history }: Slug): SQL {
  const { plan, changed } = trigger;
  const old = trigger.original!;
  const table = relation(tableOf(history!.slug));
  const [slug, owner, key] = [history!.slug, history!.owner, plan.key[0]]
    .map((column) => quotedName(plan, column));
  const isOwner = joined([
    sql`t.${key} = h.${owner}`,
    ...scope.map((it) => sql`t.${quotedName(plan, it)} is not distinct from ${old[it]}`),
  ], " and ");
  // A plan that was made while the history was empty would read all of it, or join it by owner.
  const statements = sql`perform rowhook.check_visible(${
    regclass(tableOf(history!.slug))
  }, 'select', 'delete');
    delete from ${table} h where h.${slug} = ${old[to]}
      and exists (select from ${relation(plan.table)} t where ${isOwner} offset 0);
    insert into ${table} (${slug}, ${owner}) values (${old[to]}, ${old[plan.key[0]]})
      on conflict do nothing;`;
  return sql`if ${textOf(plan, old, to)} <> '' and (_wanted is not null or ${changed(to)}) then
      ${asWriter(trigger, statements, { byIndex: true })}
    end if;`;
}
