/**
 * NATS JetStream, as a broker for `relay`. It is apart from `rowhook/steps`, so that only those who
 * use it load the client.
 *
 * @module
 */

import type { JetStreamClient } from "@nats-io/jetstream";
import type { NatsConnection, NodeConnectionOptions } from "@nats-io/transport-node";
import { messageOf, PermanentError } from "../errors.ts";
import { setting } from "../settings.ts";
import type { Broker, CloudEvent } from "./relay.ts";
import { Definition } from "./support/definition.ts";

export interface JetStreamOptions {
  /** The client's options. `servers` defaults to `NATS_URL`, which may list several with commas. */
  connection?: NodeConnectionOptions;
  /** Where an event goes. Defaults to `rowhook.` and its type, as in `rowhook.orders.updated`. */
  subject?: (event: CloudEvent) => string;
}

interface Client {
  readonly connection: NatsConnection;
  readonly stream: JetStreamClient;
  readonly headers: typeof import("@nats-io/transport-node").headers;
}

const ACK_MS = 5000;
/** An unused connection is closed, so that it keeps no process or isolate alive. */
const IDLE_MS = 2000;
/** JetStream's code for a message over the stream's `max_msg_size`. */
const TOO_LARGE = 10054;

/** A broker that publishes to the stream which has the event's subject, and waits for its ack. */
export function jetstream(options: JetStreamOptions = {}): Broker & AsyncDisposable {
  new Definition("jetstream").options(options, ["connection", "subject"]);
  const subjectOf = options.subject ?? defaultSubject;
  let client: Promise<Client> | undefined;
  let publishing = 0;
  let idle: ReturnType<typeof setTimeout> | undefined;

  const close = async (): Promise<void> => {
    const closing = client;
    client = undefined;
    clearTimeout(idle);
    await closing?.then(({ connection }) => connection.close(), () => {});
  };

  return {
    async publish(event): Promise<void> {
      const subject = checked(subjectOf(event));
      if (publishing++ === 0) clearTimeout(idle);
      const opening = client ??= connect(options.connection);
      let opened: Client | undefined;
      try {
        opened = await opening;
        const headers = opened.headers();
        headers.set("Content-Type", "application/cloudevents+json");
        await opened.stream.publish(subject, JSON.stringify(event), { msgID: event.id, headers });
      } catch (error) {
        if (client === opening && (!opened || opened.connection.isClosed())) client = undefined;
        throw explain(error, subject);
      } finally {
        if (--publishing === 0) idle = setTimeout(close, IDLE_MS);
      }
    },
    [Symbol.asyncDispose]: close,
  };
}

/** No server accepts a subject with white space, an empty token or a wildcard. */
function checked(subject: string): string {
  const valid = (token: string): boolean => !/^[*>]?$|\s/.test(token);
  if (typeof subject === "string" && subject.split(".").every(valid)) return subject;
  throw new PermanentError(
    `Cannot publish to the subject ${JSON.stringify(subject)}: ` +
      "NATS allows no white space, wildcard or empty token in one",
  );
}

function defaultSubject({ type }: CloudEvent): string {
  const tokens = type.split(".").map((token) => token.replace(/[\s*>]/g, "_") || "_");
  return `rowhook.${tokens.join(".")}`;
}

async function connect(options: NodeConnectionOptions = {}): Promise<Client> {
  const urls = options.servers ?? setting("NATS_URL")?.split(",");
  if (!urls) throw new Error(`set NATS_URL, or "servers" in the "connection" of jetstream()`);
  const settings = withUrls(options, [urls].flat());
  const { connect, headers } = await import("@nats-io/transport-node");
  const { jetstream } = await import("@nats-io/jetstream");
  // The relay retries by itself, and a closed connection fails its requests at once.
  const defaults = { name: "rowhook", timeout: ACK_MS, reconnect: false, noAsyncTraces: true };
  const connection = await connect({ ...defaults, ...settings });
  return { connection, headers, stream: jetstream(connection, { timeout: ACK_MS }) };
}

/** The client reads only a host and a port out of a URL, and takes a password's digits for the port. */
function withUrls(options: NodeConnectionOptions, urls: string[]): NodeConnectionOptions {
  const parsed = urls.map((url) => url.trim()).filter(Boolean).map(parseUrl);
  const asksForTls = parsed.some(({ scheme }) => /tls|ssl|^(natss|wss|https)$/i.test(scheme));
  if (asksForTls && options.tls === null) {
    throw new Error(`the URL asks for TLS, and "tls" is null: take one of them out`);
  }
  const [user, ...rest] = parsed.find(({ login }) => login)?.login.split(":") ?? [];
  const pass = rest.join(":");
  return {
    ...pass ? { user: decode(user), pass: decode(pass) } : user ? { token: decode(user) } : {},
    ...options,
    ...asksForTls ? { tls: options.tls || {} } : {},
    servers: parsed.map(({ address }) => address),
  };
}

function parseUrl(url: string): { scheme: string; login: string; address: string } {
  const [, scheme = "", login = "", address] =
    /^(?:([\w+]+):\/\/)?(?:(.*)@)?([^@/?#]+)\/?$/.exec(url) ?? [];
  // A name or an IPv6 address, with a port or without.
  if (/^([^:]*|\[.+\])(:\d+)?$|^[\da-f.]*(:[\da-f.]*){2,}$/i.test(address ?? "/:")) {
    return { scheme, login, address };
  }
  // The URL may hold a password, so the message leaves it out.
  throw new Error(
    "cannot read a server's URL: write [tls://][user:password@]host[:port], with %2C for a comma",
  );
}

/** A percent sign that begins no escape stands for itself. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function explain(cause: unknown, subject: string): Error {
  const { code, name } = cause as { code?: number; name?: string };
  const message = messageOf(cause);
  if (code === TOO_LARGE || message.includes("max_payload")) {
    return new PermanentError(
      `NATS refuses the event for its size (${message}): send less "data"`,
      { cause },
    );
  }
  if (name !== "JetStreamNotEnabled") return new Error(`NATS: ${message}`, { cause });
  return new Error(
    `no JetStream stream answers for ${subject}: create one with that subject, or wait for its leader`,
    { cause },
  );
}
