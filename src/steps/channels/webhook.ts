/** Outgoing webhooks, signed as in Standard Webhooks. */

import { Buffer } from "node:buffer";
import { createHmac } from "node:crypto";
import { type BaseContext, PermanentError } from "../../mod.ts";
import type { Channel, Recipients } from "../notify.ts";
import { Definition } from "../support/definition.ts";
import { toJson } from "../support/json.ts";
import { requirePublic } from "./address.ts";
import { type Content, environment, resolve } from "./content.ts";
import { post } from "./http.ts";

export interface WebhookOptions<TContext> {
  /** What a function gives is not trusted: it must be a public https URL. */
  url: Content<Recipients<string>, [TContext]>;
  /** `whsec_` and base64, or several with spaces between. Defaults to `WEBHOOK_SECRET`. */
  secret?: Content<string | undefined, [TContext, string]>;
  /** What to send, as JSON. */
  payload: (context: TContext, url: string) => unknown;
  /** Lets the URLs that a function gives be private, or plain http. */
  allowPrivate?: boolean;
}

/** A channel that POSTs signed JSON. It follows no redirect. */
export function webhook<TContext>(options: WebhookOptions<NoInfer<TContext>>): Channel<TContext>;
export function webhook(
  options: WebhookOptions<BaseContext>,
): Channel<BaseContext, unknown, string> {
  const check = new Definition("webhook");
  check.options(options, ["url", "secret", "payload", "allowPrivate"]);
  if (!options.url) check.refuse(`"url" is missing`);
  if (typeof options.payload !== "function") check.refuse(`"payload" must be a function`);
  const guarded = typeof options.url === "function" && !options.allowPrivate;
  // One of several services must not slow the others down.
  const single = typeof options.url !== "function" && [options.url].flat().length === 1;
  const throttle = single ? "listener" : "change";
  return {
    name: "webhook",
    independent: true,
    to: (context) => resolve(options.url, context),
    message: async (context, to) => toJson(await options.payload(context, to)) ?? null,
    async send({ to, message, key }, context) {
      const url = URL.canParse(to) ? new URL(to) : undefined;
      if (!url || !/^https?:$/.test(url.protocol)) {
        throw new PermanentError(
          "Cannot call a webhook whose URL is not a valid http or https one",
        );
      }
      if (guarded) await requirePublic(url);
      // A function that finds no secret must not have the shared one sign for it.
      const secret = await resolve(options.secret ?? environment("WEBHOOK_SECRET"), context, to);
      const [body, timestamp] = [JSON.stringify(message), String(Math.floor(Date.now() / 1000))];
      const signatures = keysOf(secret).map((bytes) =>
        `v1,${createHmac("sha256", bytes).update(`${key}.${timestamp}.${body}`).digest("base64")}`
      );
      const headers = {
        "webhook-id": key,
        "webhook-timestamp": timestamp,
        "webhook-signature": signatures.join(" "),
      };
      await post(url, { headers, body, signal: context.signal, throttle });
    },
  };
}

function keysOf(secrets: string | undefined): Uint8Array[] {
  return (secrets ?? "").trim().split(/\s+/).map((secret) => {
    const base64 = /^whsec_([A-Za-z0-9+/]{32,}={0,2})$/.exec(secret)?.[1];
    if (base64) return Buffer.from(base64, "base64");
    throw new Error(
      `Cannot sign the webhook: set "secret" or WEBHOOK_SECRET to "whsec_" and at least 24 bytes in base64`,
    );
  });
}
