/** Just enough of Postgres's wire protocol for dblink: a password, a query, and one text cell. */

import { Buffer } from "node:buffer";

export class WireError extends Error {
  override name = "WireError";
}

export interface Message {
  /** The type letter, or nothing for the first message, which has none. */
  readonly type: string;
  readonly body: Buffer;
}

/** Cuts a byte stream into messages, however its chunks were split or joined. */
export class MessageReader {
  #chunks: Buffer[] = [];
  #size = 0;

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
  }

  /** The next whole message. One over `limit` is refused by its header, before it is buffered. */
  next(typed: boolean, limit: number): Message | undefined {
    const start = typed ? 1 : 0;
    if (this.#size < start + 4) return undefined;
    if (this.#chunks[0].length < start + 4) this.#join();
    const length = this.#chunks[0].readUInt32BE(start);
    if (length < 4 || length > limit) {
      throw new WireError(`Cannot read a message of ${length} bytes: the limit is ${limit}`);
    }
    const end = start + length;
    if (this.#size < end) return undefined;
    if (this.#chunks[0].length < end) this.#join();
    const [bytes] = this.#chunks;
    if (bytes.length === end) this.#chunks.shift();
    else this.#chunks[0] = bytes.subarray(end);
    this.#size -= end;
    return {
      type: typed ? String.fromCharCode(bytes[0]) : "",
      body: bytes.subarray(start + 4, end),
    };
  }

  #join(): void {
    this.#chunks = [Buffer.concat(this.#chunks, this.#size)];
  }
}

function message(type: string, ...parts: (string | number[])[]): Buffer {
  const bytes = Buffer.concat([
    Buffer.alloc(5),
    ...parts.map((part) => Buffer.from(part as string)),
  ]);
  bytes[0] = type.charCodeAt(0);
  bytes.writeUInt32BE(bytes.length - 1, 1);
  return bytes;
}

const READY = message("Z", "I");
// One column, "reply", of type text.
const COLUMNS = message("T", [0, 1], "reply\0", [0, 0, 0, 0, 0, 0, 0, 0, 0, 25], [255, 255], [
  255,
  255,
  255,
  255,
  0,
  0,
]);
const COMPLETE = Buffer.concat([message("C", "SELECT 1\0"), READY]);

export const PROTOCOL_3 = 3 << 16;
/** The first messages that ask for TLS or GSS, and the answer that declines. */
export const ENCRYPTION_REQUESTS: readonly number[] = [80877103, 80877104];
export const DECLINE: Buffer = Buffer.from("N");
export const TLS_REQUEST: Buffer = Buffer.from("0000000804d2162f", "hex");
export const ACCEPT_TLS: Buffer = Buffer.from("S");
export const ASK_PASSWORD: Buffer = message("R", [0, 0, 0, 3]);
export const WELCOME: Buffer = Buffer.concat([
  message("R", [0, 0, 0, 0]),
  // With these, dblink has nothing to set before its first query.
  message("S", "server_version\0", "15.0\0"),
  message("S", "client_encoding\0", "UTF8\0"),
  message("S", "standard_conforming_strings\0", "on\0"),
  message("K", [0, 0, 0, 0, 0, 0, 0, 0]),
  READY,
]);

export function fatal(code: string, text: string): Buffer {
  return message("E", "SFATAL\0", `C${code}\0`, `M${text}\0`, [0]);
}

/** A whole result of one row and one column. */
export function cell(text: string): Buffer {
  const size = Buffer.byteLength(text);
  const bytes = Buffer.allocUnsafe(COLUMNS.length + 11 + size + COMPLETE.length);
  let at = COLUMNS.copy(bytes);
  at = bytes.writeUInt8(0x44, at);
  at = bytes.writeUInt32BE(10 + size, at);
  at = bytes.writeUInt16BE(1, at);
  at = bytes.writeUInt32BE(size, at);
  COMPLETE.copy(bytes, at + bytes.write(text, at));
  return bytes;
}
