import { createHash } from "node:crypto";

/** Sixteen hex digits that change whenever `text` does. */
export function digestOf(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}
