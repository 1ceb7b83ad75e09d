/** TLS for the link listener, begun as Postgres does it: by a request, and an answer of one letter. */

import type { Buffer } from "node:buffer";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { createServer } from "node:tls";
import { messageOf } from "../../errors.ts";
import * as wire from "./wire.ts";

/** Each is PEM text, or the path of a file, which is read again when it is renewed. */
export interface Certificate {
  /** The certificate, followed by any intermediate ones. */
  readonly cert: string;
  readonly key: string;
}

const REQUEST_BYTES = 8;

/** Throws if the certificate cannot be used now. Later, half a renewal leaves the old one in use. */
export function readCertificate(given: Certificate): () => Certificate {
  let last: Certificate | undefined;
  const current = (): Certificate => {
    try {
      const [cert, key] = [given.cert, given.key].map(readPem);
      if (last?.cert === cert && last.key === key) return last;
      if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
        throw new Error("the key is another certificate's");
      }
      last = { cert, key };
    } catch (cause) {
      if (!last) throw new Error(`Cannot use the TLS certificate: ${messageOf(cause)}`, { cause });
    }
    return last;
  };
  current();
  return current;
}

function readPem(given: string): string {
  // A setting on one line has its line breaks escaped.
  if (given.includes("-----BEGIN")) return given.replaceAll("\\n", "\n");
  try {
    return readFileSync(given, "utf8").replace(/^\uFEFF/, "");
  } catch (error) {
    // It may be a key that lost its first line, so it is not repeated.
    const { code } = error as { code?: string };
    throw new Error(`give PEM text, or the path of a file that can be read (${code})`);
  }
}

/** Hands on the encrypted socket. A client that does not ask for TLS is never asked its password. */
export function requireTls(
  socket: Socket,
  certificate: () => Certificate,
  secured: (socket: Socket) => void,
): void {
  let request: number[] = [];
  const read = (chunk: Buffer): void => {
    request = [...request, ...chunk.subarray(0, REQUEST_BYTES + 1)];
    if (request.length < REQUEST_BYTES) return;
    socket.off("data", read);
    // Bytes behind the request were not encrypted, and could be anyone's.
    if (request.join() !== wire.TLS_REQUEST.join()) {
      socket.end(wire.fatal("28000", "This port takes TLS only"), () => socket.destroy());
      return;
    }
    socket.write(wire.ACCEPT_TLS);
    // Deno starts no handshake on a TLSSocket that is made by hand.
    createServer(certificate(), secured).on("tlsClientError", () => socket.destroy())
      .emit("connection", socket);
  };
  socket.on("data", read);
}
