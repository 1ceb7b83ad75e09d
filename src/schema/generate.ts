/** The migration that takes a database from what earlier ones installed to the definitions. */

import type { Registry } from "../model/registry.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import { comment, only } from "../triggers/lay_out.ts";
import { EVENTS, eventsSql, type ModelSql, modelSql } from "../triggers/model_sql.ts";
import { readLibrary } from "./library.ts";
import { checksumOf, checksumsIn, upgradeSql } from "./upgrade.ts";

/** Something that a migration does. Each stands in a comment, so that no database need be asked. */
interface Entry {
  readonly version: number;
  /** The digest of each model that it installs, by prefix. */
  readonly installs: Record<string, string>;
  /** Set if it removes every model but these. */
  readonly retains?: string[];
  /** The start of the checksum of the library that it installs. */
  readonly library?: string;
}

export interface Migration {
  readonly name: string;
  readonly text: string;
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
/** An entry has this much of a checksum, so that its line fits a screen. */
const CHECKSUM_LENGTH = 32;

/** `earlier` has the folder's migrations in order. Gives nothing if they are up to date. */
export async function generateMigration(
  registry: Registry,
  earlier: readonly Migration[],
  { triggers = true, all = false }: GenerateOptions = {},
): Promise<Generated | undefined> {
  const installed = fold(earlier.flatMap(entriesOf));
  if (installed.version > SCHEMA_VERSION) {
    throw new Error(
      `The migrations have version ${installed.version} of the rowhook schema and this release ` +
        `has ${SCHEMA_VERSION}: upgrade the rowhook package`,
    );
  }
  const library = await readLibrary();
  const checksum = checksumOf(library).slice(0, CHECKSUM_LENGTH);
  const newVersion = installed.version < SCHEMA_VERSION;
  const newLibrary = newVersion || installed.library !== checksum;
  const models = [...triggers ? registry.models.values() : []].map(modelSql);
  const wanted = [...models, eventsSql(registry)];
  const stale = wanted.filter(({ prefix, digest }) =>
    all || installed.models.get(prefix) !== digest
  );
  const orphans = [...installed.models.keys()].filter((it) => !wanted.some((m) => m.prefix === it));

  const changes = [
    ...newVersion ? [`install version ${SCHEMA_VERSION} of the rowhook schema`] : [],
    ...newLibrary && !newVersion ? ["update Rowhook's library"] : [],
    ...orphans.map((prefix) => `remove the triggers of ${prefix}`),
    ...stale.map(({ name, prefix }) =>
      `${installed.models.has(prefix) ? "update" : "add"} ${
        prefix === EVENTS ? "the named events" : `the triggers of ${name}`
      }`
    ),
  ];
  if (changes.length === 0) return undefined;

  // The first migration of a version may meet triggers that `rowhook install` made.
  const kept = orphans.length > 0 || newVersion ? models : undefined;
  const entries: Partial<Entry>[] = [
    ...newLibrary ? [{ library: checksum }] : [],
    ...kept ? [{ retains: [] }] : [],
    ...[...new Set([...kept ?? [], ...stale])]
      .map(({ prefix, digest }) => ({ installs: { [prefix]: digest } })),
  ];
  const upgrade = upgradeSql({ models: stale, kept, library: newLibrary ? library : undefined });
  return { sql: `${heading(changes, stale, entries)}\n${upgrade}`, changes };
}

/** The first of these migrations whose library is not as it was generated. */
export function findEditedLibrary(migrations: readonly Migration[]): Migration | undefined {
  return migrations.find((migration) => {
    const stated = entriesOf(migration).flatMap(({ library }) => library ?? []);
    const actual = checksumsIn(migration.text).map((it) => it.slice(0, CHECKSUM_LENGTH));
    return stated.join() !== actual.join();
  });
}

function heading(
  changes: readonly string[],
  models: readonly ModelSql[],
  entries: readonly Partial<Entry>[],
): string {
  const summaries = models.map(({ summary }) => summary).join("");
  const lines = entries.map((entry) =>
    MARK + JSON.stringify({ version: SCHEMA_VERSION, installs: {}, ...entry })
  );
  const text =
    `-- Written by "rowhook generate". Change the hooks, not this file. This migration will:
${changes.map((it) => comment(`  ${it}`)).join("\n")}
${only(summaries, `--\n${summaries}`)}${only(models.some(({ table }) => table), GUIDE)}--
-- The next "rowhook generate" reads these lines:
${lines.join("\n")}
`;
  // drizzle-kit would split the file at its marker, even inside a comment.
  return text.replaceAll("--> statement-breakpoint", "-- > statement-breakpoint");
}

const GUIDE = `--
-- rowhook.create_triggers puts each model's functions on its table. It fills in the {{placeholders}},
-- which rowhook.standard_placeholders defines and explains, except for a model's own lookups.
`;

/** What all the migrations install together, so that those of merged branches add up. */
function fold(
  entries: readonly Entry[],
): { version: number; library?: string; models: Map<string, string> } {
  const models = new Map<string, string>();
  for (const { installs, retains } of entries) {
    for (const prefix of retains ? models.keys() : []) {
      if (prefix !== EVENTS && !retains!.includes(prefix)) models.delete(prefix);
    }
    for (const installed of Object.entries(installs)) models.set(...installed);
  }
  return {
    version: Math.max(0, ...entries.map(({ version }) => version)),
    library: entries.findLast(({ library }) => library)?.library,
    models,
  };
}

function entriesOf({ name, text }: Migration): Entry[] {
  return text.split(/\r\n?|\n/).filter((line) => line.startsWith(MARK)).map((line) => {
    try {
      const entry: Entry = JSON.parse(line.slice(MARK.length));
      const { version, installs, retains = [] } = entry;
      if (Number.isInteger(version) && Object.keys(installs) && Array.isArray(retains)) {
        return entry;
      }
    } catch {
      // Reported below.
    }
    throw new Error(`Cannot read the "${MARK.trim()}" line of ${name}: restore it as generated`);
  });
}
