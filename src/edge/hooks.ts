/** An application: its definitions, and the handlers that serve them. */

import type { Activity, Runtime } from "../engine/runtime.ts";
import { reportUncaughtTo } from "../engine/uncaught.ts";
import { Checker } from "../model/checker.ts";
import { createRegistry, type Definitions } from "../model/registry.ts";
import { createLog } from "../telemetry/log.ts";
import { Meter } from "../telemetry/meter.ts";
import { createApp } from "./app.ts";
import { Drains } from "./drain.ts";
import { platformOf, SCHEDULED } from "./platform.ts";

/** The key under which the CLI and the testing kit find an application's runtime. */
export const RUNTIME: unique symbol = Symbol.for("rowhook.runtime");

interface Application extends Runtime {
  /** Where activity goes once it is counted. It is made late, since bindings come with a request. */
  log?: (activity: Activity) => void;
}

export interface Hooks {
  /** Serves the routes. `bindings`, as on Cloudflare Workers, win over environment variables. */
  readonly fetch: (request: Request, bindings?: unknown, context?: unknown) => Promise<Response>;
  /** Delivers what is due, for `Deno.cron` and Cloudflare's cron triggers. Run it every minute. */
  readonly scheduled: (controller?: unknown, bindings?: unknown) => Promise<void>;
  readonly [RUNTIME]: Application;
}

/**
 * Gathers an application's models and events. Export the result as the module's default.
 *
 * @example
 * ```ts
 * export default defineHooks({ models: [Post], events: [PostPublished] });
 * ```
 */
export function defineHooks(definitions: Definitions): Hooks {
  new Checker("hooks").options(definitions, ["models", "events", "casing", "timeZone", "tracing"]);
  const registry = createRegistry(definitions);
  const meter = new Meter(registry.models.keys(), registry.listeners.keys());
  const log = (bindings?: unknown) => runtime.log ??= createLog(bindings);
  const runtime: Application = {
    registry,
    report(activity): void {
      meter.count(activity);
      log()(activity);
    },
  };
  reportUncaughtTo((error) => runtime.report({ type: "problem", error }));
  const drains = new Drains(runtime);
  const app = createApp(runtime, drains, meter);
  return {
    async fetch(request, bindings, context): Promise<Response> {
      log(bindings);
      return await app.fetch(request, { bindings, context });
    },
    async scheduled(_controller, bindings): Promise<void> {
      log(bindings);
      const platform = platformOf(bindings, undefined);
      await drains.start({ ...platform, budget: SCHEDULED, waitUntil: undefined });
    },
    [RUNTIME]: runtime,
  };
}
