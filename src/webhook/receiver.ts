/** Answers a stock Database Webhook whose token was right. */

import type { Runtime } from "../engine/runtime.ts";
import { messageOf, UsageError } from "../errors.ts";
import { eventsOf, type Plan } from "../model/plan.ts";
import { openListenerPool } from "../outbox/transaction.ts";
import type { Sql } from "../postgres/client.ts";
import { installedVersion } from "../postgres/version.ts";
import { Malformed, parsePayload, type Payload } from "./body.ts";
import { changeOfWebhook, type WebhookChange } from "./change.ts";
import { runInRequest } from "./in_request.ts";
import { ancestorsOf, store } from "./store.ts";

/** What the platform offers one request. */
export interface Host {
  readonly url: string | undefined;
  readonly connections: number;
  /** Whether a socket may serve other requests than the one that opened it. */
  readonly sharesSockets: boolean;
  drain(): Promise<unknown>;
}

/** A pool that closes when the last request has left it. */
interface SharedPool {
  readonly url: string;
  readonly sql: Sql;
  users: number;
}

/** The sender never tries again, so a database that is briefly away is waited for. */
const PAUSES_MS = [200, 800];

export class Receiver {
  readonly #runtime: Runtime;
  readonly #warned = new Set<string>();
  #shared?: SharedPool;
  /** The URL of a database that had no `rowhook` schema when it was last asked. */
  #uninstalledUrl?: string;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  async receive(body: Uint8Array, host: Host): Promise<Response> {
    const shared = this.#join(host);
    try {
      const payload = parsePayload(body);
      const plan = await this.#planOf(payload, shared?.sql);
      if (plan) return await this.#accept(changeOfWebhook(plan, payload), shared, host);
      const name = JSON.stringify(`${payload.schema}.${payload.table}`);
      return this.#refuse(422, `No model has the table ${name}: add one, or delete the webhook`);
    } catch (error) {
      if (error instanceof Malformed) return this.#refuse(400, error.message);
      this.#report(`A webhook's change is lost: ${messageOf(error)}`);
      return new Response("The change was not stored; see the runtime's log", { status: 503 });
    } finally {
      await this.#leave(shared);
    }
  }

  async #accept(
    change: WebhookChange,
    shared: SharedPool | undefined,
    host: Host,
  ): Promise<Response> {
    if (!shared || !await this.#installed(shared)) {
      const warnings = this.#warn(change, false);
      const result = await runInRequest(this.#runtime, change, () => shared?.sql ?? noDatabase());
      return Response.json({ ...result, warnings }, { status: result.failed.length ? 500 : 200 });
    }
    const { triggered, hasWorker } = await store(shared.sql, change);
    const warnings = this.#warn(change, triggered);
    const queued = change.listeners.map(({ name }) => name);
    if (!hasWorker && queued.length > 0) {
      await host.drain()
        .catch((error) => this.#report(`Cannot deliver: ${messageOf(error)}`));
    }
    return Response.json({ queued, warnings });
  }

  /** A write to a partitioned table comes under the name of its partition. */
  async #planOf(payload: Payload, sql: Sql | undefined): Promise<Plan | undefined> {
    const plans = [...this.#runtime.registry.models.values()];
    const find = ({ schema, table }: Pick<Payload, "schema" | "table">): Plan | undefined =>
      plans.find((plan) => plan.schemaName === schema && plan.tableName === table);
    return find(payload) ??
      (sql && (await withRetries(() => ancestorsOf(sql, payload))).map(find).find(Boolean));
  }

  async #installed({ sql, url }: SharedPool): Promise<boolean> {
    const readVersion = (): Promise<number> => installedVersion(sql);
    // Listeners that never needed the database must not be lost to its outage.
    const version =
      await (this.#uninstalledUrl === url
        ? readVersion().catch(() => 0)
        : withRetries(readVersion));
    this.#uninstalledUrl = version === 0 ? url : undefined;
    return version > 0;
  }

  /** What the user should know of this setup. It is in each answer, and in the log once. */
  #warn({ plan, operation, listeners, absent }: WebhookChange, triggered: boolean): string[] {
    const synchronous = (["before", "after"] as const)
      .some((phase) => eventsOf(plan, phase, operation).some(({ hooks }) => hooks.length > 0));
    const warnings = [
      triggered && listeners.length > 0 &&
      `${plan.name} is heard twice, through Rowhook's triggers and a Database Webhook: ` +
        `delete the webhook`,
      !triggered && synchronous &&
      `The synchronous hooks of ${plan.name} do not run, as a Database Webhook comes after ` +
        `commit and cannot veto: install Rowhook's triggers in its place`,
      absent.length > 0 &&
      `A webhook lacks ${plan.name}.${absent[0]}, so listeners see it as undefined: ` +
        `apply your migrations, or correct the Drizzle table or the "casing" option`,
    ].filter((warning) => warning !== false);
    for (const warning of warnings.filter((warning) => !this.#warned.has(warning))) {
      this.#warned.add(warning);
      this.#report(warning);
    }
    return warnings;
  }

  // Nobody reads the answer to a webhook, so the reason is logged as well.
  #refuse(status: number, reason: string): Response {
    const error = `A webhook was refused: ${reason}`;
    this.#runtime.report({ type: "problem", error, refused: status });
    return new Response(reason, { status });
  }

  #report(error: string): void {
    this.#runtime.report({ type: "problem", error });
  }

  /** A statement of 200 rows is 200 requests at once, which must not become 200 connections. */
  #join({ url, sharesSockets, connections }: Host): SharedPool | undefined {
    if (!url) return undefined;
    const shared = sharesSockets && this.#shared?.url === url
      ? this.#shared
      : { url, sql: openListenerPool(url, sharesSockets ? connections : 1), users: 0 };
    if (sharesSockets) this.#shared = shared;
    shared.users++;
    return shared;
  }

  async #leave(shared: SharedPool | undefined): Promise<void> {
    if (!shared || --shared.users > 0) return;
    if (this.#shared === shared) this.#shared = undefined;
    await shared.sql.end({ timeout: 2 });
  }
}

function noDatabase(): never {
  throw new UsageError("A listener cannot use db: set DATABASE_URL, or bind HYPERDRIVE");
}

async function withRetries<T>(read: () => Promise<T>): Promise<T> {
  for (const pause of PAUSES_MS) {
    try {
      return await read();
    } catch {
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }
  return await read();
}
