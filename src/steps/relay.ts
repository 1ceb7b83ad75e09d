/** Publishes changes to a message broker, as CloudEvents. */

import { changeOf } from "../engine/origin.ts";
import { messageOf, OutageError } from "../errors.ts";
import {
  type BaseContext,
  type BatchContext,
  type Context,
  type DeliveryOptions,
  type EventContext,
  type Hook,
  type ModelInfo,
  type ObserverFactory,
  step,
} from "../mod.ts";
import { keyOf } from "../engine/row_key.ts";
import { traceparentOf } from "../telemetry/tracing.ts";
import { Definition, type Row } from "./support/definition.ts";
import { toJson } from "./support/json.ts";

/** A change in the JSON form of CloudEvents 1.0. */
export interface CloudEvent {
  readonly specversion: "1.0";
  /** The same in each repeat. */
  readonly id: string;
  readonly source: string;
  /** `orders.updated`, or the name of a named event. */
  readonly type: string;
  /** The row's key, if it has one. */
  readonly subject?: string;
  /** When the row was written. */
  readonly time?: string;
  /** With `tracing: true`, the trace of the write. */
  readonly traceparent?: string;
  readonly datacontenttype: "application/json";
  readonly data: unknown;
}

export interface Broker {
  /**
   * Resolves once the event is stored. A row's next event is not published before that. It throws a
   * `PermanentError` if this event can never be stored; after any other error the relay tries again.
   */
  publish(event: CloudEvent, signal: AbortSignal): Promise<unknown>;
}

export interface RelayOptions<TRow> extends Pick<DeliveryOptions, "timeout" | "concurrency"> {
  /** The listener's name under `observe`. Defaults to `<table>.relay`. */
  name?: string;
  /** The events' `source`, a URI reference. Defaults to `rowhook`. */
  source?: string;
  /** What to send of a row's change, as JSON. Defaults to `{ row, original }`. */
  data?: (context: Context<TRow>) => unknown;
  /** The most changes on their way in one call. Defaults to 500. */
  batch?: number;
}

type Item = Context<Row> | EventContext<unknown>;

/**
 * Publishes `created`, `updated` and `deleted` when given to `observe`, or else the event that it is
 * added to. Each row's changes are published in order.
 *
 * @example
 * ```ts
 * model(orders).observe(relay(jetstream()));
 * ```
 */
export function relay<TRow = Row>(
  broker: Broker,
  options?: RelayOptions<NoInfer<TRow>>,
): Hook<Omit<BaseContext, "db">> & ObserverFactory<TRow>;
export function relay(broker: Broker, options: RelayOptions<Row> = {}): unknown {
  const check = new Definition("relay");
  if (typeof broker?.publish !== "function") {
    check.refuse(`pass a broker first, such as jetstream() from "rowhook/nats"`);
  }
  check.options(options, ["name", "source", "data", "batch", "timeout", "concurrency"]);
  if (options.data !== undefined && typeof options.data !== "function") {
    check.refuse(`"data" must be a function`);
  }
  const { name, batch = 500, timeout, concurrency } = options;
  const hook = step(
    { name: "relay", inTransaction: false, batch, timeout, concurrency },
    (context: BatchContext<Item>) => publishAll(broker, options, context),
  );
  const observer = (model: ModelInfo): object => (
    { name: name ?? `${model.name}.relay`, created: hook, updated: hook, deleted: hook }
  );
  // `observe` calls it, while `on` only reads the parts that a step carries.
  return Object.assign(observer, hook);
}

async function publishAll(
  broker: Broker,
  options: RelayOptions<Row>,
  { batch, signal }: BatchContext<Item>,
): Promise<void> {
  const rows = new Map<unknown, [Item, CloudEvent][]>();
  for (const item of batch) {
    const row = "payload" in item ? item : changeOf(item).raw.queue;
    if (!rows.has(row)) rows.set(row, []);
    rows.get(row)!.push([item, tracedEventOf(item, options)]);
  }
  const results = await Promise.allSettled([...rows.values()].map(async (events) => {
    for (const [item, event] of events) {
      // A broker drops repeats for a while only, and an outage may last longer.
      await item.once("relayed", () => broker.publish(event, signal).then(() => true));
    }
  }));
  const errors = results.flatMap((result) => result.status === "rejected" ? [result.reason] : []);
  if (errors.length === 0) return;
  const cause = errors.find((error) => error?.name !== "PermanentError") ?? errors[0];
  if (["PermanentError", "RetryLaterError"].includes(cause?.name)) throw cause;
  // An outage must make no dead letters, which the rows' later changes would pass.
  throw new OutageError(`Cannot relay: ${messageOf(cause)}`, { cause });
}

function tracedEventOf(item: Item, options: RelayOptions<Row>): CloudEvent {
  const traceparent = traceparentOf(item.actor);
  return { ...eventOf(item, options), ...traceparent && { traceparent } };
}

function eventOf(item: Item, { source = "rowhook", data }: RelayOptions<Row>): CloudEvent {
  const [specversion, datacontenttype] = ["1.0", "application/json"] as const;
  const { id, event } = item;
  if ("payload" in item) {
    return {
      specversion,
      id,
      source,
      type: attribute(event),
      datacontenttype,
      data: toJson(item.payload),
    };
  }
  const { plan, layout, raw } = changeOf(item);
  return {
    specversion,
    id,
    source,
    type: attribute(`${plan.name}.${event}`),
    subject: attribute(keyOf(plan, layout, raw) ?? "") || undefined,
    time: new Date(raw.at ?? Date.now()).toISOString(),
    datacontenttype,
    data: toJson(data ? data(item) : { row: item.row, original: item.original }),
  };
}

/** CloudEvents allows no control character or noncharacter in an attribute, so those are percent-encoded. */
function attribute(text: string): string {
  return text.replace(/[\p{Cc}\p{Noncharacter_Code_Point}]/gu, encodeURIComponent);
}
