import { type Command, InvalidArgumentError, Option } from "commander";
import type { Pong } from "../../call/handler.ts";
import { parseSecrets, splitSecrets } from "../../call/signature.ts";
import { messageOf } from "../../errors.ts";
import { codeOf, type Queryable, type Sql } from "../../postgres/client.ts";
import { type StoredEndpoint, storedEndpoint, storeEndpoint } from "../../postgres/endpoint.ts";
import {
  providePgNet,
  scheduleSweep,
  unscheduleSweep,
  type Wake,
} from "../../postgres/schedule.ts";
import { checkVersion, schemaVersion, versionProblem } from "../../postgres/version.ts";
import { setting } from "../../settings.ts";
import { checkDelivery } from "../doctor/end_to_end.ts";
import { installedModels } from "../doctor/triggers.ts";
import { positive, withDatabase } from "../environment.ts";
import { complain, print, progress, say } from "../output.ts";

interface ConnectFlags {
  url: string;
  timeout?: number;
  wake?: Wake;
  sweep?: number;
  region?: string;
  test: boolean;
}

export function addConnect(program: Command): void {
  const wake = new Option(
    "--wake <mode>",
    "how a commit wakes delivery (default: http, by pg_net)",
  );
  program.command("connect")
    .description("point the database at a deployed runtime, signing with ROWHOOK_SECRET")
    .option(
      "--url <url>",
      "the runtime's base URL, as the database reaches it (default: the one that is stored)",
      baseUrl,
    )
    .option("--timeout <ms>", "how long a write waits for one call (default: 3000)", positive)
    .addOption(wake.choices(["http", "notify", "none"]))
    .option("--sweep <seconds>", "how often pg_cron looks for due work (default: 10)", period)
    .option("--region <name>", `pin a Supabase function to the database's region, or "any"`, region)
    .option("--no-test", "store the endpoint without a test call and a test of delivery")
    .action(connect);
}

async function connect(given: Omit<ConnectFlags, "url"> & { url?: string }): Promise<void> {
  const secret = setting("ROWHOOK_SECRET") ?? "";
  parseSecrets(secret);
  const flags: ConnectFlags = { ...given, url: given.url ?? await withDatabase(storedUrl) };
  const transport = flags.url.startsWith("http") ? "http" : "link";
  if (flags.wake === "http" && transport === "link") {
    throw new Error(
      "Cannot call /drain over a link: leave --wake out, as serve delivers by itself",
    );
  }
  if (flags.region && transport === "link") throw new Error("Cannot pin the region of a link");
  using _progress = progress("Connecting");
  await withDatabase(async (sql) => {
    await checkVersion(sql);
    const stored = await storedEndpoint(sql);
    // What an earlier `connect` chose stays, so that rotating a secret changes nothing else.
    const earlier = stored?.transport === transport ? stored : undefined;
    let pong: Pong | undefined;
    await storeEndpoint(sql, {
      transport,
      address: transport === "link" ? flags.url.replace(/^link:\/\//, "") : pinned(flags, earlier),
      secrets: splitSecrets(secret),
      timeout: flags.timeout ?? earlier?.timeout,
    }, async (tx) => void (pong = flags.test ? await testCall(tx) : undefined));

    const [{ vault, wake }] = await sql`
      select vault_id is not null as vault, wake from rowhook.settings`;
    const storage = vault ? "Vault" : "rowhook.settings";
    // Said at once, since it stays true if the rest fails.
    say(`stored the endpoint and the secret in ${storage}`);
    if (pong) say("the runtime answered a test call");
    const usual = wake === "none" ? wake : transport === "http" ? "http" : "notify";
    const delivery = await arrangeDelivery(sql, flags, flags.wake ?? usual);
    if (/^http:\/\/[^/]*\.[a-z]+(?<!\.internal|\.local)(:|\/|$)/.test(flags.url)) {
      warn("rows will travel unencrypted: use https, unless the network is private");
    }
    await compareTriggers(sql, pong);
    if (pong?.listeners.length && delivery.wake === "http") {
      const { status, message, remedy } = await checkDelivery(sql);
      if (status !== "ok") {
        throw new Error(`Hooks are answered, but no listener will run: ${message}. ${remedy}`);
      }
      say(message);
    }
    print({ storage, tested: pong !== undefined, ...delivery });
  });
}

/** The stored endpoint, as `--url` would give it. */
async function storedUrl(sql: Sql): Promise<string> {
  await checkVersion(sql);
  const stored = await storedEndpoint(sql);
  if (!stored) throw new Error("No runtime is connected yet: name one with --url");
  if (stored.transport === "http") return stored.address.split("?")[0];
  return stored.address.startsWith("tls://") ? stored.address : `link://${stored.address}`;
}

/** The URL with its region, which stays as it was unless the flag changes it. */
function pinned({ url, region }: ConnectFlags, earlier?: StoredEndpoint): string {
  if (region === undefined) return earlier?.address.startsWith(`${url}?`) ? earlier.address : url;
  return region === "any" ? url : `${url}?forceFunctionRegion=${region}`;
}

async function testCall(tx: Queryable): Promise<Pong> {
  try {
    // The first call may meet a cold start that is longer than the timeout.
    await tx.unsafe(`do $$ begin perform rowhook.ping();
      exception when sqlstate '53R01' then null; end $$`);
    const [{ pong }] = await tx.unsafe("select rowhook.ping() as pong");
    const problem = pong.error?.message ?? versionProblem(await schemaVersion(tx), pong.version);
    if (problem) throw new Error(problem);
    return pong;
  } catch (cause) {
    const reason = codeOf(cause) === "53R01"
      ? messageOf(cause).replace(/^.*?: /, "")
      : messageOf(cause);
    throw new Error(
      `The test call failed, so nothing was changed: ${reason}. ` +
        `Deploy the function first, with the same ROWHOOK_SECRET`,
      { cause },
    );
  }
}

async function arrangeDelivery(
  sql: Sql,
  flags: ConnectFlags,
  wake: Wake,
): Promise<{ wake: Wake; sweepSeconds: number | null }> {
  const missing = wake === "http" && await providePgNet(sql);
  if (missing && flags.wake) throw new Error(`Cannot call /drain: ${missing}`);
  if (missing) {
    warn(`${missing}. Listeners run only through hooks.scheduled or "rowhook serve"`);
    wake = "notify";
  }
  await sql`select rowhook.set_wake(${wake})`;
  if (wake !== "http") {
    await unscheduleSweep(sql);
    if (flags.url.startsWith("http")) say("commits do not call /drain; --wake http changes that");
    return { wake, sweepSeconds: null };
  }
  say("commits call /drain through pg_net");
  const sweep = await scheduleSweep(sql, flags.sweep);
  if (typeof sweep === "number") say(`pg_cron sweeps every ${sweep} s`);
  else warn(`${sweep}. Retries wait for the next write, unless you schedule hooks.scheduled`);
  // For what was queued while nothing was connected.
  await sql`select rowhook.sweep()`;
  return { wake, sweepSeconds: typeof sweep === "number" ? sweep : null };
}

async function compareTriggers(sql: Sql, pong?: Pong): Promise<void> {
  const models = await installedModels(sql);
  for (const { model, digest, doubled } of models) {
    if (doubled) warn(`${model} is heard twice: delete its Database Webhook, or its triggers`);
    if (!pong || digest.startsWith(pong.models[model])) continue;
    warn(`the triggers of ${model} differ from the deployed hooks: deploy, then migrate`);
  }
  for (const name of Object.keys(pong?.models ?? {})) {
    if (models.some(({ model }) => model === name)) continue;
    warn(`${name} has no triggers, so only a Database Webhook can reach its listeners`);
  }
}

function warn(text: string): void {
  complain("warning", text);
}

function baseUrl(text: string): string {
  const link = /^(link|tls):\/\/(?:[\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}(\?root=.+)?$/.exec(
    text.trim(),
  );
  if (link && (link[1] === "tls" || !link[2])) return link[0];
  const url = URL.canParse(text.trim()) ? new URL(text.trim()) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new InvalidArgumentError(
      `It must start with "https://" or "http://", or be "tls://host:port" or "link://host:port".`,
    );
  }
  if (url.username || url.password || url.search || url.hash) {
    throw new InvalidArgumentError(
      "It must have no user, password, query or fragment; --region pins a region.",
    );
  }
  return url.origin + url.pathname.replace(/\/+$/, "");
}

function region(text: string): string {
  if (/^([a-z]{2}(-[a-z]+)+-\d+|any)$/.test(text)) return text;
  throw new InvalidArgumentError(`It must be a region such as eu-west-1, or "any".`);
}

function period(text: string): number {
  if (positive(text) <= 60) return Number(text);
  throw new InvalidArgumentError("It must be from 1 to 60.");
}
