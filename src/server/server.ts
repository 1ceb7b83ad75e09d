/** A long-running runtime: the routes, the link listener and a worker. */

import { listenLink } from "../call/link/listener.ts";
import type { Certificate } from "../call/link/tls.ts";
import { parseSecrets } from "../call/signature.ts";
import { type Broadcast, startBroadcast } from "../inspect/broadcast.ts";
import { type Hooks, RUNTIME } from "../edge/hooks.ts";
import { Worker, type WorkerOptions } from "../outbox/worker.ts";
import { OWN_PATH, tlsAddress, type Transport } from "../postgres/endpoint.ts";
import { setting } from "../settings.ts";
import { listenHttp, listenOn, portSetting } from "./listen.ts";

export interface ListenOptions {
  /** The interface to listen on. Defaults to loopback. */
  readonly host?: string;
  /** The name, or `name:port`, under which the database reaches this process. Defaults to `host`. */
  readonly advertise?: string;
  /** The port of the routes. Defaults to 8787, or any if that is taken. */
  readonly port?: number;
  /** The port of `link`. Defaults to ROWHOOK_LINK_PORT, or else 8788 or any if that is taken. */
  readonly linkPort?: number;
  /** Has `link` take TLS only. Defaults to ROWHOOK_TLS_CERT, ROWHOOK_TLS_KEY and ROWHOOK_TLS_ROOT. */
  readonly tls?: Certificate & {
    /** The file of trusted roots, on the database's machine. Defaults to that system's own. */
    readonly root?: string;
  };
}

export interface ServerOptions extends WorkerOptions, ListenOptions {
  readonly secret: string;
  readonly transport: Transport;
}

export interface Listening {
  /** The base URL of the routes. */
  readonly url: string;
  /** What `storeEndpoint` must be given for the database to call this server. */
  readonly address: string;
  /** Starts the worker, and lets `tail` and the console watch. */
  deliver(): void;
  /** Finishes or releases the work in hand, then answers the last calls. */
  readonly stop: () => Promise<void>;
}

export async function startServer(hooks: Hooks, options: ServerOptions): Promise<Listening> {
  const { host = "127.0.0.1", secret, transport, tls = tlsSettings() } = options;
  const runtime = hooks[RUNTIME];
  const keys = parseSecrets(secret);
  if (tls && transport !== "link") {
    throw new Error("Cannot use a certificate with the http transport: put a TLS proxy in front");
  }
  const linkPort = options.linkPort ?? portSetting("ROWHOOK_LINK_PORT");
  const bindings = { ROWHOOK_SECRET: secret, DATABASE_URL: options.url };
  const http = await listenOn(
    options.port,
    8787,
    "PORT",
    (port) => listenHttp((request) => hooks.fetch(request, bindings), host, port),
  );
  const link = transport !== "link" ? undefined : await listenOn(
    linkPort,
    8788,
    "ROWHOOK_LINK_PORT",
    (port) => listenLink(runtime, { keys, port, host, tls }),
  ).catch(async (error) => {
    await http.close();
    throw error;
  });

  const given = options.advertise ?? (["0.0.0.0", "::"].includes(host) ? "127.0.0.1" : host);
  const [, name = given, outside] = /^(\[.*\]|[^:]*)(?::(\d+))?$/.exec(given) ?? [];
  const at = (port: number | string): string =>
    `${/^[^[].*:|^:/.test(name) ? `[${name}]` : name}:${port}`;
  const called = at(outside ?? (link ?? http).port);
  let worker: Worker | undefined;
  let broadcast: Broadcast | undefined;
  let working: Promise<void> | undefined;
  return {
    url: `http://${link ? at(http.port) : called}`,
    address: !link ? `http://${called}${OWN_PATH}` : tls ? tlsAddress(called, tls.root) : called,
    deliver(): void {
      broadcast = startBroadcast(runtime, options.url, options.poll);
      working = (worker = new Worker(runtime, options)).run();
    },
    async stop(): Promise<void> {
      // The worker first, because its listeners' writes need their hooks answered.
      worker?.stop();
      await working;
      await Promise.all([link?.close(), http.close()]);
      await broadcast?.stop();
    },
  };
}

function tlsSettings(): ListenOptions["tls"] {
  const [cert, key, root] = ["CERT", "KEY", "ROOT"].map((part) => setting(`ROWHOOK_TLS_${part}`));
  if (cert && key) return { cert, key, root };
  if (!cert && !key && !root) return undefined;
  throw new Error("Cannot use TLS: set both ROWHOOK_TLS_CERT and ROWHOOK_TLS_KEY");
}
