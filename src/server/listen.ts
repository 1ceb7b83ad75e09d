/** Opens ports, on Deno and on Node. */

import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { createAdaptorServer } from "@hono/node-server";
import { codeOf } from "../postgres/client.ts";
import { setting } from "../settings.ts";

export interface HttpListener {
  readonly port: number;
  /** Stops listening, after answering the requests in hand. */
  close(): Promise<void>;
}

export async function listenHttp(
  fetch: (request: Request) => Promise<Response>,
  host: string,
  port: number,
): Promise<HttpListener> {
  if ("Deno" in globalThis) {
    const server = Deno.serve({ hostname: host, port, onListen: () => {} }, fetch);
    return { port: server.addr.port, close: () => server.shutdown() };
  }
  // The application's own Request and Response stay as they are.
  const server = createAdaptorServer({ fetch, overrideGlobalObjects: false }) as Server;
  await once(server.listen(port, host), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    async close(): Promise<void> {
      // Postgres keeps its connections alive, so each is closed once it has its answer.
      const sweep = setInterval(() => server.closeIdleConnections(), 20);
      await once(server.close(), "close").finally(() => clearInterval(sweep));
    },
  };
}

/** The port that a setting names, if it does. */
export function portSetting(name: string): number | undefined {
  const text = setting(name);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) < 65536) return Number(text);
  throw new Error(`Cannot use ${name}=${text}: it must be a port from 0 to 65535`);
}

/** Listens on the chosen port, or else on the usual one, or any if that is taken. */
export async function listenOn<T>(
  chosen: number | undefined,
  usual: number,
  chosenBy: string,
  listen: (port: number) => T | Promise<T>,
): Promise<T> {
  try {
    return await listen(chosen ?? usual);
  } catch (cause) {
    if (codeOf(cause) !== "EADDRINUSE") throw cause;
    if (chosen === undefined) return await listen(0);
    throw new Error(`Port ${chosen} is taken: stop what uses it, or set ${chosenBy} to another`, {
      cause,
    });
  }
}
