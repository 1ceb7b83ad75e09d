/**
 * The statement that takes a database to this release. `install` runs it, and `generate` writes it.
 *
 * One statement is atomic however a tool splits a file, and whether or not it opens a transaction.
 * So no write ever falls between an old trigger and its replacement.
 */

import { createHash } from "node:crypto";
import { INSTALL_LOCK, SCHEMA_VERSION } from "../postgres/version.ts";
import { comment, only, wrap } from "../triggers/lay_out.ts";
import { type ModelSql, retainSql } from "../triggers/model_sql.ts";
import { dollarQuote, textArray } from "../values/quote.ts";
import type { Library } from "./library.ts";

/** Waits for other installs, and then keeps this one from queueing for long behind a table's users. */
export const LOCK_FOR_INSTALL = `${INSTALL_LOCK}
set local lock_timeout = '2s';`;

export interface Upgrade {
  /** The models whose triggers are made anew. */
  readonly models: readonly ModelSql[];
  /** If set, every model but these is removed. */
  readonly kept?: readonly ModelSql[];
  /** Set unless the database has this library already. */
  readonly library?: Library;
}

/** The place after the first dash of drizzle-kit's marker, or of ours. */
const IN_MARKER = /(?<=-)(?=-> statement-breakpoint|- rowhook-migration )/;
const LIBRARY = /^-- BEGIN LIBRARY\n[^]*?^-- END LIBRARY\n/gm;

export function upgradeSql({ models, kept, library }: Upgrade): string {
  const statements = [
    ...models.map(({ name, sql }) => `${comment(`== ${name}`)}\n${sql}`),
    // This comes last, since a renamed table's new triggers take over from its former ones.
    ...kept ? [`-- Removes the triggers of all other models.\n${retainSql(kept)}`] : [],
  ].join("\n");
  // A marker counts even inside a string, where a user's value may have one.
  const text = `\n\n${statements}`.split(IN_MARKER).map((it) => dollarQuote(it, "models"));
  const tables = textArray(models.flatMap(({ table }) => table ?? []));
  const block = `
declare
${wrap(`tables constant text[] := ${tables};`, "  ").join("\n")}
  models constant text := ${text.join(" || ")};
${library ? withHeading(library) : withoutLibrary(kept !== undefined)}`;
  return `do ${dollarQuote(block, "rowhook")};\n`;
}

export function checksumOf(library: Library): string {
  return sha256(withLibrary(library));
}

/** The checksum of each library that a migration has, as its text is now. */
export function checksumsIn(migration: string): string[] {
  return (migration.replaceAll("\r\n", "\n").match(LIBRARY) ?? []).map(sha256);
}

function withHeading(library: Library): string {
  return `
-- The rest of this file is Rowhook's library, which is the same for every user of this release.
-- "rowhook generate --check" verifies that. This is the SHA-256 from BEGIN to END LIBRARY:
  checksum constant text := '${checksumOf(library)}';

${withLibrary(library)}`;
}

/** The end of the DO block, for a database that has the library. */
function withoutLibrary(removes: boolean): string {
  return `${VARIABLES}
begin
${START}
  if installed < ${SCHEMA_VERSION} then
    raise 'Cannot apply this migration to version % of the rowhook schema: %',
      installed, 'apply the earlier migrations first';
  end if;
  perform rowhook.lock_tables(${only(removes, "rowhook.hooked_tables() || ")}${TABLES});
  execute models;
${FINISH}
end
`;
}

/** The end of the DO block, which installs the library and then the models. */
function withLibrary({ tables, installer, functions }: Library): string {
  const migrations = tables.map(({ version, sql }) =>
    `  if installed < ${version} then
    execute ${dollarQuote(sql, "tables")};
  end if;
`
  );
  return `-- BEGIN LIBRARY
  installer constant text := ${dollarQuote(installer, "library")};
  functions constant text := ${dollarQuote(functions, "library")};
  usual_check text := pg_catalog.current_setting('check_function_bodies');
  earlier oid[];
${VARIABLES}
begin
${START}
  if installed = 0 then
    if pg_catalog.current_setting('server_encoding') <> 'UTF8' then
      raise 'Cannot install Rowhook in a database whose encoding is %: use UTF8',
        pg_catalog.current_setting('server_encoding');
    end if;
    create schema if not exists rowhook;
  end if;
  earlier := array(${OBJECTS});

  set local check_function_bodies = off;
  execute pg_catalog.replace(installer, E'\\ncreate function', E'\\ncreate or replace function');
  perform pg_catalog.set_config('check_function_bodies', usual_check, true);
  -- Rowhook's own tables come last, which is the order in which writers take them.
  perform rowhook.lock_tables(rowhook.hooked_tables() || ${TABLES} || rowhook.own_tables());

${migrations.join("")}
  perform rowhook.restrict(array(${OBJECTS}
    except select pg_catalog.unnest(earlier)));
  perform rowhook.define_functions(functions);
  execute models;
  -- This is not done earlier, since the triggers that were just replaced may have needed them.
  perform rowhook.drop_other_functions(installer || functions);
  execute pg_catalog.format('comment on function rowhook.version() is %L',
    checksum || ' ' || rowhook.library_fingerprint());
  if installed between 1 and ${SCHEMA_VERSION - 1} then
    -- Delivery has waited for this upgrade.
    perform rowhook.wake_up();
  end if;
${FINISH}
end
-- END LIBRARY
`;
}

const VARIABLES = `  usual_timeout text := pg_catalog.current_setting('lock_timeout');
  installed integer := 0;`;

const START = `  -- Installs run one at a time. This one then waits at most 2 s for a table's users.
  ${INSTALL_LOCK.replace("select", "perform")}
  set local lock_timeout = '2s';
  -- The cache of to_regprocedure could miss an install that has just ended.
  if exists (
    select from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = pronamespace
    where nspname = 'rowhook' and proname = 'version'
  ) then
    installed := rowhook.version();
  end if;
  if installed > ${SCHEMA_VERSION} then
    raise warning 'This migration of Rowhook is passed over: the database has version % of %',
      installed, 'its schema';
    perform pg_catalog.set_config('lock_timeout', usual_timeout, true);
    return;
  end if;`;

const FINISH = `  perform rowhook.repair_rights();
  -- Later migrations may share this transaction.
  perform pg_catalog.set_config('lock_timeout', usual_timeout, true);`;

const TABLES = `array(
    select pg_catalog.to_regclass(name) from pg_catalog.unnest(tables) as name
  )`;

const OBJECTS = `
    select oid from pg_catalog.pg_class where relnamespace = 'rowhook'::regnamespace
    union select oid from pg_catalog.pg_proc where pronamespace = 'rowhook'::regnamespace`;

function sha256(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}
