/** Brings a database in step with this release and an application's definitions. */

import type { Registry } from "../model/registry.ts";
import { codeOf, type Queryable, type Sql } from "../postgres/client.ts";
import { FIRST_VERSION, installedVersion, SCHEMA_VERSION } from "../postgres/version.ts";
import { modelUnit } from "../triggers/units.ts";
import { type Drift, findDrift } from "./drift.ts";
import { readSources } from "./sources.ts";
import { TAKE_TURNS, upgradeSql } from "./upgrade.ts";

/** Installs or updates the schema and the triggers in one transaction. Returns what it mended. */
export async function install(sql: Sql, registry: Registry): Promise<Drift[]> {
  const sources = await readSources();
  return await inTurn(sql, "install", async (tx) => {
    const version = await installedVersion(tx);
    if (version > SCHEMA_VERSION) {
      throw new Error(
        `Cannot install version ${SCHEMA_VERSION} of the rowhook schema over version ${version}: ` +
          `upgrade the rowhook package`,
      );
    }
    const functions = version > FIRST_VERSION ? await functionDigests(tx) : new Map();
    const drift = await findDrift(tx, registry, version);
    const statements = upgradeSql(sources, { version, functions }, {
      units: drift.flatMap(({ unit }) => unit ?? []),
      kept: drift.some(({ state }) => state === "orphaned")
        ? [...registry.models.values()].map(modelUnit)
        : undefined,
    });
    if (statements.length > 0) await tx.unsafe(statements.join("\n"));
    const [{ repaired }] = await tx.unsafe("select rowhook.repair_rights() as repaired");
    // An upgrade leaves that to be done in any case.
    const lost = repaired > 0 && statements.length === 0;
    return lost ? [...drift, { name: "rights", state: "altered" }] : drift;
  });
}

async function functionDigests(sql: Queryable): Promise<Map<string, string | null>> {
  const rows = await sql.unsafe("select name, digest from rowhook.functions()");
  return new Map(rows.map(({ name, digest }) => [name, digest]));
}

/** Runs `run` in a transaction, once no other install is under way. */
export async function inTurn<T>(
  sql: Sql,
  action: string,
  run: (tx: Queryable) => Promise<T>,
): Promise<T> {
  try {
    return await sql.begin("isolation level read committed", async (tx) => {
      await tx.unsafe(TAKE_TURNS);
      return await run(tx);
    }) as T;
  } catch (cause) {
    if (codeOf(cause) !== "55P03") throw cause;
    throw new Error(
      `Cannot ${action}: an open transaction kept a table locked for 2 s. Nothing was changed; try again`,
      { cause },
    );
  }
}
