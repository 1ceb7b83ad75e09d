/** Standard Webhooks signatures. They use node:crypto, as WebCrypto's hop to a thread is slow. */

import { Buffer } from "node:buffer";
import { createHash, timingSafeEqual } from "node:crypto";

/** The `webhook-id`, `webhook-timestamp` and `webhook-signature` of a request. */
export interface Envelope {
  readonly id: string;
  readonly timestamp: string;
  readonly signatures: string;
}

const TOLERANCE_SECONDS = 300;

/** The keys in a setting that holds one secret or, while one is replaced, several. */
export function parseSecrets(setting: string): Uint8Array[] {
  const secrets = splitSecrets(setting);
  const keys = secrets.filter((secret) => /^whsec_[A-Za-z0-9+/]+={0,2}$/.test(secret))
    .map((secret) => Buffer.from(secret.slice(6), "base64"))
    .filter((key) => key.length >= 24 && key.length <= 64);
  if (keys.length > 0 && keys.length === secrets.length) return keys;
  throw new TypeError(
    `Cannot use ROWHOOK_SECRET: it must be "whsec_" and 24 to 64 bytes in base64; ` +
      `make one with: echo "whsec_$(openssl rand -base64 32)"`,
  );
}

export function splitSecrets(setting: string): string[] {
  return setting.split(/[\s,]+/).filter(Boolean);
}

export function newSecret(): string {
  return `whsec_${Buffer.from(crypto.getRandomValues(new Uint8Array(33))).toString("base64")}`;
}

const pads = new WeakMap<Uint8Array, Uint8Array[]>();

/** HMAC-SHA256 from kept pads, which takes half the time of `createHmac` on Deno. */
export function sign(key: Uint8Array, head: string, body: Uint8Array | string = ""): string {
  if (!pads.has(key)) {
    pads.set(key, [0x36, 0x5c].map((pad) => new Uint8Array(64).map((_, i) => (key[i] ?? 0) ^ pad)));
  }
  const [inner, outer] = pads.get(key)!;
  const digest = createHash("sha256").update(inner).update(head).update(body).digest();
  return `v1,${createHash("sha256").update(outer).update(digest).digest("base64")}`;
}

/** The key that signed `head` and `body`, given signatures that are parted by spaces. */
export function signedBy(
  keys: readonly Uint8Array[],
  signatures: string,
  head: string,
  body?: Uint8Array,
): Uint8Array | undefined {
  const given = signatures.split(" ", 8).map((signature) => Buffer.from(signature));
  return keys.find((key) => {
    const expected = Buffer.from(sign(key, head, body));
    return given.some((it) => it.length === expected.length && timingSafeEqual(it, expected));
  });
}

/** Whether an envelope is recent and meant for `purpose`, so that none serves for another. */
export function isCurrent({ id, timestamp }: Envelope, purpose: "call" | "drain"): boolean {
  return id.startsWith(`${purpose}_`) && id.length <= 64 && !id.includes(".") &&
    /^\d+$/.test(timestamp) && Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS;
}

/** The key that signed a request, or nothing if the request must be refused. */
export function verify(
  keys: readonly Uint8Array[],
  envelope: Envelope,
  purpose: "call" | "drain",
  body: Uint8Array,
): Uint8Array | undefined {
  if (!isCurrent(envelope, purpose)) return undefined;
  return signedBy(keys, envelope.signatures, `${envelope.id}.${envelope.timestamp}.`, body);
}
