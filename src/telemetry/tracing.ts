/**
 * OpenTelemetry spans, for `tracing: true`. They hold names, ids and outcomes, and never a row's
 * values, so neither the text of a query nor the message of an error. The user's SDK exports them.
 */

import { AsyncLocalStorage } from "node:async_hooks";
import { type Actor, TRACEPARENT } from "../model/context.ts";
import type { Executor } from "../model/database.ts";
import type { Text } from "../values/text.ts";
import * as otel from "./otel.ts";

/** The span of the running hook. The API's own context is empty unless an SDK manages it. */
const running = new AsyncLocalStorage<Span>();

const BATCH_SIZE = "messaging.batch.message_count";
const TRACEPARENT_FORM = /^00-([0-9a-f]{32})-([0-9a-f]{16})-([0-9a-f]{2})$/;
/** The start of a statement as Drizzle writes it, which is ahead of any value. */
const STATEMENT_START =
  /^[\s(]*(?:(insert|update|delete|merge)\s+(?:into\s+|from\s+)?((?:"[^"]+"\.)?"[^"]+")|(select|insert|update|delete|merge|with|call|do)\b)/i;

export class Span {
  /** Undefined without an SDK. */
  readonly #span: otel.Span | undefined;
  /** Without an SDK it is the parent's, so that the trace still carries on. */
  readonly #context: otel.SpanContext | undefined;
  readonly #isBatch: boolean;

  constructor(name: string, options: otel.SpanOptions, parent: otel.SpanContext | undefined) {
    this.#span = otel.startSpan(name, options, parent);
    const own = this.#span?.spanContext();
    this.#context = own && isValid(own) ? own : parent;
    this.#isBatch = options.attributes?.[BATCH_SIZE] !== undefined;
  }

  get traceparent(): string | undefined {
    const context = this.#context;
    return context && `00-${context.traceId}-${context.spanId}-0${context.traceFlags & 1}`;
  }

  /** SQL that makes a transaction's further writes belong to this span. */
  get setting(): string {
    return `set local rowhook.traceparent = '${this.traceparent ?? ""}'; `;
  }

  /** The actor of an event that a listener emits. In a batch, the event stays in its change's trace. */
  actorFor(actor: readonly Text[] | null): readonly Text[] | null {
    return !actor || this.#isBatch ? actor : [...actor.slice(0, 3), this.traceparent ?? null];
  }

  /** Makes this the parent of the spans that `work` starts. */
  run<T>(work: () => T): T {
    return running.run(this, () => otel.withSpan(this.#span, work));
  }

  /** A span under this one or, if the hook has started a span of its own, under that. */
  child(name: string, options: otel.SpanOptions): Span {
    const active = running.getStore() === this ? otel.activeSpan() : undefined;
    return new Span(name, options, active?.spanContext() ?? this.#context);
  }

  end(attributes: otel.Attributes = {}): void {
    if (this.#span) otel.endSpan(this.#span, attributes);
  }

  fail(error: unknown): void {
    this.end({ "error.type": errorType(error) });
  }

  /** Ends when `work` does. */
  follow<T>(work: Promise<T>): Promise<T> {
    work.then(() => this.end(), (error) => this.fail(error));
    return work;
  }
}

/** One run of a synchronous hook. One that reads runs once more for each result. */
export function hookSpan(
  { model, event, hook, id }: { model: string; event: string; hook: string; id: string },
  actor: readonly Text[],
): Span {
  const attributes = {
    "rowhook.model": model,
    "rowhook.event": event,
    "rowhook.hook": hook,
    "rowhook.id": id,
  };
  return new Span(`${model}.${event} ${hook}`, { attributes }, parse(actor[3]));
}

interface Message {
  readonly token: string;
  readonly attempts: number;
  readonly listener: string;
  readonly model: string | null;
  readonly event: string;
  readonly actor: readonly Text[];
}

/** One attempt of a listener. A batch begins a trace of its own, and links to those of its changes. */
export function attemptSpan(messages: readonly Message[], isBatch: boolean): Span {
  const [{ token, attempts, listener, model, event, actor }] = messages;
  const own = isBatch ? { [BATCH_SIZE]: messages.length } : {
    "messaging.message.id": token,
    "rowhook.model": model ?? undefined,
    "rowhook.event": event,
    "rowhook.attempt": attempts + 1,
  };
  const attributes = {
    "messaging.system": "rowhook",
    "messaging.operation.name": "process",
    "messaging.operation.type": "process",
    "messaging.destination.name": listener,
    ...own,
  };
  const links = [...new Set(messages.map(({ actor }) => actor[3]))]
    .flatMap((traceparent) => parse(traceparent) ?? []).map((context) => ({ context }));
  const options = { kind: otel.SpanKind.CONSUMER, attributes, links };
  return new Span(`process ${listener}`, options, isBatch ? undefined : parse(actor[3]));
}

/** Gives each query of a listener a span. */
export function tracedExecutor(executor: Executor, parent: Span): Executor {
  return {
    abort: (error) => executor.abort(error),
    query(query) {
      const result = executor.query(query);
      return parent.child(...querySpan(summaryOf(query.sql))).follow(result);
    },
  };
}

/** The queries that a synchronous hook has handed to Postgres. It is plain data, for the memo. */
export interface SentQueries {
  readonly parent: string | undefined;
  readonly summaries: string[];
  /** In epoch milliseconds. */
  readonly at: number;
}

export function sentQueries(parent: Span, statements: readonly { sql: string }[]): SentQueries {
  const summaries = statements.map(({ sql }) => summaryOf(sql));
  return { parent: parent.traceparent, summaries, at: Date.now() };
}

/** Makes their spans, which last until now. */
export function endQueries({ parent, summaries, at }: SentQueries): void {
  for (const [name, options] of summaries.map(querySpan)) {
    new Span(name, { ...options, startTime: new Date(at) }, parse(parent)).end();
  }
}

/** Sends a request in a span, if the hook has one, and gives `send` the header that carries it on. */
export async function tracedRequest(
  url: URL,
  send: (headers: Record<string, string>) => Promise<Response>,
): Promise<Response> {
  const parent = running.getStore();
  if (!parent) return await send({});
  // The rest of a URL is often a secret.
  const attributes = { "http.request.method": "POST", "server.address": url.hostname };
  const span = parent.child("POST", { kind: otel.SpanKind.CLIENT, attributes });
  const { traceparent } = span;
  try {
    // An SDK that traced the request again would send a second header.
    const response = await span.run(() =>
      otel.untraced(() => send(traceparent ? { traceparent } : {}))
    );
    const { ok, status } = response;
    span.end({ "http.response.status_code": status, "error.type": ok ? undefined : `${status}` });
    return response;
  } catch (error) {
    span.fail(error);
    throw error;
  }
}

/** The traceparent of the write that an actor made, for a hook that is traced. */
export function traceparentOf(actor: Actor): string | undefined {
  const traceparent = (actor as { [TRACEPARENT]?: string })[TRACEPARENT];
  return running.getStore() && parse(traceparent) ? traceparent : undefined;
}

/** A SQLSTATE, also from inside Drizzle's wrapper, or else the error's name. */
export function errorType(error: unknown): string {
  const { name, code, cause } = Object(error);
  return [code, cause?.code].find((it) => /^[0-9A-Z]{5}$/.test(it)) ??
    (error instanceof Error ? name : "_OTHER");
}

function summaryOf(sql: string): string {
  const [, write, table, other] = STATEMENT_START.exec(sql) ?? [];
  return write
    ? `${write.toUpperCase()} ${table.replaceAll('"', "")}`
    : other?.toUpperCase() ?? "postgresql";
}

function querySpan(summary: string): [string, otel.SpanOptions] {
  const attributes = { "db.system.name": "postgresql", "db.query.summary": summary };
  return [summary, { kind: otel.SpanKind.CLIENT, attributes }];
}

function parse(traceparent: Text | undefined): otel.SpanContext | undefined {
  const [, traceId, spanId, flags] = TRACEPARENT_FORM.exec(traceparent ?? "") ?? [];
  const context = { traceId, spanId, traceFlags: parseInt(flags, 16) & 1, isRemote: true };
  return isValid(context) ? context : undefined;
}

/** An id of all zeros stands for none. */
function isValid({ traceId, spanId }: otel.SpanContext): boolean {
  return [traceId, spanId].every((id) => /^[0-9a-f]+$/.test(id ?? "") && /[^0]/.test(id));
}
