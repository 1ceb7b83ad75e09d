/** The migration that takes a database from what earlier ones installed to the definitions. */

import type { Registry } from "../model/registry.ts";
import { LOCK_SQL, readMigrations } from "./migrations.ts";
import { dollarQuote } from "../values/quote.ts";
import { eventsUnit, modelUnit, retainSql, type Unit } from "../triggers/units.ts";

/** What a migration does. It stands in the first line, so that no database need be asked. */
interface Header {
  readonly version: number;
  /** The digest of each unit that it installs, by handler. */
  readonly installs: Record<string, string>;
  /** Set if it removes every model but these. */
  readonly retains?: string[];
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
  const migrations = await readMigrations();
  const latest = migrations.at(-1)!.version;
  const events = eventsUnit(registry);
  // Folded, not read from the last alone, so that migrations of merged branches add up.
  let version = 0;
  const installed = new Map<string, string>();
  for (const header of earlier.flatMap(headersOf)) {
    version = Math.max(version, header.version);
    for (const handler of installed.keys()) {
      if (handler === events.handler || (header.retains?.includes(handler) ?? true)) continue;
      installed.delete(handler);
    }
    for (const entry of Object.entries(header.installs)) installed.set(...entry);
  }
  if (version > latest) {
    throw new Error(
      `The migrations have version ${version} of the rowhook schema and this release has ` +
        `${latest}: upgrade the rowhook package`,
    );
  }

  const models = [...triggers ? registry.models : []]
    .map(([name, plan]): [string, Unit] => [`the triggers of ${name}`, modelUnit(plan)]);
  const wanted: [string, Unit][] = [...models, ["the named events", events]];
  const stale = wanted.filter(([, unit]) => all || installed.get(unit.handler) !== unit.digest);
  const orphans = [...installed.keys()]
    .filter((handler) => !wanted.some(([, unit]) => unit.handler === handler));
  const changes = [
    ...version < latest ? [`install version ${latest} of the rowhook schema`] : [],
    ...orphans.map((handler) => `remove the triggers of rowhook.${handler}`),
    ...stale.map(([name, { handler }]) => `${installed.has(handler) ? "update" : "add"} ${name}`),
  ];
  if (changes.length === 0) return undefined;

  // The first one may meet triggers that `rowhook install` made.
  const kept = orphans.length > 0 || version === 0 ? models.map(([, unit]) => unit) : undefined;
  const header: Header = {
    version: latest,
    installs: Object.fromEntries(stale.map(([, { handler, digest }]) => [handler, digest])),
    retains: kept?.map((unit) => unit.handler),
  };
  const parts = [
    LOCK_SQL,
    ...migrations.filter((migration) => migration.version > version).map(({ sql }) => sql),
    ...kept ? [retainSql(kept)] : [],
    ...stale.map(([, unit]) => unit.sql),
  ];
  const sql = `${MARK}${JSON.stringify(header)}
-- Written by "rowhook generate", which reads the line above. Change the hooks, not this file.
${oneStatement(parts)}`;
  return { sql, changes };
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
begin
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
