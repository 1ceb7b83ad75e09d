/** The numbered files of `schema/`. They only ever grow: a released file is never edited. */

import { readdir, readFile } from "node:fs/promises";
import { dollarQuote } from "../values/quote.ts";

export interface Migration {
  readonly version: number;
  /** Does nothing on a database that has this version already. */
  readonly sql: string;
}

/** Makes installs take turns, then keeps them from queueing for long behind a table's users. */
export const LOCK_SQL = `select pg_catalog.pg_advisory_xact_lock(1919907688, 1);
set local lock_timeout = '2s';
`;

const DIRECTORY = new URL("./schema/", import.meta.url);

export async function readMigrations(): Promise<Migration[]> {
  const files = (await readdir(DIRECTORY)).filter((file) => /^\d+_.*\.sql$/.test(file)).sort();
  return await Promise.all(files.map(async (file) => {
    const version = parseInt(file);
    const body = await readFile(new URL(file, DIRECTORY), "utf8");
    return { version, sql: guard(version, body.replaceAll("\r\n", "\n")) };
  }));
}

// The version is a function, not a row, so that it survives a schema-only dump.
function guard(version: number, body: string): string {
  const objects =
    `select oid from pg_catalog.pg_proc where pronamespace = pg_catalog.to_regnamespace('rowhook')
    union all select oid from pg_catalog.pg_class where relnamespace = pg_catalog.to_regnamespace('rowhook')`;
  const block = `
declare
  installed integer := 0;
  existing oid[] := array(
    ${objects}
  );
begin
  if pg_catalog.to_regprocedure('rowhook.version()') is not null then
    installed := rowhook.version();
  end if;
  if installed >= ${version} then
    return;
  elsif installed < ${version - 1} then
    raise 'Cannot apply version ${version} of the rowhook schema to version %: apply the earlier migrations first', installed;
  elsif pg_catalog.current_setting('server_encoding') <> 'UTF8' then
    raise 'Cannot install Rowhook in a database whose encoding is %: use UTF8', pg_catalog.current_setting('server_encoding');
  end if;
  execute ${dollarQuote(`\n${body}`, "schema")};
  create or replace function rowhook.version() returns integer
  language sql immutable set search_path = pg_catalog, pg_temp as 'select ${version}';
  perform rowhook.restrict(array(
    ${objects}
    except select pg_catalog.unnest(existing)
  ));
end
`;
  return `do ${dollarQuote(block, "migration")};\n`;
}
