/** The SQL that takes a database from what it has to this release. `install` and `generate` share it. */

import { FIRST_VERSION, INSTALL_LOCK } from "../postgres/version.ts";
import { retainSql, type Unit } from "../triggers/units.ts";
import { dollarQuote, literal, textArray } from "../values/quote.ts";
import type { Sources, SqlFunction, TableMigration } from "./sources.ts";

/** Makes installs take turns, then keeps them from queueing for long behind a table's users. */
export const TAKE_TURNS = `${INSTALL_LOCK}
set local lock_timeout = '2s';
`;

/** What a database has of the schema, or will have once earlier migrations have run. */
export interface Installed {
  readonly version: number;
  /** The digest of each function, by name. */
  readonly functions: ReadonlyMap<string, string | null>;
}

/** What is to be done about an application's triggers. */
export interface TriggerChanges {
  readonly units: readonly Unit[];
  /** If set, every model but these is removed. */
  readonly kept?: readonly Unit[];
}

/** How the functions differ from this release's. */
export function functionChanges(
  { functions }: Sources,
  installed: Installed,
): { stale: SqlFunction[]; gone: string[] } {
  return {
    stale: functions.filter(({ name, digest }) => installed.functions.get(name) !== digest),
    gone: [...installed.functions.keys()].filter((it) =>
      !functions.some(({ name }) => name === it)
    ),
  };
}

/** The statements to run, in one transaction and after `TAKE_TURNS`. */
export function upgradeSql(
  sources: Sources,
  installed: Installed,
  { units, kept }: TriggerChanges,
): string[] {
  const tables = sources.tables.filter(({ version }) => version > installed.version);
  const { stale, gone } = functionChanges(sources, installed);
  const early = stale.filter((it) => it.early);
  const locked = [
    ...tables.length > 0 || kept ? ["rowhook.hooked_tables()"] : [],
    ...units.flatMap(({ table }) => table ? [`pg_catalog.to_regclass(${literal(table)})`] : []),
    // Last, as writers take them.
    ...tables.length > 0 ? ["rowhook.own_tables()"] : [],
  ];
  return [
    ...installed.version === 0 ? [CREATE_SCHEMA] : [],
    ...early.length > 0 ? [bootstrapSql(early)] : [],
    ...locked.length > 0
      ? [`select rowhook.lock_tables('{}'::regclass[] || ${locked.join(" || ")});`]
      : [],
    ...tables.map((migration) => migrationSql(migration, sources)),
    ...stale.filter((it) => !it.early).map(defineSql),
    ...units.map(({ sql }) => sql),
    // Not earlier, since a renamed table's new triggers take over from its former ones.
    ...kept ? [retainSql(kept)] : [],
    // Last, since the triggers that were just replaced may have depended on them.
    ...tables.length > 0 || gone.length > 0
      ? [
        `select rowhook.retain_functions(${textArray(sources.functions.map(({ name }) => name))});`,
      ]
      : [],
    // Delivery has waited for this.
    ...tables.length > 0 && installed.version > 0 ? ["select rowhook.wake_up();"] : [],
  ];
}

const CREATE_SCHEMA = `do $$
begin
  if pg_catalog.current_setting('server_encoding') <> 'UTF8' then
    raise 'Cannot install Rowhook in a database whose encoding is %: use UTF8',
      pg_catalog.current_setting('server_encoding');
  end if;
end $$;
create schema if not exists rowhook;`;

function defineSql({ name, digest, sql }: SqlFunction): string {
  const definition = dollarQuote(`\n${sql}\n`, "function");
  return `select rowhook.define(${literal(name)}, ${literal(digest)}, ${definition});`;
}

/** Does by hand what `rowhook.define` does, for that function and those that it needs. */
function bootstrapSql(functions: readonly SqlFunction[]): string {
  const block = `
declare
  usual_check text := pg_catalog.current_setting('check_function_bodies');
  defined regproc;
  digest text;
begin
set local check_function_bodies = off;

${functions.map(({ sql }) => sql).join("\n\n")}

for defined, digest in values
  ${functions.map(({ name, digest }) => `('rowhook.${name}', '${digest}')`).join(",\n  ")}
loop
  perform rowhook.restrict(array[defined::oid]);
  execute pg_catalog.format('comment on function %s is %L', defined, digest || ' ' || rowhook.source_hash(defined));
end loop;
perform pg_catalog.set_config('check_function_bodies', usual_check, true);
end
`;
  return `do ${dollarQuote(block, "bootstrap")};`;
}

/** Does nothing on a database that has this version already. */
function migrationSql({ version, sql }: TableMigration, { tables }: Sources): string {
  const oldest = tables.findLast((it) => it.breaking && it.version <= version)?.version;
  const relations =
    "select oid from pg_catalog.pg_class where relnamespace = 'rowhook'::regnamespace";
  // The versions are functions, not rows, so that they survive a schema-only dump.
  const block = `
declare
  installed integer := 0;
  existing oid[] := array(${relations});
begin
  ${READ_VERSION}
  if installed >= ${version} then
    return;
  elsif installed <> ${version === FIRST_VERSION ? 0 : version - 1} then
    raise 'Cannot apply version ${version} of the rowhook schema to version %: apply the earlier migrations first', installed;
  end if;
  execute ${dollarQuote(`\n${sql}`, "tables")};
  create or replace function rowhook.version() returns integer
  language sql immutable set search_path = pg_catalog, pg_temp as 'select ${version}';
  create or replace function rowhook.oldest_runtime() returns integer
  language sql immutable set search_path = pg_catalog, pg_temp as 'select ${
    oldest ?? FIRST_VERSION
  }';
  perform rowhook.restrict(array(${relations} except select pg_catalog.unnest(existing)));
  if installed = 0 then
    perform rowhook.restrict(array['rowhook.version'::regproc::oid]);
  end if;
  perform rowhook.restrict(array['rowhook.oldest_runtime'::regproc::oid]);
end
`;
  return `do ${dollarQuote(block, "migration")};`;
}

/** PL/pgSQL that sets `installed`. The cache of to_regprocedure could miss an install just made. */
export const READ_VERSION = `if exists (
    select from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = pronamespace
    where nspname = 'rowhook' and proname = 'version'
  ) then
    installed := rowhook.version();
  end if;`;
