/** The source of a new observer, typed by its table. */

import { existsSync } from "node:fs";
import { is } from "drizzle-orm";
import { getTableConfig, PgTable } from "drizzle-orm/pg-core";
import { WRITE_EVENTS } from "../../model/events.ts";
import { drizzleConfig, schemaFiles } from "../project/drizzle_config.ts";
import { importUserFile, loadFailure, userFiles } from "../project/resolve.ts";

export type WriteEvent = keyof typeof WRITE_EVENTS;

export interface ExportedTable {
  /** As its model is named. */
  readonly name: string;
  readonly file: string;
  readonly exported: string;
}

/** The Drizzle tables that the user's files export, of those files that are loaded. */
export function exportedTables(): Promise<ExportedTable[]> {
  return tablesIn([...userFiles].filter((file) => existsSync(file)));
}

/** The tables of the schema that drizzle.config.* names. */
export async function schemaTables(): Promise<ExportedTable[]> {
  const config = await drizzleConfig();
  return await tablesIn(config ? schemaFiles(config) : []);
}

async function tablesIn(files: readonly string[]): Promise<ExportedTable[]> {
  const tables: ExportedTable[] = [];
  for (const file of files.filter((file) => !/\.json$|\.d\.ts$|drizzle\.config\./.test(file))) {
    const exports = await importUserFile(file).catch((cause) => {
      throw new Error(`Cannot load ${file}: ${loadFailure(cause)}`, { cause });
    });
    for (const [exported, value] of Object.entries(exports)) {
      if (!is(value, PgTable) || exported === "default") continue;
      const { name, schema = "public" } = getTableConfig(value);
      tables.push({ name: schema === "public" ? name : `${schema}.${name}`, file, exported });
    }
  }
  return tables;
}

export interface ObserverSource {
  readonly name: string;
  readonly constant: string;
  readonly table: ExportedTable;
  readonly from: string;
  readonly hidden: readonly string[];
  readonly events: readonly WriteEvent[];
}

export function observerSource(
  { name, constant, table, from, hidden, events }: ObserverSource,
): string {
  const contexts = events.map(contextOf);
  const types = [...new Set(contexts.map((type) => type.split("<")[0]))].sort();
  const row = `typeof ${table.exported}.$inferSelect`;
  const methods = events.map((event, index) => {
    const comment = WRITE_EVENTS[event].phase === "before"
      ? "Before the write, in the writer's transaction. It may veto."
      : "After the commit, and again if it throws.";
    return `\n  ${event}(_context: ${contexts[index]}) {\n    // ${comment}\n  },\n`;
  });
  return `import type { ${types.join(", ")} } from "rowhook";
import type { ${table.exported} } from ${JSON.stringify(from)};

type Row = ${
    hidden.length ? `Omit<${row}, ${hidden.map((key) => JSON.stringify(key)).join(" | ")}>` : row
  };

export const ${constant} = {
  // Pending changes are stored under this name, so keep it.
  name: ${JSON.stringify(name)},
${methods.join("")}};
`;
}

function contextOf(event: WriteEvent): string {
  if (event === "deleting" || event === "forceDeleting") return "TransactionContext<Row, Row>";
  const original = event.startsWith("creat") ? ", null" : event.startsWith("sav") ? "" : ", Row";
  return `${WRITE_EVENTS[event].phase === "before" ? "BeforeContext" : "Context"}<Row${original}>`;
}
