/** Checks the triggers against the catalog, the module and the deployed function. */

import type postgres from "postgres";
import type { Pong } from "../../call/handler.ts";
import { counted } from "../../inspect/format.ts";
import type { Registry } from "../../model/registry.ts";
import { describeError, type Sql } from "../../postgres/client.ts";
import { checkTables, findDrift } from "../../schema/drift.ts";
import { findBypasses } from "./bypasses.ts";
import { failure, type Finding, ok, warning } from "./finding.ts";
import { compareTable } from "./tables.ts";

const CHECK = "triggers";
const INSTALL = `Run "rowhook install", or apply "rowhook generate"`;
const REINSTALL = `Run "rowhook install", or apply "rowhook generate --all"`;
const DRIFTS = {
  missing: "has no triggers, though the module defines it",
  outdated: "has triggers that differ from the module",
  orphaned: "has triggers, though the module lacks it",
};

export interface InstalledModel {
  readonly model: string;
  readonly digest: string;
  readonly intact: boolean;
  readonly fitted: boolean;
  readonly newPartitions: string[];
  /** What its steps warn of. */
  readonly advice: string[];
  readonly disabled: string[];
  /** SQL that drops the Database Webhooks which send the table to Rowhook too, if any do. */
  readonly doubled: string | null;
}

export async function installedModels(sql: Sql): Promise<InstalledModel[]> {
  return await sql<InstalledModel[]>`
    select model, digest, intact, fitted, new_partitions as "newPartitions",
      case when intact and fitted then rowhook.advice(model) else '{}' end as advice, array(
      select distinct tgname::text from rowhook.triggers_of(model) where tgenabled in ('D', 'R') order by 1
    ) as disabled, (
      select string_agg(removal, '; ') from (${webhooks(sql)}) as w
      where w.tgrelid in (select tgrelid from rowhook.triggers_of(model))
    ) as doubled from rowhook.models() order by model`;
}

/** A query for the Database Webhooks that send to Rowhook: the table, and the SQL that drops each. */
function webhooks(sql: Sql): postgres.Fragment {
  return sql`
    select t.tgrelid, format('drop trigger %I on %s', tgname, t.tgrelid::regclass) as removal
    from pg_trigger t
      join pg_proc p on p.oid = t.tgfoid join pg_namespace n on n.oid = pronamespace
    where nspname = 'supabase_functions' and proname = 'http_request' and t.tgenabled <> 'D'
      and t.tgparentid = 0
      and encode(t.tgargs, 'escape') ~ '^[^\\\\?]*/webhook/?[?\\\\]'`;
}

export async function checkTriggers(
  sql: Sql,
  registry?: Registry,
  pong?: Pong,
): Promise<Finding[]> {
  const models = await installedModels(sql);
  const findings = models.flatMap((model) => checkModel(model, pong));
  for (const name of Object.keys(pong?.models ?? {})) {
    if (models.some(({ model }) => model === name) || registry?.models.has(name)) continue;
    const message =
      `${name} is deployed and has no triggers, so only a Database Webhook reaches it`;
    findings.push(warning(CHECK, message, INSTALL));
  }
  findings.push(...await findBypasses(sql));
  if (registry) findings.push(...await checkModule(sql, registry));
  if (findings.length > 0) return findings;
  const peers = [registry && "the module", pong && "the deployed hooks"].filter(Boolean);
  const step = peers.length ? `, and in step with ${peers.join(" and ")}` : "";
  return [ok(CHECK, `intact for ${counted(models.length, "model")}${step}`)];
}

function checkModel(
  { model, digest, intact, fitted, newPartitions, advice, disabled, doubled }: InstalledModel,
  pong?: Pong,
): Finding[] {
  const findings: Finding[] = [];
  if (disabled.length > 0) {
    findings.push(
      failure(CHECK, `${model} has disabled triggers: ${disabled.join(", ")}`, REINSTALL),
    );
  } else if (!intact) {
    const message =
      `${model} has a trigger that was edited or dropped, or has lost a column or its name`;
    findings.push(failure(CHECK, message, REINSTALL));
  }
  if (intact && !fitted) {
    const message =
      `the triggers of ${model} were made for another key, index, type or enum, or another database`;
    findings.push(warning(CHECK, message, REINSTALL));
  }
  if (newPartitions.length > 0) {
    const message =
      `${model} has new partitions, which are heard, but where a TRUNCATE is not refused ` +
      `and checks cost a call for each row: ${newPartitions.join(", ")}`;
    findings.push(warning(CHECK, message, REINSTALL));
  }
  for (const text of advice) {
    const [, message, remedy] = /^(.*)\. ([A-Z].*)$/s.exec(text) ?? [text, text, ""];
    findings.push(warning(CHECK, message, remedy));
  }
  if (pong && !digest.startsWith(pong.models[model])) {
    const how = Object.hasOwn(pong.models, model)
      ? "are out of step with"
      : "are for a model that is not in";
    const remedy = `Deploy the function and apply "rowhook generate", both from the same code`;
    findings.push(failure(CHECK, `the triggers of ${model} ${how} the deployed hooks`, remedy));
  }
  if (doubled) {
    const message = `${model} is heard twice, through its triggers and a Database Webhook`;
    findings.push(warning(CHECK, message, `Delete the webhook, or run: ${doubled}`));
  }
  return findings;
}

async function checkModule(sql: Sql, registry: Registry): Promise<Finding[]> {
  const driftError = await checkTables(sql, registry).then(() => undefined, describeError);
  if (driftError) {
    const remedy = `Apply your migrations or correct the Drizzle table, then run "rowhook install"`;
    return [failure(CHECK, driftError, remedy)];
  }
  const differences: Finding[] = [];
  for (const plan of registry.models.values()) differences.push(...await compareTable(sql, plan));
  const hooked = await sql`
    select nspname as schema, relname as table, string_agg(removal, '; ') as removal
    from (${webhooks(sql)}) as w
      join pg_class c on c.oid = tgrelid join pg_namespace n on n.oid = relnamespace
    group by 1, 2`;
  const removalFor = (name: string): string | undefined => {
    const plan = registry.models.get(name);
    return hooked.find((it) => it.schema === plan?.schemaName && it.table === plan?.tableName)
      ?.removal;
  };
  // What was altered is reported from the catalog, with or without a module.
  const drift = (await findDrift(sql, registry)).flatMap(({ name, state, wanted }) => {
    if (state === "altered") return [];
    const removal = state === "missing" && removalFor(name);
    if (removal) {
      const message = `${name} is heard through a Database Webhook, so only its listeners run`;
      const remedy = `For vetoes and order, run "rowhook install", and then run: ${removal}`;
      return [warning(CHECK, message, remedy)];
    }
    const message = wanted?.prefix === "listeners"
      ? "the installed named events differ from the module"
      : `${name} ${DRIFTS[state]}`;
    return [failure(CHECK, message, INSTALL)];
  });
  return [...drift, ...differences];
}
