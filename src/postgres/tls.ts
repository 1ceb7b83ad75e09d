/** Whether a connection to Postgres is encrypted. */

import { once } from "node:events";
import type { Socket } from "node:net";
import process from "node:process";
import type { ConnectionOptions } from "node:tls";
import type { DriverUrl } from "./url.ts";

/** The message with which a client asks Postgres for TLS: its length, and a fixed code. */
const SSL_REQUEST = Uint8Array.of(0, 0, 0, 8, 4, 210, 22, 47);

/**
 * Whether TLS can be tried without a trusted certificate. Cloudflare and Supabase's edge runtime
 * verify each one, and on the Deno that the latter is built on the handshake can hang.
 */
export function canPrefer(): boolean {
  if ("EdgeRuntime" in globalThis || "WebSocketPair" in globalThis) return false;
  const [major, minor] = (process.versions.deno ?? "3.0").split(".").map(Number);
  return major > 2 || minor >= 8;
}

/**
 * Whether the connection may go without TLS, although the user has not turned that off. Naming a
 * certificate without a mode asks for TLS, except that one in the environment is not meant for a
 * database on this machine.
 */
export function isTlsOptional(
  { mode, certificates }: DriverUrl,
  hosts: readonly string[],
): boolean {
  if (mode) return mode === "prefer" || mode === "allow";
  return !certificates || certificates === "environment" && areLocal(hosts);
}

export function areLocal(hosts: readonly string[]): boolean {
  return hosts.every((host) => /^(localhost|127(\.\d+){3}|::1|\/.*)$/i.test(host));
}

/**
 * Connects with these certificates if the server offers TLS, and in plain if it does not. Given
 * any certificate, the driver itself would insist on TLS.
 */
export async function connectPreferringTls(
  { ssl, path }: { ssl: ConnectionOptions; path?: string },
  host: string,
  port: number,
): Promise<Socket> {
  const [net, tls] = [await import("node:net"), await import("node:tls")];
  let socket: Socket = path ? net.connect(path) : net.connect(port, host);
  try {
    socket.setNoDelay(true).write(SSL_REQUEST);
    const closed = (): unknown => socket.destroy(new Error("The server closed the connection"));
    const [answer] = await once(socket.once("end", closed), "data");
    socket.off("end", closed);
    if (String(answer) !== "N") {
      socket = tls.connect({ ...ssl, socket, servername: net.isIP(host) ? undefined : host });
      await once(socket, "secureConnect");
    }
    // This tells the driver not to ask for TLS again.
    return Object.assign(socket, { negotiated: true });
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
