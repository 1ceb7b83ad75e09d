/** Brings a database in step with this release and an application's definitions. */

import type { Registry } from "../model/registry.ts";
import { codeOf, type Queryable, type Sql } from "../postgres/client.ts";
import { installedVersion, SCHEMA_VERSION } from "../postgres/version.ts";
import { modelSql } from "../triggers/model_sql.ts";
import { type Drift, findDrift } from "./drift.ts";
import { type Library, readLibrary } from "./library.ts";
import { checksumOf, LOCK_FOR_INSTALL, upgradeSql } from "./upgrade.ts";

/** Installs or updates the schema and the triggers in one transaction. Returns what it mended. */
export async function install(sql: Sql, registry: Registry): Promise<Drift[]> {
  const library = await readLibrary();
  return await withInstallLock(sql, "install", async (tx) => {
    const version = await installedVersion(tx);
    if (version > SCHEMA_VERSION) {
      throw new Error(
        `Cannot install version ${SCHEMA_VERSION} of the rowhook schema over version ${version}: ` +
          `upgrade the rowhook package`,
      );
    }
    const current = version === SCHEMA_VERSION && await hasLibrary(tx, library);
    const drift = await findDrift(tx, registry, version);
    if (current && drift.length === 0) {
      const [{ repaired }] = await tx.unsafe("select rowhook.repair_rights() as repaired");
      return repaired > 0 ? [{ name: "rights", state: "altered" }] : [];
    }
    await tx.unsafe(upgradeSql({
      models: drift.flatMap(({ wanted }) => wanted ?? []),
      kept: drift.some(({ state }) => state === "orphaned")
        ? [...registry.models.values()].map(modelSql)
        : undefined,
      library: current ? undefined : library,
    }));
    return drift;
  });
}

/** Whether the database has this library, with none of its functions edited since. */
async function hasLibrary(sql: Queryable, library: Library): Promise<boolean> {
  const [{ recorded }] = await sql.unsafe(
    "select obj_description('rowhook.version'::regproc, 'pg_proc') as recorded",
  );
  const [checksum, fingerprint] = String(recorded).split(" ");
  if (checksum !== checksumOf(library)) return false;
  const [{ present }] = await sql.unsafe("select rowhook.library_fingerprint() as present");
  return present === fingerprint;
}

/** Runs `run` in a transaction, once no other install is under way. */
export async function withInstallLock<T>(
  sql: Sql,
  action: string,
  run: (tx: Queryable) => Promise<T>,
): Promise<T> {
  try {
    return await sql.begin("isolation level read committed", async (tx) => {
      await tx.unsafe(LOCK_FOR_INSTALL);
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
