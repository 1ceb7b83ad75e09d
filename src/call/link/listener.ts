/** The `link` transport: a TCP listener that dblink takes for a Postgres server. */

import { type AddressInfo, createServer, type Socket } from "node:net";
import type { Runtime } from "../../engine/runtime.ts";
import { callHandler } from "../handler.ts";
import { LinkSession, LOGIN_MS } from "./session.ts";
import { type Certificate, readCertificate, requireTls } from "./tls.ts";

export interface LinkOptions {
  readonly keys: readonly Uint8Array[];
  /** 0 takes any free port. */
  readonly port: number;
  /** Defaults to loopback. Without `tls`, any other belongs on a private network. */
  readonly host?: string;
  readonly tls?: Certificate;
}

export interface LinkListener {
  readonly port: number;
  /** Stops listening, after answering the calls in hand. */
  close(): Promise<void>;
}

export async function listenLink(runtime: Runtime, options: LinkOptions): Promise<LinkListener> {
  const answer = callHandler(runtime);
  const sessions = new Set<LinkSession>();
  const certificate = options.tls && readCertificate(options.tls);
  /** Those that have not finished the TLS handshake. */
  const strangers = new Set<Socket>();
  const begin = (socket: Socket): void => {
    const session = new LinkSession(socket, options.keys, answer);
    sessions.add(session);
    socket.on("close", () => sessions.delete(session));
  };
  const server = createServer((socket) => {
    socket.setNoDelay(true);
    if (!certificate) return begin(socket);
    const timer = setTimeout(() => socket.destroy(), LOGIN_MS);
    const known = (): void => (clearTimeout(timer), void strangers.delete(socket));
    strangers.add(socket.on("error", () => socket.destroy()).on("close", known));
    requireTls(socket, certificate, (secured) => (known(), begin(secured)));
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
      for (const socket of strangers) socket.destroy();
      await Promise.all([...sessions].map((session) => session.close()));
    },
  };
}
