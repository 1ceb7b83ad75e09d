/** Tells how a database differs from an application's definitions. It locks no table of the user's. */

import type { Registry } from "../model/registry.ts";
import { codeOf, type Queryable } from "../postgres/client.ts";
import { FIRST_VERSION, SCHEMA_VERSION } from "../postgres/version.ts";
import { eventsSql, type ModelSql, modelSql } from "../triggers/model_sql.ts";

/** One way in which the database differs from the definitions. */
export interface Drift {
  /** The model, or `events` for the named events. */
  readonly name: string;
  /** `altered`: a trigger was disabled, edited or dropped, or the table changed under it. */
  readonly state: "missing" | "outdated" | "altered" | "orphaned";
  /** The SQL that mends it, unless the model is gone. */
  readonly wanted?: ModelSql;
}

/** A row of `rowhook.models()`. */
interface InstalledModel {
  readonly prefix: string;
  readonly model: string | null;
  readonly digest: string;
  readonly intact: boolean;
}

/** `version` is the schema's, for those who know that it is an earlier one. */
export async function findDrift(
  sql: Queryable,
  registry: Registry,
  version: number = SCHEMA_VERSION,
): Promise<Drift[]> {
  const intact = version > FIRST_VERSION ? "intact and fitted and new_partitions = '{}'" : "intact";
  const installed = version === 0 ? [] : await sql.unsafe<InstalledModel[]>(
    `select handler as prefix, model, digest, ${intact} as intact from rowhook.models() union all
     select proname, 'events', obj_description(oid, 'pg_proc'), true
     from pg_proc where pronamespace = 'rowhook'::regnamespace and proname = 'listeners'`,
  );
  const all = [...[...registry.models.values()].map(modelSql), eventsSql(registry)];
  const drift: Drift[] = [];
  for (const wanted of all) {
    const { name } = wanted;
    const found = installed.find(({ prefix }) => prefix === wanted.prefix);
    if (!found) drift.push({ name, wanted, state: "missing" });
    else if (found.digest !== wanted.digest) drift.push({ name, wanted, state: "outdated" });
    else if (!found.intact) drift.push({ name, wanted, state: "altered" });
  }
  for (const { prefix, model } of installed) {
    if (all.some((it) => it.prefix === prefix)) continue;
    drift.push({ name: model ?? prefix, state: "orphaned" });
  }
  return drift;
}

/** Throws, saying what to do, unless each model's table has the columns that it declares. */
export async function checkTables(sql: Queryable, registry: Registry): Promise<void> {
  for (const { name, schemaName, tableName, columns } of registry.models.values()) {
    await sql.unsafe(
      "select rowhook.layout(format('%I.%I', $1::text, $2::text)::regclass, $3, '{}')",
      [schemaName, tableName, columns.map((column) => column.name)],
    ).catch((cause) => {
      if (!["42P01", "3F000"].includes(codeOf(cause)!)) throw cause;
      throw new Error(`There is no table ${name}: apply your migrations first`, { cause });
    });
  }
}

/** What the installed models' steps and tables give cause to warn of. */
export async function findAdvice(sql: Queryable): Promise<string[]> {
  const rows = await sql.unsafe(
    "select distinct unnest(rowhook.advice(model)) as text from rowhook.models() where fitted order by 1",
  );
  return rows.map(({ text }) => text);
}
