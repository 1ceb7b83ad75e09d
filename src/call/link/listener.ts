/** The `link` transport: a TCP listener that dblink takes for a Postgres server. */

import { type AddressInfo, createServer } from "node:net";
import type { Runtime } from "../../engine/runtime.ts";
import { callHandler } from "../handler.ts";
import { LinkSession } from "./session.ts";

export interface LinkOptions {
  readonly keys: readonly Uint8Array[];
  /** 0 takes any free port. */
  readonly port: number;
  /** Defaults to loopback. There is no TLS, so any other belongs on a private network. */
  readonly host?: string;
}

export interface LinkListener {
  readonly port: number;
  /** Stops listening, after answering the calls in hand. */
  close(): Promise<void>;
}

export async function listenLink(runtime: Runtime, options: LinkOptions): Promise<LinkListener> {
  const answer = callHandler(runtime);
  const sessions = new Set<LinkSession>();
  const server = createServer((socket) => {
    socket.setNoDelay(true);
    const session = new LinkSession(socket, options.keys, answer);
    sessions.add(session);
    socket.on("close", () => sessions.delete(session));
  });
  await new Promise<void>((resolve, reject) => {
    server.on("error", reject);
    server.listen(options.port, options.host ?? "127.0.0.1", resolve);
  });
  return {
    port: (server.address() as AddressInfo).port,
    async close(): Promise<void> {
      // Its callback is not awaited, because Deno 2.1 may never call it.
      server.close();
      await Promise.all([...sessions].map((session) => session.close()));
    },
  };
}
