/** Starts a runtime, points the database at it, and delivers. */

import { splitSecrets } from "../call/signature.ts";
import { type Hooks, RUNTIME } from "../edge/hooks.ts";
import { watchTriggers } from "../edge/trigger_watch.ts";
import { Checker } from "../model/checker.ts";
import { describeError, reach, type Sql } from "../postgres/client.ts";
import { storedEndpoint, type Transport } from "../postgres/endpoint.ts";
import { schemaVersion, versionProblem } from "../postgres/version.ts";
import { checkTables, findDrift } from "../schema/drift.ts";
import { install } from "../schema/install.ts";
import { databaseUrl, setting } from "../settings.ts";
import { type ListenOptions, startServer } from "./server.ts";
import { shareCalls } from "./standby.ts";

export interface ServeOptions extends ListenOptions {
  /** Defaults to DATABASE_URL, SUPABASE_DB_URL or POSTGRES_URL. */
  readonly databaseUrl?: string;
  /** Defaults to ROWHOOK_SECRET. */
  readonly secret?: string;
  /** Installs or updates the rowhook schema and the triggers first, as `rowhook install` does. */
  readonly install?: boolean;
  /** How triggers call the hooks. Defaults to the way that the database has, or else `link`. */
  readonly transport?: Transport;
  /** Milliseconds that a write waits for one call. Defaults to what it was, or 3,000. */
  readonly timeout?: number;
  /** The size of the listeners' pool. Defaults to 12. */
  readonly connections?: number;
  /** Milliseconds after which others take a dead worker's changes over. Defaults to 20,000. */
  readonly lease?: number;
  /**
   * Milliseconds between the queries of an idle process: for changes whose wake-up was lost and, on
   * standby, for whether the other process still answers. Defaults to 1,000.
   */
  readonly poll?: number;
  /** Told of what is amiss at the start and does not prevent it. Defaults to `console.warn`. */
  readonly warn?: (message: string) => void;
}

export interface Server extends AsyncDisposable {
  /** The base URL of the routes. */
  readonly url: string;
  readonly transport: Transport;
  /** Hands the calls over, finishes or releases the work in hand, and closes all that it opened. */
  stop(): Promise<void>;
}

const NUMBERS = ["timeout", "connections", "lease", "poll"] as const;
const OTHERS = "databaseUrl secret install transport host advertise port linkPort tls warn";

/**
 * Answers the triggers' calls and runs the listeners, until it is stopped. It leaves the process's
 * signals and uncaught errors to the application.
 *
 * @example
 * ```ts
 * await using server = await serve(hooks, { install: true });
 * ```
 */
export async function serve(hooks: Hooks, options: ServeOptions = {}): Promise<Server> {
  if (!hooks?.[RUNTIME]) throw new TypeError("Cannot serve: pass what defineHooks() gave");
  checkOptions(options);
  const { poll = 1000, warn = (message) => console.warn(`Rowhook: ${message}`) } = options;
  const url = options.databaseUrl ?? databaseUrl();
  if (!url) throw new Error(`Cannot serve: set DATABASE_URL, or pass "databaseUrl"`);
  const secret = options.secret ?? setting("ROWHOOK_SECRET");
  if (!secret) {
    throw new Error(
      `ROWHOOK_SECRET is not set: make one with echo "whsec_$(openssl rand -base64 32)"`,
    );
  }

  const sql = await reach(url);
  const opened: (() => PromiseLike<unknown>)[] = [() => sql.end({ timeout: 2 })];
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> =>
    stopped ??= (async () => {
      for (const close of opened.toReversed()) await close();
    })();
  try {
    if (options.install) await install(sql, hooks[RUNTIME].registry);
    await checkDatabase(sql, hooks, warn);
    const transport = options.transport ?? (await storedEndpoint(sql))?.transport ?? "link";
    const server = await startServer(hooks, { ...options, url, secret, transport });
    opened.push(server.stop);
    const { address } = server;
    const own = { transport, address, secrets: splitSecrets(secret), timeout: options.timeout };
    opened.push(await shareCalls(sql, own, poll, warn));
    server.deliver();
    opened.push(watchTriggers(sql, hooks[RUNTIME], poll));
    return { url: server.url, transport, stop, [Symbol.asyncDispose]: stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function checkOptions(options: ServeOptions): void {
  new Checker("a server").options(options, [...OTHERS.split(" "), ...NUMBERS]);
  for (const key of NUMBERS) {
    const value = options[key] ?? 1;
    if (Number.isInteger(value) && value >= 1 && value < 2 ** 31) continue;
    throw new RangeError(`Cannot serve: "${key}" must be a whole number from 1, not ${value}`);
  }
  if (![undefined, "link", "http"].includes(options.transport)) {
    throw new TypeError(
      `Cannot serve: "transport" is "link" or "http", not "${options.transport}"`,
    );
  }
}

async function checkDatabase(sql: Sql, hooks: Hooks, warn: (message: string) => void) {
  const { registry } = hooks[RUNTIME];
  const schema = await schemaVersion(sql);
  const problem = versionProblem(schema);
  if (schema.version === 0) throw new Error(problem);
  const drift = await findDrift(sql, registry, schema.version);
  // Triggers that are in order can do without a dropped column, and writes need the runtime to start.
  await checkTables(sql, registry).catch((error) => {
    if (drift.length > 0) throw error;
    warn(describeError(error));
  });
  if (problem) return warn(`calls are answered, and delivery waits. ${problem}`);
  for (const { name, state } of drift) {
    warn(`the triggers of ${name} are ${state}; run "rowhook install"`);
  }
}
