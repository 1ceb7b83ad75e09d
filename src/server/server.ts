/** A long-running runtime: the routes, the link listener and a worker. */

import { listenLink } from "../call/link/listener.ts";
import { parseSecrets } from "../call/signature.ts";
import { type Relay, startRelay } from "../console/relay.ts";
import { type Hooks, RUNTIME } from "../edge/hooks.ts";
import type { Runtime } from "../engine/runtime.ts";
import { stackOf } from "../errors.ts";
import { Worker, type WorkerOptions } from "../outbox/worker.ts";
import { codeOf } from "../postgres/client.ts";
import { OWN_PATH, type Transport } from "../postgres/endpoint.ts";
import { setting } from "../settings.ts";

export interface ServerOptions extends WorkerOptions {
  readonly secret: string;
  readonly transport: Transport;
  /** The interface to listen on. Defaults to loopback. */
  readonly host?: string;
  /** The name under which the database reaches this machine. Defaults to `host`. */
  readonly advertise?: string;
}

export interface Server {
  /** The base URL of the routes. */
  readonly url: string;
  /** What `storeEndpoint` must be given for the database to call this server. */
  readonly address: string;
  /** Starts the worker, and lets `tail` and the console watch. */
  deliver(): void;
  /** Finishes or releases the work in hand, then answers the last calls. */
  stop(): Promise<void>;
}

export async function startServer(hooks: Hooks, options: ServerOptions): Promise<Server> {
  const { host = "127.0.0.1", secret } = options;
  const runtime = hooks[RUNTIME];
  const keys = parseSecrets(secret);
  surviveStrays(runtime);
  const bindings = { ROWHOOK_SECRET: secret, DATABASE_URL: options.url };
  const http = await listenOn(
    "PORT",
    8787,
    (port) =>
      Deno.serve(
        { hostname: host, port, onListen: () => {} },
        (request) => hooks.fetch(request, bindings),
      ),
  );
  const link = options.transport !== "link" ? undefined : await listenOn(
    "ROWHOOK_LINK_PORT",
    8788,
    (port) => listenLink(runtime, { keys, port, host }),
  ).catch(async (error) => {
    await http.shutdown();
    throw error;
  });

  const name = options.advertise ?? (["0.0.0.0", "::"].includes(host) ? "127.0.0.1" : host);
  const authority = name.includes(":") ? `[${name}]` : name;
  const url = `http://${authority}:${http.addr.port}`;
  let worker: Worker | undefined;
  let relay: Relay | undefined;
  let working: Promise<void> | undefined;
  return {
    url,
    address: link ? `${authority}:${link.port}` : url + OWN_PATH,
    deliver(): void {
      relay = startRelay(runtime, options.url);
      working = (worker = new Worker(runtime, options)).run();
    },
    async stop(): Promise<void> {
      // The worker first, because its listeners' writes need their hooks answered.
      worker?.stop();
      await working;
      await Promise.all([link?.close(), http.shutdown()]);
      await relay?.stop();
    },
  };
}

/** Listens on the port that a setting names or else on the usual one, or any if that is taken. */
export async function listenOn<T>(
  name: string,
  usual: number,
  listen: (port: number) => T | Promise<T>,
): Promise<T> {
  const chosen = setting(name);
  if (chosen !== undefined && !(/^\d+$/.test(chosen) && Number(chosen) < 65536)) {
    throw new Error(`Cannot use ${name}=${chosen}: it must be a port from 0 to 65535`);
  }
  try {
    return await listen(Number(chosen ?? usual));
  } catch (cause) {
    if (codeOf(cause) !== "EADDRINUSE") throw cause;
    if (chosen === undefined) return await listen(0);
    throw new Error(`Port ${chosen} is taken: stop what uses it, or set ${name} to another`, {
      cause,
    });
  }
}

/** A hook's forgotten promise or timer would otherwise end the process, and all writes with it. */
function surviveStrays(runtime: Runtime): void {
  globalThis.addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    runtime.report({ type: "problem", error: `Unhandled rejection: ${stackOf(event.reason)}` });
  });
  globalThis.addEventListener("error", (event) => {
    event.preventDefault();
    runtime.report({ type: "problem", error: `Uncaught error: ${stackOf(event.error)}` });
  });
}
