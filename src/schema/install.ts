/** Brings a database in step with an application's definitions, and tells when it is not. */

import type { Registry } from "../model/registry.ts";
import { codeOf, installedVersion, type Queryable, type Sql } from "../postgres/client.ts";
import { LOCK_SQL, readMigrations } from "./migrations.ts";
import { unscheduleSweep } from "../postgres/schedule.ts";
import { eventsUnit, modelUnit, retainSql, type Unit } from "../triggers/units.ts";
import { SCHEMA_VERSION, versionProblem } from "./version.ts";

/** One way in which the database differs from the definitions. */
export interface Drift {
  /** The model, or `events` for the named events. */
  readonly name: string;
  /** `altered`: a trigger was disabled, edited or dropped, or a column changed under it. */
  readonly state: "missing" | "outdated" | "altered" | "orphaned";
  readonly unit?: Unit;
}

/** Compares the installed triggers with the definitions. It takes no lock on a user's table. */
export async function findDrift(sql: Queryable, registry: Registry): Promise<Drift[]> {
  const installed = await sql.unsafe<
    { handler: string; model: string | null; digest: string; intact: boolean }[]
  >(
    `select * from rowhook.models() union all
     select 'listeners', 'events', obj_description('rowhook.listeners'::regproc, 'pg_proc'), true`,
  );
  const wanted: [string, Unit][] = [...registry.models].map(([name, p]) => [name, modelUnit(p)]);
  wanted.push(["events", eventsUnit(registry)]);
  const drift: Drift[] = [];
  for (const [name, unit] of wanted) {
    const found = installed.find(({ handler }) => handler === unit.handler);
    if (!found) drift.push({ name, unit, state: "missing" });
    else if (found.digest !== unit.digest) drift.push({ name, unit, state: "outdated" });
    else if (!found.intact) drift.push({ name, unit, state: "altered" });
  }
  for (const { handler, model } of installed) {
    if (wanted.some(([, unit]) => unit.handler === handler)) continue;
    drift.push({ name: model ?? handler, state: "orphaned" });
  }
  return drift;
}

/** Installs or updates the schema and the triggers in one transaction. Returns what it mended. */
export async function install(sql: Sql, registry: Registry): Promise<Drift[]> {
  const migrations = await readMigrations();
  return await locked(sql, "install", async (tx) => {
    const version = await installedVersion(tx);
    if (version > SCHEMA_VERSION) throw new Error(versionProblem(version));
    for (const migration of migrations.slice(version)) await tx.unsafe(migration.sql);
    const drift = await findDrift(tx, registry);
    if (drift.some(({ state }) => state === "orphaned")) {
      await tx.unsafe(retainSql([...registry.models.values()].map(modelUnit)));
    }
    for (const { unit } of drift) if (unit) await tx.unsafe(unit.sql);
    return drift;
  });
}

/** Throws, saying what to do, unless this runtime can serve the database as it is. */
export async function checkInstalled(sql: Queryable, registry: Registry): Promise<void> {
  const problem = versionProblem(await installedVersion(sql));
  if (problem) throw new Error(problem);
  for (const plan of registry.models.values()) {
    await sql.unsafe(
      "select rowhook.layout(format('%I.%I', $1::text, $2::text)::regclass, $3, '{}')",
      [
        plan.schemaName,
        plan.tableName,
        plan.columns.map((column) => column.name),
      ],
    ).catch((cause) => {
      if (!["42P01", "3F000"].includes(codeOf(cause)!)) throw cause;
      throw new Error(`There is no table ${plan.name}: apply your migrations first`, { cause });
    });
  }
}

// Rules, policies, triggers and defaults have no schema, but their names start with their table's.
// An extension that was put into the schema goes with it, foreign-data wrapper and all.
const DEPENDENTS_SQL = `
  with member as (
    select classid, objid from pg_depend join pg_extension e on e.oid = refobjid
    where deptype = 'e' and extnamespace = 'rowhook'::regnamespace
  )
  select distinct pg_describe_object(classid, objid, objsubid) as name
  from pg_depend, pg_identify_object(refclassid, refobjid, 0) as used,
    pg_identify_object_as_address(classid, objid, objsubid) as dependent
  where deptype = 'n' and (used.schema = 'rowhook' or (refclassid, refobjid) in (table member))
    and dependent.object_names[1] <> 'rowhook' and (classid, objid) not in (table member)
  order by 1`;

/**
 * Removes the triggers, the schema, the sweep and the stored secret. Unless `force` is set, it
 * refuses while that would lose pending changes or dead letters.
 * It always refuses while an object outside the schema depends on it.
 */
export async function uninstall(sql: Sql, { force = false } = {}): Promise<void> {
  await locked(sql, "uninstall", async (tx) => {
    if (await installedVersion(tx) === 0) return;
    // First, so that no change can be captured between the count and the drop.
    await tx.unsafe(retainSql([]));
    const [{ held }] = await tx.unsafe(
      "select sum(pending + running + retrying + dead)::int as held from rowhook.status()",
    );
    if (held > 0 && !force) {
      throw new Error(
        `Cannot uninstall: ${held} pending changes or dead letters would be lost; ` +
          `deliver them first, or use --force`,
      );
    }
    const dependents = await tx.unsafe(DEPENDENTS_SQL);
    if (dependents.length > 0) {
      const names = dependents.map(({ name }) => name).join("; ");
      throw new Error(`Cannot uninstall: drop or change what uses the rowhook schema: ${names}`);
    }
    const [{ id }] = await tx.unsafe("select (select vault_id from rowhook.settings) as id");
    if (id) await tx.unsafe("delete from vault.secrets where id = $1", [id]);
    await unscheduleSweep(tx);
    await tx.unsafe("drop schema rowhook cascade");
  });
}

async function locked<T>(sql: Sql, action: string, run: (tx: Queryable) => Promise<T>): Promise<T> {
  try {
    return await sql.begin("isolation level read committed", async (tx) => {
      await tx.unsafe(LOCK_SQL);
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
