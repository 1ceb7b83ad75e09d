/** Checks for ways past the hooks that leave the triggers intact. */

import type { Sql } from "../../postgres/client.ts";
import { failure, type Finding, warning } from "./finding.ts";

const CHECK = "triggers";

export async function findBypasses(sql: Sql): Promise<Finding[]> {
  return [...await findReplicaRole(sql), ...await findHeirs(sql), ...await findLateTriggers(sql)];
}

/** For one role it is a usual way to load data, so only the database's own setting counts. */
async function findReplicaRole(sql: Sql): Promise<Finding[]> {
  const databases = await sql`
    select quote_ident(datname) as name from pg_db_role_setting join pg_database d on d.oid = setdatabase
    where datname = current_database() and setrole = 0
      and 'session_replication_role=replica' ilike any (setconfig)`;
  return databases.map(({ name }) =>
    failure(
      CHECK,
      "new sessions of this database start as replicas, whose writes fire no trigger",
      `Run: alter database ${name} reset session_replication_role`,
    )
  );
}

/** Unlike a partition, a table that inherits gets no triggers from its parent. */
async function findHeirs(sql: Sql): Promise<Finding[]> {
  const heirs = await sql`
    select inhrelid::regclass::text as child, inhparent::regclass::text as parent
    from pg_inherits join pg_class c on c.oid = inhrelid, rowhook.hooked_tables() as hooked
    where not relispartition and inhparent = any (hooked) and inhrelid <> all (hooked)
    order by 1, 2`;
  return heirs.map(({ child, parent }) =>
    warning(
      CHECK,
      `${child} inherits from ${parent} and has no model, so its rows pass by the hooks, ` +
        `also when they are written through ${parent}`,
      `Give it a model, or run: alter table ${child} no inherit ${parent}`,
    )
  );
}

/** Triggers fire by name. The bits of `tgtype` are 1 for each row, 2 before, 4 insert and 16 update. */
async function findLateTriggers(sql: Sql): Promise<Finding[]> {
  const triggers = await sql`
    select distinct t.tgrelid::regclass::text as table, quote_ident(t.tgname) as name,
      quote_ident('zy_' || t.tgname) as earlier
    from rowhook.models(true) m, rowhook.triggers_of(m.model) own join pg_trigger t using (tgrelid)
    where own.tgtype & t.tgtype & 3 = 3 and own.tgtype & t.tgtype & 20 <> 0
      and t.tgname > own.tgname and own.tgname ~ '^zz_rowhook_' and t.tgname !~ '^zz_rowhook_'
      and t.tgenabled in ('O', 'A') and t.tgparentid = 0
      and t.tgfoid <> 'pg_catalog.suppress_redundant_updates_trigger'::regproc
    order by 1, 2`;
  return triggers.map(({ table, name, earlier }) =>
    warning(
      CHECK,
      `the trigger ${name} on ${table} fires after the before-hooks, so no veto sees what it assigns`,
      `Unless you meant that, run: alter trigger ${name} on ${table} rename to ${earlier}`,
    )
  );
}
