/** Outgoing webhooks, signed as in Standard Webhooks or in the application's own way. */

import { Buffer } from "node:buffer";
import { createHmac } from "node:crypto";
import { type BaseContext, PermanentError } from "../../mod.ts";
import { setting } from "../../settings.ts";
import { isPlainObject } from "../../values/portable.ts";
import type { Channel, Recipients } from "../notify.ts";
import { Definition } from "../support/definition.ts";
import { toJson } from "../support/json.ts";
import { requirePublic } from "./address.ts";
import { type Content, resolve } from "./content.ts";
import { post } from "./http.ts";

type OwnHeaders = Record<string, string | null | undefined>;

/** The request that `headers` are made for. */
interface WebhookRequest {
  readonly url: string;
  /** Exactly the text that is sent. */
  readonly body: string;
  /** The same in each retry. */
  readonly id: string;
}

export interface WebhookOptions<TContext> {
  /** What a function gives is not trusted: it must be a public https URL. */
  url: Content<Recipients<string>, [TContext]>;
  /**
   * `whsec_` and base64, or several with spaces between. Defaults to `WEBHOOK_SECRET`. `false`
   * leaves the Standard Webhooks signature out.
   */
  secret?: Content<string | undefined, [TContext, string]> | false;
  /** Further headers, such as a signature of your own. Null and undefined ones are left out. */
  headers?: Content<OwnHeaders, [TContext, WebhookRequest]>;
  /** What to send, as JSON. */
  payload: (context: TContext, url: string) => unknown;
  /** Lets the URLs that a function gives be private, or plain http. */
  allowPrivate?: boolean;
}

/** A channel that POSTs JSON. It follows no redirect. */
export function webhook<TContext>(options: WebhookOptions<NoInfer<TContext>>): Channel<TContext>;
export function webhook(
  options: WebhookOptions<BaseContext>,
): Channel<BaseContext, unknown, string> {
  const check = new Definition("webhook");
  check.options(options, ["url", "secret", "headers", "payload", "allowPrivate"]);
  if (!options.url) check.refuse(`"url" is missing`);
  if (typeof options.payload !== "function") check.refuse(`"payload" must be a function`);
  if (
    !["undefined", "function"].includes(typeof options.headers) && !isPlainObject(options.headers)
  ) {
    check.refuse(`"headers" must be a plain object, or a function that gives one`);
  }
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
      const request = { url: to, body: JSON.stringify(message), id: key };
      const headers = checkHeaders(url, await resolve(options.headers ?? {}, context, request));
      headers["webhook-id"] ??= key;
      if (options.secret !== false) {
        // If a function finds no secret, the shared one must not sign in its place.
        const secret = await resolve(options.secret ?? setting("WEBHOOK_SECRET"), context, to);
        const keys = keysOf(url, secret);
        Object.assign(headers, signatureHeaders(keys, headers["webhook-id"], request.body));
      }
      await post(url, { headers, body: request.body, signal: context.signal, throttle });
    },
  };
}

/** Gives the headers by their names in lower case. An error leaves the value out, which may be secret. */
function checkHeaders(url: URL, given: OwnHeaders): Record<string, string> {
  const refuse = (reason: string): never => {
    throw new PermanentError(`Cannot send the webhook to ${url.host}: ${reason}`);
  };
  if (!isPlainObject(given)) refuse(`"headers" must give a plain object`);
  const headers: Record<string, string> = {};
  for (const [name, value] of Object.entries(given)) {
    if (value === null || value === undefined) continue;
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) refuse(`${JSON.stringify(name)} is no header name`);
    if (["object", "function"].includes(typeof value)) {
      refuse(`the header ${name} must be a string; to compute it, make "headers" a function`);
    }
    if (!/^[\t -~]*$/.test(value)) {
      refuse(`the header ${name} must be one line of ASCII text; encode its value`);
    }
    headers[name.toLowerCase()] = String(value);
  }
  return headers;
}

function signatureHeaders(keys: Uint8Array[], id: string, body: string): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signatures = keys.map((key) =>
    `v1,${createHmac("sha256", key).update(`${id}.${timestamp}.${body}`).digest("base64")}`
  );
  return { "webhook-timestamp": timestamp, "webhook-signature": signatures.join(" ") };
}

function keysOf(url: URL, secrets: string | undefined): Uint8Array[] {
  return String(secrets ?? "").trim().split(/\s+/).map((secret) => {
    const base64 = /^whsec_([A-Za-z0-9+/]{32,}={0,2})$/.exec(secret)?.[1];
    if (base64) return Buffer.from(base64, "base64");
    throw new Error(
      `Cannot sign the webhook for ${url.host}: set "secret" or WEBHOOK_SECRET to "whsec_" and at ` +
        `least 24 bytes in base64, or set "secret" to false and sign in "headers"`,
    );
  });
}
