/** Milliseconds to wait after a 429 that names no time, by who waits. */
export const DEFAULT_PAUSE = { listener: 2000, change: 60_000 } as const;

/** The time that a `retry-after` header names, in epoch milliseconds, if it names one. */
export function retryAfter(header: string): number | undefined {
  const text = header.trim();
  if (/^\d+(\.\d+)?$/.test(text)) return Date.now() + Math.min(Number(text), 1e9) * 1000;
  return /GMT$/.test(text) && Date.parse(text) || undefined;
}
