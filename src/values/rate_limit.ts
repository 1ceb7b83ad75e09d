/** Recognizes a service's rate limit in the error that an HTTP client or an SDK throws. */

import { DEFAULT_PAUSE, retryAfter } from "./retry_after.ts";

/** What a `Response` and the errors of most HTTP clients have. */
interface HttpResponse {
  readonly status?: unknown;
  readonly statusCode?: unknown;
  readonly headers?: Record<string, unknown> & Partial<Pick<Headers, "get">>;
}

interface SdkError extends HttpResponse {
  readonly name?: unknown;
  readonly code?: unknown;
  readonly message?: unknown;
  readonly response?: HttpResponse;
  // AWS
  readonly $metadata?: { httpStatusCode?: unknown };
  readonly $retryable?: { throttling?: unknown };
  readonly $response?: HttpResponse;
  readonly retryAfterSeconds?: unknown;
  // Slack
  readonly retryAfter?: unknown;
  readonly data?: { error?: unknown; response_metadata?: { retryAfter?: unknown } };
  readonly original?: { response?: HttpResponse };
  // GitHub's GraphQL
  readonly errors?: { type?: unknown }[];
}

/** AWS's services report a rate limit by these names, often with status 400 or 503. */
const AWS_NAMES =
  /Throttl|^(SlowDown|TooManyRequests|(Request|Bandwidth)LimitExceeded|ProvisionedThroughputExceeded)/;

/** Slack's client retries a rate limit by default, and reports the last one only in its message. */
const SLACK_GAVE_UP = /A rate limit was exceeded(?: \(url: .*, retry-after: (\d+)\))?/;

/** GitHub asks for this wait after a limit that names no time. */
const GITHUB_PAUSE = 60_000;

/** Until when a service has asked for a pause, in epoch milliseconds, if `error` says that it has. */
export function rateLimitOf(error: unknown): number | undefined {
  if (typeof error !== "object" || error === null) return undefined;
  const failure: SdkError = error;
  const responses = [failure.response, failure.$response, failure.original?.response, failure];
  const hasStatus = (status: number): boolean =>
    responses.some((it) => (it?.status ?? it?.statusCode) === status);
  const header = (name: string): string =>
    String(
      responses.map((it) => it?.headers?.get?.(name) ?? it?.headers?.[name]).find(isSet) ?? "",
    );

  const isUsedUp = header("x-ratelimit-remaining") === "0";
  const isGitHubLimit = hasStatus(403)
    ? isUsedUp || header("retry-after") !== "" || /secondary rate limit/i.test(`${failure.message}`)
    : failure.name === "GraphqlResponseError" && failure.errors?.[0]?.type === "RATE_LIMITED";
  if (!hasStatus(429) && !isGitHubLimit && !isAwsLimit(failure) && !isSlackLimit(failure)) {
    return undefined;
  }
  // Other services put a duration, or milliseconds, in this header, so only epoch seconds count.
  const reset = isUsedUp && /^\d{10}$/.test(header("x-ratelimit-reset"))
    ? Number(header("x-ratelimit-reset")) * 1000
    : undefined;
  return retryAfter(header("retry-after")) ?? retryAfter(String(secondsIn(failure))) ?? reset ??
    Date.now() + (isGitHubLimit ? GITHUB_PAUSE : DEFAULT_PAUSE.listener);
}

function isSet(value: unknown): boolean {
  return value !== undefined && value !== null;
}

function isAwsLimit({ $metadata, $retryable, name }: SdkError): boolean {
  if (!$metadata) return false;
  return $metadata.httpStatusCode === 429 || $retryable?.throttling === true ||
    AWS_NAMES.test(String(name));
}

function isSlackLimit({ code, data, message }: SdkError): boolean {
  return code === "slack_webapi_rate_limited_error" ||
    code === "slack_webapi_request_error" && SLACK_GAVE_UP.test(String(message)) ||
    code === "slack_webapi_platform_error" && data?.error === "ratelimited";
}

/** The wait that an SDK has taken out of the response. */
function secondsIn(failure: SdkError): unknown {
  if (!isSlackLimit(failure)) return failure.retryAfterSeconds;
  return failure.retryAfter ?? failure.data?.response_metadata?.retryAfter ??
    SLACK_GAVE_UP.exec(String(failure.message))?.[1];
}
