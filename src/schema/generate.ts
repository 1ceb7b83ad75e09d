/** The migration that takes a database from what earlier ones installed to the definitions. */

import type { Registry } from "../model/registry.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import { eventsUnit, modelUnit, type Unit } from "../triggers/units.ts";
import { dollarQuote } from "../values/quote.ts";
import { readSources } from "./sources.ts";
import {
  functionChanges,
  type Installed,
  READ_VERSION,
  TAKE_TURNS,
  upgradeSql,
} from "./upgrade.ts";

/** What a migration does. It stands in the first line, so that no database need be asked. */
interface Header {
  readonly version: number;
  /** The digest of each unit that it installs, by handler. */
  readonly installs: Record<string, string>;
  /** Set if it removes every model but these. */
  readonly retains?: string[];
  /** The digest of each function that it defines, and null for each that it drops. */
  readonly functions?: Record<string, string | null>;
}

export interface Generated {
  readonly sql: string;
  /** What it changes, in words. */
  readonly changes: string[];
}

export interface GenerateOptions {
  /** False leaves the tables without triggers, for changes that come as webhooks. */
  readonly triggers?: boolean;
  /** Writes every trigger again, changed or not. */
  readonly all?: boolean;
}

const MARK = "-- rowhook-migration ";
/** The place after the first dash of drizzle-kit's marker, or of ours. */
const IN_MARKER = /(?<=-)(?=-> statement-breakpoint|- rowhook-migration )/;

/** `earlier` has the folder's migrations in order. Gives nothing if they are up to date. */
export async function generateMigration(
  registry: Registry,
  earlier: readonly { name: string; text: string }[],
  { triggers = true, all = false }: GenerateOptions = {},
): Promise<Generated | undefined> {
  const sources = await readSources();
  const events = eventsUnit(registry);
  const { units: installed, ...schema } = fold(earlier.flatMap(headersOf), events);
  const { version } = schema;
  if (version > SCHEMA_VERSION) {
    throw new Error(
      `The migrations have version ${version} of the rowhook schema and this release has ` +
        `${SCHEMA_VERSION}: upgrade the rowhook package`,
    );
  }
  const functions = functionChanges(sources, schema);

  const models = [...triggers ? registry.models : []]
    .map(([name, plan]): [string, Unit] => [`the triggers of ${name}`, modelUnit(plan)]);
  const wanted: [string, Unit][] = [...models, ["the named events", events]];
  const stale = wanted.filter(([, unit]) => all || installed.get(unit.handler) !== unit.digest);
  const orphans = [...installed.keys()]
    .filter((handler) => !wanted.some(([, unit]) => unit.handler === handler));
  const changes = [
    ...version < SCHEMA_VERSION ? [`install version ${SCHEMA_VERSION} of the rowhook schema`] : [
      ...functions.stale.map(({ name }) => `update the function rowhook.${name}`),
      ...functions.gone.map((name) => `remove the function rowhook.${name}`),
    ],
    ...orphans.map((handler) => `remove the triggers of ${handler}`),
    ...stale.map(([name, { handler }]) => `${installed.has(handler) ? "update" : "add"} ${name}`),
  ];
  if (changes.length === 0) return undefined;

  // The first one of a version may meet triggers that `rowhook install` made.
  const kept = orphans.length > 0 || version < SCHEMA_VERSION
    ? models.map(([, unit]) => unit)
    : undefined;
  const header: Header = {
    version: SCHEMA_VERSION,
    installs: Object.fromEntries(stale.map(([, { handler, digest }]) => [handler, digest])),
    retains: kept?.map((unit) => unit.handler),
    functions: Object.fromEntries([
      ...functions.stale.map(({ name, digest }) => [name, digest]),
      ...functions.gone.map((name) => [name, null]),
    ]),
  };
  const parts = upgradeSql(sources, schema, { units: stale.map(([, unit]) => unit), kept });
  parts.push("select rowhook.repair_rights();");
  const sql = `${MARK}${JSON.stringify(header)}
-- Written by "rowhook generate", which reads the line above. Change the hooks, not this file.
${oneStatement(parts)}`;
  return { sql, changes };
}

/** What all the migrations install together, so that those of merged branches add up. */
function fold(
  headers: readonly Header[],
  events: Unit,
): Installed & { units: Map<string, string> } {
  const units = new Map<string, string>();
  const functions = new Map<string, string>();
  for (const { installs, retains, functions: defined = {} } of headers) {
    for (const handler of retains ? units.keys() : []) {
      if (handler !== events.handler && !retains!.includes(handler)) units.delete(handler);
    }
    for (const entry of Object.entries(installs)) units.set(...entry);
    for (const [name, digest] of Object.entries(defined)) {
      if (digest === null) functions.delete(name);
      else functions.set(name, digest);
    }
  }
  return { version: Math.max(0, ...headers.map(({ version }) => version)), functions, units };
}

/**
 * One statement is atomic however a tool splits a file, and whether or not it opens a transaction.
 * So no write ever falls between an old trigger and its replacement.
 */
function oneStatement(parts: readonly string[]): string {
  // Markers count even inside a string, where a user's value may have one.
  const quote = (part: string): string =>
    `\n${part}`.split(IN_MARKER).map((piece) => dollarQuote(piece, "part")).join(" || ");
  const block = `
declare
  usual_lock_timeout text := pg_catalog.current_setting('lock_timeout');
  installed integer := 0;
begin
  execute ${quote(TAKE_TURNS)};
  ${READ_VERSION}
  if installed > ${SCHEMA_VERSION} then
    raise warning 'This migration of Rowhook is passed over: the database has version % of its schema', installed;
    perform pg_catalog.set_config('lock_timeout', usual_lock_timeout, true);
    return;
  end if;

${parts.map((part) => `execute ${quote(part)};\n`).join("\n")}
-- Later migrations may share this transaction.
perform pg_catalog.set_config('lock_timeout', usual_lock_timeout, true);
end
`;
  return `do ${dollarQuote(block, "rowhook")};\n`;
}

/** A file has several if migrations were joined into one. */
function headersOf({ name, text }: { name: string; text: string }): Header[] {
  return text.split(/\r\n?|\n/).filter((line) => line.startsWith(MARK)).map((line) => {
    try {
      const header: Header = JSON.parse(line.slice(MARK.length));
      const { version, installs, retains = [] } = header;
      if (Number.isInteger(version) && Object.keys(installs) && Array.isArray(retains)) {
        return header;
      }
    } catch {
      // Reported below.
    }
    throw new Error(`Cannot read the "${MARK.trim()}" line of ${name}: restore it as generated`);
  });
}
