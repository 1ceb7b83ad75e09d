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

/** What the `link` transport calls. dblink_connect_u would let a role connect without a password. */
const DBLINK_FUNCTIONS = [
  "dblink_connect(text, text)",
  "dblink_disconnect(text)",
  "dblink_get_connections()",
  "dblink_send_query(text, text)",
  "dblink_is_busy(text)",
  "dblink_get_result(text)",
];

interface Extension {
  readonly schema: string;
  /** Whether it is in the schema in which the triggers look for it. */
  readonly isExpected: boolean;
  /** The role that installed Rowhook, and as which the triggers call the extension. */
  readonly caller: string;
  readonly callerOwnsIt: boolean;
  readonly mayUseSchema: boolean;
  readonly mayExecute: boolean;
  /** Whether the role that runs `doctor` can change the grants. */
  readonly mayGrant: boolean;
  /** Its functions, and those of them that the triggers need, as lists for a GRANT. */
  readonly functions: string;
  readonly needed: string;
  /** The other ordinary roles that were granted any of them. */
  readonly grantees: string[];
}

export async function checkExtensions(sql: Sql, endpoint?: StoredEndpoint): Promise<Finding[]> {
  if (!endpoint) return [skipped("extensions", "no runtime is connected")];
  const name = endpoint.transport === "link" ? "dblink" : "http";
  const found = await readExtension(sql, name);
  if (!found) return [failure("extensions", `${name} is not installed`, RECONNECT)];
  const { schema, caller, grantees } = found;
  if (!found.isExpected) {
    return [failure("extensions", `${name} has moved to schema ${schema}`, RECONNECT)];
  }
  const isOpen = name === "dblink" && grantees.length > 0;
  // One remedy does it all. The grant comes first, since the caller may have its right through PUBLIC.
  const statements = [
    !found.mayUseSchema && `grant usage on schema ${schema} to ${caller}`,
    !(found.callerOwnsIt && found.mayExecute) &&
    `grant execute on function ${found.needed} to ${caller}`,
    isOpen && `revoke execute on function ${found.functions} from ${grantees.join(", ")}`,
  ].filter(Boolean).join("; ");
  const remedy = `${found.mayGrant ? "Run" : "Have a superuser run"}: ${statements}`;
  if (!found.mayUseSchema || !found.mayExecute) {
    return [failure("extensions", `${caller} may not use ${name}`, remedy)];
  }
  if (!isOpen) return [ok("extensions", `${name} is in schema ${schema}`)];
  const risk = "so a role with raw SQL can read the calls of its own session";
  return [warning("extensions", `dblink is open to ${grantees.join(", ")}, ${risk}`, remedy)];
}

async function readExtension(sql: Sql, name: "dblink" | "http"): Promise<Extension | undefined> {
  const [found] = await sql<Extension[]>`
    with caller as (
      select nspowner as role from pg_namespace where nspname = 'rowhook'
    ), home as (
      select pronamespace as schema,
        strpos((select search_path from rowhook.settings), ' ' || pronamespace::regnamespace || ',') > 0 as expected
      from pg_proc where proname = ${name === "dblink" ? "dblink_is_busy" : "http_list_curlopt"}
      order by expected desc limit 1
    ), routine as (
      select oid, proowner, coalesce(proacl, acldefault('f', proowner)) as acl,
        format('%s.%s', schema::regnamespace, signature) as signature,
        ${name} <> 'dblink' or signature = any (${DBLINK_FUNCTIONS}::text[]) as needed
      from home, pg_proc, format('%I(%s)', proname, oidvectortypes(proargtypes)) as signature
      where pronamespace = schema and (proname = 'http_list_curlopt' or oid in (
        select objid from pg_depend join pg_extension e on e.oid = refobjid
        where extname = ${name} and deptype = 'e' and classid = 'pg_proc'::regclass
      ))
    )
    select schema::regnamespace::text as schema, expected as "isExpected", role::regrole::text as caller,
      bool_and(pg_has_role(role, proowner, 'usage')) as "callerOwnsIt",
      has_schema_privilege(role, schema, 'usage') as "mayUseSchema",
      bool_and(has_function_privilege(role, oid, 'execute')) filter (where needed) as "mayExecute",
      bool_and(pg_has_role(proowner, 'usage')) as "mayGrant",
      string_agg(signature, ', ') as functions,
      string_agg(signature, ', ') filter (where needed) as needed,
      array(
        select distinct case grantee when 0 then 'public' else grantee::regrole::text end
        from routine, aclexplode(acl)
        where grantee = 0 or grantee <> proowner and not pg_has_role(grantee, role, 'member') order by 1
      ) as grantees
    from caller, home, routine group by schema, expected, role`;
  return found;
}
