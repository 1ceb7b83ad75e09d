/** The numbers and times that put a new migration after the others, and before the next. */

import { setTimeout as sleep } from "node:timers/promises";

/** Enough for a migration that was made just now. One dated further ahead is not waited for. */
const LONGEST_WAIT_MS = 2000;

/** Carries on the folder's own numbering, and is later than `newest` even if the clock is not. */
export async function nextPrefix(newest: string = "0".repeat(14)): Promise<string> {
  if (/^1\d{9}$/.test(newest)) return String(await secondAfter(Number(newest)));
  const next = String(BigInt(newest) + 1n).padStart(newest === "-1" ? 4 : newest.length, "0");
  if (newest.length !== 14) return next;
  const time = Date.parse(newest.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6Z"));
  const second = await secondAfter(Number.isNaN(time) ? 0 : time / 1000);
  const date = new Date(second * 1000).toISOString().replace(/\D/g, "").slice(0, 14);
  return date > next ? date : next;
}

/**
 * A Unix time after `newest` whose second has ended. The project's tool dates its next migration by
 * the clock, and would otherwise give it the same second, or an earlier one.
 */
export async function secondAfter(newest: number): Promise<number> {
  const second = Math.max(newest + 1, Math.floor(Date.now() / 1000) - 1);
  const remaining = (): number => (second + 1) * 1000 - Date.now();
  while (remaining() > 0 && remaining() <= LONGEST_WAIT_MS) await sleep(remaining());
  return second;
}
