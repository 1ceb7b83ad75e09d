/**
 * NATS JetStream, as a broker for `relay`. It is apart from `rowhook/steps`, so that only those who
 * use it load the client.
 *
 * @module
 */

import type { JetStreamClient } from "@nats-io/jetstream";
import type { NatsConnection, NodeConnectionOptions } from "@nats-io/transport-node";
import { messageOf, PermanentError } from "../errors.ts";
import { environment } from "./channels/content.ts";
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
      const subject = subjectOf(event);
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

function defaultSubject({ type }: CloudEvent): string {
  const tokens = type.split(".").map((token) => token.replace(/[\s*>]/g, "_") || "_");
  return `rowhook.${tokens.join(".")}`;
}

async function connect(options: NodeConnectionOptions = {}): Promise<Client> {
  const servers = options.servers ?? environment("NATS_URL")?.split(",").map((it) => it.trim());
  if (!servers) throw new Error(`set NATS_URL, or "servers" in the "connection" of jetstream()`);
  const { connect, headers } = await import("@nats-io/transport-node");
  const { jetstream } = await import("@nats-io/jetstream");
  // The relay retries by itself, and a closed connection fails its requests at once.
  const defaults = { name: "rowhook", timeout: ACK_MS, reconnect: false, noAsyncTraces: true };
  const connection = await connect({ ...defaults, ...credentialsOf(servers), ...options, servers });
  return { connection, headers, stream: jetstream(connection, { timeout: ACK_MS }) };
}

/** The client does not read a user or a token out of a URL. */
function credentialsOf(servers: string | string[]): NodeConnectionOptions {
  const [first] = [servers].flat();
  if (!first?.includes("@") || !URL.canParse(first)) return {};
  const url = new URL(first);
  const [user, pass] = [url.username, url.password].map(decodeURIComponent);
  return pass ? { user, pass } : { token: user };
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
