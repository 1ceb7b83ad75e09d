/**
 * Ready-made hooks: slugs, defaults, notifications, audit logs and more.
 *
 * @module
 */

export { aggregate, type AggregateOptions } from "./aggregate.ts";
export { audit, type AuditOptions } from "./audit.ts";
export { cascade, type CascadeOptions } from "./cascade.ts";
export { type Html, html, rawHtml } from "./channels/html.ts";
export { inbox, type InboxOptions } from "./channels/inbox.ts";
export {
  mail,
  type Mailer,
  type MailMessage,
  type MailOptions,
  resend,
  smtp,
} from "./channels/mail.ts";
export { webhook, type WebhookOptions } from "./channels/webhook.ts";
export { defaults, fromActor, randomCode, randomUuid } from "./defaults.ts";
export { normalize } from "./normalize.ts";
export { type Channel, type Notification, notify } from "./notify.ts";
export { position, type PositionOptions } from "./position.ts";
export { type Broker, type CloudEvent, relay, type RelayOptions } from "./relay.ts";
export { sequence, type SequenceOptions } from "./sequence.ts";
export { findBySlug, slug, type SlugHistory, type SlugOptions } from "./slug.ts";
export { touch } from "./touch.ts";
export { touchParent, type TouchParentOptions } from "./touch_parent.ts";
export { validate } from "./validate.ts";
