/**
 * The tracer and the context manager that an SDK, or Deno, has registered for `@opentelemetry/api`.
 *
 * Every 1.x copy of that package finds them under one global symbol, and so does this module. It
 * cannot import the package. A function lists its packages in a deno.json of its own, so a static
 * import would stop those that do not list this one. A lazy import would make Deno resolve Drizzle,
 * whose optional peer it is, to a second copy that it never makes.
 */

export type Attributes = Record<string, string | number | undefined>;

export interface SpanContext {
  readonly traceId: string;
  readonly spanId: string;
  readonly traceFlags: number;
  readonly isRemote?: boolean;
}

export interface SpanOptions {
  readonly kind?: number;
  readonly attributes?: Attributes;
  readonly links?: { context: SpanContext }[];
  readonly startTime?: Date;
}

export interface Span {
  spanContext(): SpanContext;
  setAttributes(attributes: Attributes): unknown;
  setStatus(status: { code: number }): unknown;
  end(): void;
}

interface Tracer {
  startSpan(name: string, options: SpanOptions, context: Context): Span;
}

interface Registered {
  readonly trace?: { getTracer(name: string): Tracer };
  readonly context?: { active(): Context; with<T>(context: Context, work: () => T): T };
}

export const SpanKind = { CLIENT: 2, CONSUMER: 4 };
const STATUS_ERROR = 2;

const API = Symbol.for("opentelemetry.js.api.1");
const SPAN = Symbol.for("OpenTelemetry Context Key SPAN");
const SUPPRESS_TRACING = Symbol.for("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

/** OpenTelemetry's immutable map. */
class Context {
  constructor(private readonly values = new Map<symbol, unknown>()) {}

  getValue(key: symbol): unknown {
    return this.values.get(key);
  }

  setValue(key: symbol, value: unknown): Context {
    return new Context(new Map(this.values).set(key, value));
  }

  deleteValue(key: symbol): Context {
    return this.setValue(key, undefined);
  }
}

const ROOT = new Context();

/** An SDK may register after this module has loaded, so it is looked up each time. */
const registered = (): Registered => (globalThis as { [API]?: Registered })[API] ?? {};

/**
 * Starts a span under `parent`, or a new trace. It gives undefined if there is no SDK. The active
 * context is never the parent, since the request that brought a call or a wake-up serves many writes.
 */
export function startSpan(
  name: string,
  options: SpanOptions,
  parent: SpanContext | undefined,
): Span | undefined {
  return registered().trace?.getTracer("rowhook").startSpan(
    name,
    { ...options, attributes: defined(options.attributes ?? {}) },
    parent ? ROOT.setValue(SPAN, { spanContext: () => parent, isRecording: () => false }) : ROOT,
  );
}

export function endSpan(span: Span, attributes: Attributes): void {
  if (attributes["error.type"]) span.setStatus({ code: STATUS_ERROR });
  span.setAttributes(defined(attributes));
  span.end();
}

export function activeSpan(): Span | undefined {
  return registered().context?.active().getValue(SPAN) as Span | undefined;
}

/** Makes `span` the parent of the spans that `work` starts through `@opentelemetry/api`. */
export function withSpan<T>(span: Span | undefined, work: () => T): T {
  const { context } = registered();
  return context && span ? context.with(ROOT.setValue(SPAN, span), work) : work();
}

/** Keeps an SDK's instrumentation from tracing what `work` does. */
export function untraced<T>(work: () => T): T {
  const { context } = registered();
  return context ? context.with(context.active().setValue(SUPPRESS_TRACING, true), work) : work();
}

/** Deno reports an undefined attribute as dropped. */
function defined(attributes: Attributes): Attributes {
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
}
