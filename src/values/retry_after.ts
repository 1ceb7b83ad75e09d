/** The time that a `retry-after` header names, in epoch milliseconds, if it names one. */
export function retryAfter(header: string): number | undefined {
  const text = header.trim();
  if (/^\d+(\.\d+)?$/.test(text)) return Date.now() + Math.min(Number(text), 1e9) * 1000;
  return /GMT$/.test(text) && Date.parse(text) || undefined;
}
