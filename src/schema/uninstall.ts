/** Takes Rowhook out of a database. */

import type { Sql } from "../postgres/client.ts";
import { unscheduleSweep } from "../postgres/schedule.ts";
import { installedVersion } from "../postgres/version.ts";
import { retainSql } from "../triggers/model_sql.ts";
import { withInstallLock } from "./install.ts";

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
  await withInstallLock(sql, "uninstall", async (tx) => {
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
    await tx.unsafe("drop schema if exists rowhook_triggers, rowhook cascade");
  });
}
