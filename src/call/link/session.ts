/** One backend's connection to the link listener. */

import type { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import type { CallHandler } from "../handler.ts";
import { MAX_CALL_BYTES } from "../protocol.ts";
import { signedBy } from "../signature.ts";
import * as wire from "./wire.ts";

/** The most that each stage accepts. The greeting is padded; see `rowhook.open_link`. */
const LIMITS = { greeting: 512 * 1024, password: 1024, ready: MAX_CALL_BYTES + 1024 };
export const LOGIN_MS = 10_000;

export class LinkSession {
  readonly #socket: Socket;
  readonly #keys: readonly Uint8Array[];
  readonly #answer: CallHandler;
  readonly #reader = new wire.MessageReader();
  readonly #loginTimer: ReturnType<typeof setTimeout>;
  readonly #closed: Promise<unknown>;
  #stage: keyof typeof LIMITS = "greeting";
  #declined = 0;
  #working?: Promise<void>;
  #closing = false;

  constructor(socket: Socket, keys: readonly Uint8Array[], answer: CallHandler) {
    this.#socket = socket;
    this.#keys = keys;
    this.#answer = answer;
    this.#loginTimer = setTimeout(() => socket.destroy(), LOGIN_MS);
    socket.on("error", () => socket.destroy());
    socket.on("close", () => clearTimeout(this.#loginTimer));
    this.#closed = new Promise((resolve) => socket.on("close", resolve));
    socket.on("data", (chunk: Buffer) => {
      if (this.#closing) return;
      this.#reader.push(chunk);
      // dblink waits for each answer. A client that does not must not fill our memory.
      if (this.#working) socket.pause();
      else this.#read();
    });
  }

  /** Closes the connection once the call in hand is answered. */
  async close(): Promise<void> {
    this.#closing = true;
    await this.#working;
    this.#end();
    await this.#closed;
  }

  #read(): void {
    try {
      while (!this.#working && !this.#closing) {
        const message = this.#reader.next(this.#stage !== "greeting", LIMITS[this.#stage]);
        if (!message) return;
        this.#handle(message);
      }
    } catch (error) {
      this.#end(
        wire.fatal("08P01", error instanceof wire.WireError ? error.message : "Bad message"),
      );
    }
  }

  #handle({ type, body }: wire.Message): void {
    if (this.#stage === "greeting") {
      const code = body.readUInt32BE(0);
      if (wire.ENCRYPTION_REQUESTS.includes(code) && this.#declined++ < 2) {
        return void this.#socket.write(wire.DECLINE);
      }
      if (code !== wire.PROTOCOL_3) throw new wire.WireError(`Cannot speak protocol ${code}`);
      this.#stage = "password";
      this.#socket.write(wire.ASK_PASSWORD);
    } else if (this.#stage === "password") {
      if (
        type !== "p" || !signedBy(this.#keys, body.toString("utf8", 0, body.length - 1), "link")
      ) {
        return this.#end(wire.fatal("28P01", "The password does not match ROWHOOK_SECRET"));
      }
      clearTimeout(this.#loginTimer);
      this.#stage = "ready";
      this.#socket.write(wire.WELCOME);
    } else if (type === "Q") {
      this.#working = this.#call(body.subarray(0, -1));
    } else if (type === "X") {
      this.#end();
    } else {
      throw new wire.WireError("This port takes Rowhook's calls only");
    }
  }

  /** A query is three lines of envelope, and then the body. */
  async #call(query: Buffer): Promise<void> {
    let start = 0;
    const [id, timestamp, signatures] = [0, 1, 2].map(() => {
      const end = Math.max(query.indexOf(10, start), start);
      const line = query.toString("latin1", start, Math.min(end, start + 1024));
      start = end + 1;
      return line;
    });
    const reply = await this.#answer(
      this.#keys,
      { id, timestamp, signatures },
      query.subarray(start),
    );
    this.#working = undefined;
    if (!this.#socket.writable) return;
    this.#socket.write(wire.cell(reply ?? "unauthorized"));
    if (this.#socket.isPaused()) this.#socket.resume();
    this.#read();
  }

  #end(farewell?: Buffer): void {
    this.#closing = true;
    if (farewell && this.#socket.writable) this.#socket.write(farewell);
    this.#socket.end(() => this.#socket.destroy());
    // A peer that does not read would keep the last write open for ever.
    const timer = setTimeout(() => this.#socket.destroy(), 1000);
    if (this.#socket.destroyed) clearTimeout(timer);
    else this.#socket.once("close", () => clearTimeout(timer));
  }
}
