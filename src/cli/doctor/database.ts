/** Checks of rights and extensions. */

import { counted } from "../../inspect/format.ts";
import type { Sql } from "../../postgres/client.ts";
import type { StoredEndpoint } from "../../postgres/endpoint.ts";
import { failure, type Finding, ok, skipped, warning } from "./finding.ts";

const RECONNECT = `Run "rowhook connect", or start "rowhook dev" again`;

/** Whether this role can look inside the schema at all. */
export async function checkOwner(sql: Sql): Promise<Finding | undefined> {
  const [found] = await sql`
    select current_user as me, nspowner::regrole::text as owner from pg_namespace
    where nspname = 'rowhook' and not pg_has_role(nspowner, 'usage')`;
  return found && failure(
    "rights",
    `${found.me} lacks the rights of ${found.owner}, which installed Rowhook`,
    `Use ${found.owner} in DATABASE_URL, here and for the runtime`,
  );
}

export async function checkRights(sql: Sql): Promise<Finding[]> {
  const [{ missing }] = await sql`select array(select rowhook.missing_rights()) as missing`;
  const leaks = await sql`
    select grantee::regrole::text as role, array_agg(distinct object) as objects
    from (
      select 'function ' || oid::regprocedure, proowner, proacl from pg_proc p
      where pronamespace = 'rowhook'::regnamespace
        and proname not in (select function_name from rowhook.rights())
        and not exists (select from pg_depend where objid = p.oid and deptype = 'e')
      union all
      select 'table ' || oid::regclass, relowner, relacl from pg_class
      where relnamespace = 'rowhook'::regnamespace
      union all
      select 'schema ' || nspname, nspowner, nspacl from pg_namespace where nspname = 'rowhook_triggers'
    ) as objects (object, owner, acl), aclexplode(acl)
    where grantee not in (owner, 0) group by grantee`;
  const closed = await sql`
    select distinct tgrelid::regclass::text as name, proowner::regrole::text as owner
    from rowhook.models() m, rowhook.triggers_of(m.model) t join pg_proc p on p.oid = tgfoid
    where tgparentid = 0 and not has_table_privilege(proowner, tgrelid, 'trigger')`;
  const findings = [
    ...missing.length === 0 ? [] : [failure(
      "rights",
      `what every role may use is wrong in ${
        counted(missing.length, "place")
      }, as after a restore without privileges`,
      `Run "rowhook install", or: select rowhook.repair_rights()`,
    )],
    ...leaks.map(({ role, objects }) =>
      warning(
        "rights",
        `${role} may use ${objects[0].replace(/^\w+ /, "")}${
          objects.length > 1 ? ` and ${objects.length - 1} more` : ""
        }`,
        `Unless you meant that, run: ${
          objects.map((it: string) => `revoke all on ${it} from ${role}`).join("; ")
        }`,
      )
    ),
    ...closed.map(({ name, owner }) =>
      warning(
        "rights",
        `${owner} may not create triggers on ${name}, so the next install will fail`,
        `Run: grant trigger on ${name} to ${owner}`,
      )
    ),
  ];
  return findings.length ? findings : [ok("rights", "the schema is closed to other roles")];
}

export async function checkExtensions(sql: Sql, endpoint?: StoredEndpoint): Promise<Finding[]> {
  if (!endpoint) return [skipped("extensions", "no runtime is connected")];
  const [name, routine] = endpoint.transport === "link"
    ? ["dblink", "dblink_connect"]
    : ["http", "http_list_curlopt"];
  const found = await sql`
    select pronamespace::regnamespace::text as home, quote_ident(current_user) as me,
      strpos((select search_path from rowhook.settings), ' ' || pronamespace::regnamespace || ',') > 0 as expected,
      has_function_privilege(oid, 'execute') as usable,
      (select string_agg(objid::regprocedure::text, ', ') from pg_depend join pg_extension e on e.oid = refobjid
        where extname = ${name} and deptype = 'e' and classid = 'pg_proc'::regclass) as functions,
      array(
        select quote_ident(rolname) from pg_roles r
        where not rolsuper and rolname !~ '^pg_' and has_function_privilege(r.oid, p.oid, 'execute')
          and not pg_has_role(r.oid, (select nspowner from pg_namespace where nspname = 'rowhook'), 'member')
      ) || case when has_function_privilege('public', oid, 'execute') then '{public}'::text[] end as open
    from pg_proc p where proname = ${routine} order by expected desc limit 1`;
  if (found.length === 0) {
    return [failure("extensions", `${name} is not installed`, RECONNECT)];
  }
  const [{ home, expected, usable, open, functions, me }] = found;
  if (!expected) {
    return [failure("extensions", `${name} has moved to schema ${home}`, RECONNECT)];
  }
  if (!usable) {
    const remedy = `Have a superuser run: grant execute on function ${functions} to ${me}`;
    return [failure("extensions", `this role may not use ${name}`, remedy)];
  }
  if (name === "dblink" && open.length > 0) {
    const roles = open.includes("public") ? "public" : open.join(", ");
    return [warning(
      "extensions",
      `dblink is open to ${roles}, so a role with raw SQL can read the calls of its own session`,
      `Run: revoke execute on function ${functions} from ${roles}`,
    )];
  }
  return [ok("extensions", `${name} is in schema ${home}`)];
}
