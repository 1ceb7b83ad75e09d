/** One POST, and what its answer means for retries. */

import { PermanentError, RetryLaterError } from "../../mod.ts";
import { tracedRequest } from "../../telemetry/tracing.ts";
import { DEFAULT_PAUSE, retryAfter } from "../../values/retry_after.ts";

/** Well within an attempt, so that one silent server leaves time for the others. */
export const SEND_TIMEOUT = 10_000;

export interface Post {
  readonly headers: Record<string, string>;
  readonly body: string;
  readonly signal: AbortSignal;
  /** Gives the reason in the body of a failure. Without it, no body is read. */
  readonly explain?: (response: Response) => Promise<string>;
  /** Whether the operator can fix the cause of a refusal, such as a wrong key, so that it is retried. */
  readonly isFixable?: (status: number, reason: string) => boolean;
  /** Who waits after a 429. */
  readonly throttle: "listener" | "change";
}

/** Errors name the origin alone, since the rest of a URL is often a secret. */
export async function post(url: URL, request: Post): Promise<void> {
  const { headers, body, signal, explain } = request;
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), SEND_TIMEOUT);
  try {
    const response = await tracedRequest(
      url,
      (trace) =>
        fetch(Object.assign(new URL(url), { username: "", password: "" }), {
          method: "POST",
          headers: {
            "content-type": "application/json",
            "user-agent": "rowhook",
            ...loginHeader(url),
            ...trace,
            ...headers,
          },
          body,
          redirect: "manual",
          signal: AbortSignal.any([signal, deadline.signal]),
        }),
    ).catch((cause) => {
      const why = deadline.signal.aborted ? `within ${SEND_TIMEOUT} ms` : "or cannot be reached";
      throw new Error(`${url.origin} did not answer ${why}`, { cause });
    });
    const reason = response.ok ? "" : await explain?.(response).catch(() => "");
    if (!response.bodyUsed) await response.body?.cancel().catch(() => {});
    if (!response.ok) throw failure(url, request, response, reason);
  } finally {
    clearTimeout(timer);
  }
}

/** Node's fetch refuses a URL that holds a login, and quotes the password in its error. */
function loginHeader({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  const bytes = `${username}:${password}`
    .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  return { authorization: `Basic ${btoa(bytes)}` };
}

function failure(url: URL, request: Post, { status, headers }: Response, reason = ""): Error {
  if (status < 400) reason = "redirects are not followed, so use the final URL";
  const message = `${url.origin} answered ${status}${reason ? ` (${reason})` : ""}`;
  if (status < 500 && ![408, 409, 425, 429].includes(status)) {
    return request.isFixable?.(status, reason) ? new Error(message) : new PermanentError(message);
  }
  const time = retryAfter(headers.get("retry-after") ?? "");
  if (status === 429) {
    const at = new Date(time ?? Date.now() + DEFAULT_PAUSE[request.throttle]);
    return new RetryLaterError(message, { at, throttle: request.throttle });
  }
  return time ? new RetryLaterError(message, { at: new Date(time) }) : new Error(message);
}
