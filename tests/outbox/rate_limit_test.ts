import assert from "node:assert/strict";
import { model } from "rowhook";
import { notify } from "rowhook/steps";
import { NOTES, notes, startStack } from "../support/stack.ts";

const failed = (members) => Object.assign(new Error("Failed"), members);
const github = (status, headers, message = "Failed") =>
  failed({ name: "HttpError", message, status, response: { status, headers } });
const slackRequest = (reason) =>
  failed({ code: "slack_webapi_request_error", message: `A request error occurred: ${reason}` });

/** The errors as the SDKs throw them, each with the seconds that it asks to wait, or null if none. */
const errors = () => {
  const usedUp = {
    "x-ratelimit-remaining": "0",
    "x-ratelimit-reset": String(Math.round(Date.now() / 1000) + 900),
  };
  const aws = (name, httpStatusCode, headers = {}) =>
    failed({ name, $metadata: { httpStatusCode }, $response: { headers } });
  return [
    [aws("TooManyRequestsException", 429, { "retry-after": "300" }), 300],
    [aws("ThrottlingException", 400, { "retry-after": "400" }), 400],
    [aws("SlowDown", 503, { "retry-after": "500" }), 500],
    [aws("AccessDeniedException", 403), null],
    [failed({ name: "ThrottlingException" }), null],
    [failed({ code: "slack_webapi_rate_limited_error", retryAfter: 600 }), 600],
    [failed({ code: "slack_webapi_platform_error", data: { error: "channel_not_found" } }), null],
    [slackRequest("A rate limit was exceeded (url: http://127.0.0.1/a, retry-after: 800)"), 800],
    [slackRequest("socket hang up"), null],
    [github(403, usedUp), 900],
    [github(403, { "retry-after": "700", "x-ratelimit-remaining": "4000" }), 700],
    [github(403, {}, "You have exceeded a secondary rate limit"), 60],
    [github(403, { ...usedUp, "x-ratelimit-remaining": "4999" }), null],
    [github(404, usedUp), null],
  ];
};

Deno.test("an SDK's rate limit is waited out as a 429 is, also in a channel of notify", async () => {
  const cases = errors();
  const Note = model(notes);
  for (const [index, [error]] of cases.entries()) {
    const send = () => Promise.reject(error);
    const channel = { name: "sdk", to: () => "someone", message() {}, send };
    Note.on("created", { name: `own ${index}`, attempts: 1 }, send);
    Note.on("created", { name: `channel ${index}`, attempts: 1 }, notify(channel));
  }
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes default values`;
  const began = Date.now();
  await s.drain();
  const dead = await s.column("select listener from rowhook.dead_letters");
  const waiting = await s.sql`select listener, due from rowhook.deliveries where not done`;
  for (const [index, [, seconds]] of cases.entries()) {
    for (const name of [`own ${index}`, `channel ${index}`]) {
      assert.equal(dead.includes(name), seconds === null, name);
      if (seconds === null) continue;
      const { due } = waiting.find(({ listener }) => listener === name);
      const [earliest, latest] = [began - 30_000, Date.now() + 2000].map((it) =>
        it + seconds * 1000
      );
      assert.ok(due > earliest && due < latest, `${name} is due at ${due}`);
    }
  }
});
