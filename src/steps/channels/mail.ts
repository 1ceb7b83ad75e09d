/** Mail, over SMTP or Resend's HTTP API. */

import { Buffer } from "node:buffer";
import { type BaseContext, PermanentError } from "../../mod.ts";
import { setting } from "../../settings.ts";
import type { Channel, Notification, Recipients } from "../notify.ts";
import { Definition } from "../support/definition.ts";
import { type Content, resolve } from "./content.ts";
import { type Html, render } from "./html.ts";
import { formatMailbox, parseMailbox } from "./mailbox.ts";
import { post, SEND_TIMEOUT } from "./http.ts";

export interface MailMessage {
  readonly from: string | undefined;
  readonly replyTo: string | undefined;
  readonly subject: string;
  readonly text: string | undefined;
  readonly html: string | undefined;
}

/** Hands one mail to a provider. It throws as a channel's `send` does. */
export type Mailer = (mail: Notification<MailMessage>, signal: AbortSignal) => Promise<void>;

export interface MailOptions<TContext> {
  /** Each is an address, or `Name <address>`, and gets a mail of its own. */
  to: Content<Recipients<string>, [TContext]>;
  /** An address, or `Name <address>`. Defaults to `MAIL_FROM`. */
  from?: string;
  replyTo?: Content<string | null | undefined, [TContext, string]>;
  subject: Content<string, [TContext, string]>;
  text?: Content<string, [TContext, string]>;
  /** Made with the `html` tag. A plain string is sent as text. */
  html?: Content<Html, [TContext, string]>;
  /** Defaults to SMTP if `SMTP_URL` is set, and else to Resend. */
  via?: Mailer;
}

/** A channel that sends mail. */
export function mail<TContext>(options: MailOptions<NoInfer<TContext>>): Channel<TContext>;
export function mail(options: MailOptions<BaseContext>): Channel<BaseContext, MailMessage, string> {
  const check = new Definition("mail");
  check.options(options, ["to", "from", "replyTo", "subject", "text", "html", "via"]);
  if (
    !options.to || options.subject === undefined || (options.text ?? options.html) === undefined
  ) {
    check.refuse(`it needs "to", "subject", and "text" or "html"`);
  }
  return {
    name: "mail",
    async to(context) {
      const listed = [await resolve(options.to, context)].flat().map((to) => to?.trim() ?? "");
      const addresses = listed.map((to) => parseMailbox(to)?.address ?? to);
      return listed.filter((_, index) => addresses.indexOf(addresses[index]) === index);
    },
    async message(context, to) {
      const replyTo = (await resolve(options.replyTo, context, to))?.trim() || undefined;
      for (const text of [to, replyTo ?? to]) {
        if (parseMailbox(text)) continue;
        throw new PermanentError(`${JSON.stringify(text.slice(0, 100))} is not one mail address`);
      }
      const from = options.from ?? setting("MAIL_FROM");
      const subject = String(await resolve(options.subject, context, to) ?? "");
      return {
        from: from && formatMailbox(from),
        replyTo: replyTo && formatMailbox(replyTo),
        subject: subject.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, " "),
        text: (await resolve(options.text, context, to))?.toString(),
        html: options.html && render(await resolve(options.html, context, to)),
      };
    },
    send(notification, { signal }) {
      if (!notification.message.from) {
        throw new Error(`There is no sender: set "from" or MAIL_FROM`);
      }
      return (options.via ?? configured())(
        { ...notification, to: formatMailbox(notification.to) },
        signal,
      );
    },
  };
}

function configured(): Mailer {
  if (setting("SMTP_URL")) return smtp();
  if (setting("RESEND_API_KEY")) return resend();
  throw new Error("There is no way to send mail: set SMTP_URL or RESEND_API_KEY");
}

/** Sends over SMTP. `url` is `smtp://` or `smtps://`, and defaults to `SMTP_URL`. */
export function smtp(options: { url?: string } = {}): Mailer {
  new Definition("smtp").options(options, ["url"]);
  return async ({ to, message, key }, signal) => {
    const url = options.url ?? setting("SMTP_URL") ?? "";
    if (!/^smtps?:\/\//i.test(url) || !URL.canParse(url)) {
      throw new Error("Cannot use SMTP_URL: it must look like smtps://user:password@host:465");
    }
    // Loaded only now: it is large, and needs sockets that not every platform has.
    const { createTransport } = await import("nodemailer");
    const transport = createTransport({
      url,
      connectionTimeout: SEND_TIMEOUT,
      greetingTimeout: SEND_TIMEOUT,
      socketTimeout: 2 * SEND_TIMEOUT,
    });
    const mailbox = (text?: string) => text && (parseMailbox(text) ?? text);
    const domain = /@([\w.-]+)>?\s*$/.exec(message.from ?? "")?.[1] ?? "rowhook.invalid";
    try {
      const subject = literally(message.subject);
      await transport.sendMail({
        ...message,
        subject,
        from: mailbox(message.from),
        to: mailbox(to),
        replyTo: mailbox(message.replyTo),
        messageId: `<${key}@${domain}>`,
        signal,
      });
    } catch (cause) {
      const { responseCode = 0, code } = cause as { responseCode?: number; code?: string };
      const reason = `Cannot send to ${to}: ${(cause as Error).message}`;
      // A wrong password is the operator's to fix, and says nothing about this mail.
      const refused = responseCode >= 500 && code !== "EAUTH" && responseCode !== 530;
      throw refused ? new PermanentError(reason, { cause }) : new Error(reason, { cause });
    } finally {
      transport.close();
    }
  };
}

/** A mail program would decode text that looks like an encoded word, so such text is encoded. */
function literally(subject: string): string {
  if (!/=\?.*\?=/.test(subject)) return subject;
  return subject.match(/.{1,11}/gsu)!
    .map((part) => `=?UTF-8?B?${Buffer.from(part).toString("base64")}?=`).join(" ");
}

/** Sends through Resend's HTTP API. `apiKey` defaults to `RESEND_API_KEY`. */
export function resend(options: { apiKey?: string; baseUrl?: string } = {}): Mailer {
  new Definition("resend").options(options, ["apiKey", "baseUrl"]);
  return async ({ to, message: { replyTo, ...message }, key }, signal) => {
    const apiKey = options.apiKey ?? setting("RESEND_API_KEY");
    if (!apiKey) throw new Error(`Cannot use Resend: set "apiKey" or RESEND_API_KEY`);
    const base = options.baseUrl ?? setting("RESEND_BASE_URL") ?? "https://api.resend.com";
    await post(new URL(`${base.replace(/\/+$/, "")}/emails`), {
      headers: { authorization: `Bearer ${apiKey}`, "idempotency-key": key },
      body: JSON.stringify({ ...message, to: [to], reply_to: replyTo }),
      signal,
      throttle: "listener",
      // Like a wrong SMTP password, a wrong key or an unverified domain says nothing about this mail.
      isFixable: (status, reason) =>
        status === 401 || status === 403 || /\bAPI key\b/i.test(reason),
      explain: async (response) => String((await response.json()).message ?? "").slice(0, 300),
    });
  };
}
