// Requests to the routes, and a runtime that serves them as Supabase does.
import { newSecret, parseSecrets, sign } from "../../src/call/signature.ts";
import { RUNTIME } from "../../src/edge/hooks.ts";

export const TOKEN = "a-token-for-tests";

/** The request with which Postgres wakes a function. */
export function wakeUp(base, secret, id = `drain_${crypto.randomUUID()}`) {
  const timestamp = String(Math.floor(Date.now() / 1000));
  return new Request(`${base}/drain`, {
    method: "POST",
    body: "{}",
    headers: {
      "webhook-id": id,
      "webhook-timestamp": timestamp,
      "webhook-signature": sign(parseSecrets(secret)[0], `${id}.${timestamp}.`, "{}"),
    },
  });
}

/** A stock Database Webhook. An object is filled up to an INSERT into public.notes. */
export function webhook(base, body, authorization = `Bearer ${TOKEN}`) {
  const raw = typeof body === "string" || body instanceof Uint8Array;
  const whole = {
    type: "INSERT",
    schema: "public",
    table: "notes",
    old_record: null,
    ...!raw && body,
  };
  return new Request(`${base}/webhook`, {
    method: "POST",
    body: raw ? body : JSON.stringify(whole),
    headers: authorization ? { authorization } : {},
  });
}

/** A `waitUntil` that can be waited for. */
export function background() {
  const pending = new Set();
  return {
    pending,
    waitUntil(work) {
      pending.add(work);
      work.finally(() => pending.delete(work));
    },
    async settled() {
      while (pending.size) await Promise.all(pending);
    },
  };
}

/** Serves hooks under /functions/v1/rowhook, with an `EdgeRuntime` for as long as it lives. */
export function serveFunction(hooks, url) {
  const runtime = globalThis.EdgeRuntime = background();
  const activity = [];
  hooks[RUNTIME].report = (item) => activity.push(item);
  const settings = {
    ROWHOOK_SECRET: newSecret(),
    ROWHOOK_WEBHOOK_TOKEN: TOKEN,
    SUPABASE_DB_URL: url,
    DATABASE_URL: "",
  };
  const requests = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    requests.push(request.url.split("/").at(-1));
    return hooks.fetch(request, settings);
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}/functions/v1/rowhook`,
    settings,
    activity,
    count: (route) => requests.filter((name) => name === route).length,
    settled: runtime.settled,
    async [Symbol.asyncDispose]() {
      await server.shutdown();
      await runtime.settled();
      delete globalThis.EdgeRuntime;
    },
  };
}
