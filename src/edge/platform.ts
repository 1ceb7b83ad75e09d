/** What differs between the platforms. Each is known by what it offers, not by its name. */

import { databaseUrl } from "../settings.ts";

/** What one drain may use. */
export interface Budget {
  /**
   * After this long, this many attempts or this much computing, it starts nothing more. An attempt
   * that does no I/O of its own, as when its write shares a transaction, counts for a twentieth.
   */
  readonly milliseconds: number;
  readonly deliveries: number;
  readonly busy?: number;
  /** How long it waits for more work before it leaves, so that a burst needs no further wake-ups. */
  readonly patience: number;
  /** The size of the listeners' pool. The drain has up to two connections of its own. */
  readonly connections: number;
}

/** The surroundings of one request. */
export interface Platform {
  readonly url: string | undefined;
  readonly budget: Budget;
  /** Keeps work alive after the response. Without it, work must end in the request. */
  readonly waitUntil?: (work: Promise<unknown>) => void;
  /** Whether a socket may serve other requests than the one that opened it. */
  readonly sharesSockets: boolean;
}

interface Background {
  waitUntil?(work: Promise<unknown>): void;
}

// An isolate gets requests until it has used 1 s of CPU or is 75 s old, and is killed at twice
// that. So a drain can count on 1 s and 75 s, less what calls and its last listeners need.
const SUPABASE: Budget = {
  milliseconds: 20_000,
  deliveries: 250,
  busy: 400,
  patience: 1000,
  connections: 4,
};

// Work ends 30 s after the response, and six connections may be opening at once.
const CLOUDFLARE: Budget = {
  milliseconds: 10_000,
  deliveries: 1000,
  patience: 1000,
  connections: 3,
};

// pg_net waits 5 s for an answer, and sends nobody's next request meanwhile.
const IN_REQUEST: Budget = {
  milliseconds: 3000,
  deliveries: Infinity,
  patience: 0,
  connections: 4,
};

/** Ends before the next minute's run, and within Cloudflare's 10,000 subrequests. */
export const SCHEDULED: Budget = {
  milliseconds: 50_000,
  deliveries: 5000,
  patience: 0,
  connections: 3,
};

export function platformOf(bindings: unknown, context: unknown): Platform {
  const url = databaseUrl(bindings);
  const request = context as Background | undefined;
  if (request?.waitUntil) {
    const waitUntil = request.waitUntil.bind(request);
    return { url, budget: CLOUDFLARE, waitUntil, sharesSockets: false };
  }
  const isolate = (globalThis as { EdgeRuntime?: Background }).EdgeRuntime;
  const waitUntil = isolate?.waitUntil?.bind(isolate);
  return { url, budget: waitUntil ? SUPABASE : IN_REQUEST, waitUntil, sharesSockets: true };
}
