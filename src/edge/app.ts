/** The routes of the edge function. */

import { createHash, timingSafeEqual } from "node:crypto";
import type { Context, MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { Hono } from "hono/tiny";
import { callHandler, type Probe } from "../call/handler.ts";
import { MAX_CALL_BYTES } from "../call/protocol.ts";
import { modelsOutOfStep } from "../call/release.ts";
import { type Envelope, isCurrent, parseSecrets, splitSecrets, verify } from "../call/signature.ts";
import type { Runtime } from "../engine/runtime.ts";
import { messageOf } from "../errors.ts";
import { setting } from "../settings.ts";
import type { Meter } from "../telemetry/meter.ts";
import type { Receiver } from "../webhook/receiver.ts";
import type { Drains } from "./drain.ts";
import { type Platform, platformOf } from "./platform.ts";

/** The second and third arguments of `fetch`, whatever the platform makes them. */
type Env = { Bindings: { bindings: unknown; context: unknown } };

const MAX_WEBHOOK_BYTES = 8 * 1024 * 1024;

export function createApp(runtime: Runtime, drains: Drains, meter: Meter): Hono<Env> {
  const app = new Hono<Env>({
    // Only the last segment counts, so the routes work under any base path.
    getPath: ({ url }) => /\/[^/]*(?=\/?$)/.exec(url.split("?")[0])![0],
  });
  const answer = callHandler(runtime);
  const problem = (error: string): void => runtime.report({ type: "problem", error });
  let receiver: Receiver | undefined;

  app.get("/health", async (c) => {
    const { bindings } = c.env;
    // Without a database to ask, the driver need not be loaded.
    if (platform(c).url) {
      await (await import("./trigger_watch.ts")).checkTriggers(runtime, bindings);
    }
    return c.json(modelsOutOfStep(runtime).length ? { ok: true, outOfStep: true } : { ok: true });
  });

  app.get("/metrics", async (c) => {
    const tokens = splitSecrets(setting("ROWHOOK_METRICS_TOKEN", c.env.bindings) ?? "");
    if (tokens.length === 0) return c.text("Metrics are off: set ROWHOOK_METRICS_TOKEN", 404);
    if (!hasToken(c, tokens)) return c.text("unauthorized", 401, { "www-authenticate": "Bearer" });
    const { renderMetrics } = await import("./metrics.ts");
    return c.body(await renderMetrics(meter, platform(c).url, problem), 200, {
      "content-type": "text/plain; version=0.0.4; charset=utf-8",
    });
  });

  app.post("/call", limit(MAX_CALL_BYTES), async (c) => {
    const keys = keysOf(c);
    const envelope = envelopeOf(c);
    const probe = async (milliseconds: number): Promise<Probe> =>
      (await import("./probe.ts")).probeDatabase(platform(c).url, milliseconds);
    // Checked first, so that the body of a request without a current signature is never read.
    const reply = isCurrent(envelope, "call") &&
      await answer(keys, envelope, await bytesOf(c), probe);
    return reply ? c.text(reply) : c.text("unauthorized", 401);
  });

  app.post("/drain", limit(1024), async (c) => {
    if (!verify(keysOf(c), envelopeOf(c), "drain", await bytesOf(c))) {
      return c.text("unauthorized", 401);
    }
    const result = await drains.start(platform(c));
    return result ? c.json(result) : c.json({ accepted: true }, 202);
  });

  app.post(
    "/webhook",
    async (c, next) => {
      const tokens = splitSecrets(setting("ROWHOOK_WEBHOOK_TOKEN", c.env.bindings) ?? "");
      if (tokens.length === 0) problem("A webhook was refused: set ROWHOOK_WEBHOOK_TOKEN");
      if (hasToken(c, tokens)) return await next();
      return c.text("unauthorized", 401, { "www-authenticate": "Bearer" });
    },
    limit(MAX_WEBHOOK_BYTES, (reason) => problem(`A webhook was refused: ${reason}`)),
    async (c) => {
      const body = await bytesOf(c);
      const here = platform(c);
      const host = { ...here, ...here.budget, drain: () => drains.start(here) };
      // Loaded late, as it brings the outbox's code along.
      const work = import("../webhook/receiver.ts").then(({ Receiver }) =>
        (receiver ??= new Receiver(runtime)).receive(body, host)
      );
      // The sender hangs up after a second and never tries again, which must not cancel the work.
      here.waitUntil?.(work.catch(() => {}));
      return await work;
    },
  );

  app.onError((error, c) => {
    problem(messageOf(error));
    return c.text("The request failed; see the runtime's log", 500);
  });
  return app;
}

function limit(maxSize: number, refused?: (reason: string) => void): MiddlewareHandler {
  const reason = `The body is over ${maxSize} bytes`;
  const counted = bodyLimit({ maxSize, onError: (c) => (refused?.(reason), c.text(reason, 413)) });
  // Hono's check makes a stream of every body, which a declared length does not need.
  return (c, next) =>
    Number(c.req.header("content-length")) <= maxSize && !c.req.header("transfer-encoding")
      ? next()
      : counted(c, next);
}

function platform({ env }: Context<Env>): Platform {
  return platformOf(env.bindings, env.context);
}

let parsed: { secret: string; keys: Uint8Array[] } | undefined;

function keysOf({ env }: Context<Env>): Uint8Array[] {
  const secret = setting("ROWHOOK_SECRET", env.bindings) ?? "";
  if (parsed?.secret !== secret) parsed = { secret, keys: parseSecrets(secret) };
  return parsed.keys;
}

/** Compares digests, so that the time taken tells neither a token's content nor its length. */
function hasToken({ req }: Context, tokens: readonly string[]): boolean {
  const digest = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  const given = digest(/^Bearer +(\S+)$/i.exec(req.header("authorization") ?? "")?.[1] ?? "");
  return tokens.filter((token) => timingSafeEqual(digest(token), given)).length > 0;
}

function envelopeOf({ req }: Context): Envelope {
  return {
    id: req.header("webhook-id") ?? "",
    timestamp: req.header("webhook-timestamp") ?? "",
    signatures: req.header("webhook-signature") ?? "",
  };
}

async function bytesOf({ req }: Context): Promise<Uint8Array> {
  return new Uint8Array(await req.arrayBuffer());
}
