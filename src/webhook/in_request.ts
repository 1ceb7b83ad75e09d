/** Runs a webhook's listeners where there is no outbox: once each, in order. */

import { keyOfQueued } from "../engine/row_key.ts";
import type { Runtime } from "../engine/runtime.ts";
import { stackOf, UsageError } from "../errors.ts";
import type { Emission } from "../model/named_event.ts";
import { FAILED, listenersOf } from "../model/registry.ts";
import { Attempt, type AttemptOptions } from "../outbox/attempt.ts";
import type { Metadata, Work } from "../outbox/delivery.ts";
import { NO_ACTOR, type WebhookChange } from "./change.ts";

/** The names of the listeners that ended well, and of those that threw. */
export interface RunResult {
  readonly ran: string[];
  readonly failed: string[];
}

type Task =
  & Pick<Work, "listener" | "event" | "model" | "layout" | "old" | "new" | "chain">
  & { readonly metadata?: Metadata };

/** As in `rowhook.chain`. */
const MAX_CHAIN = 16;

/** Keeps what its listener emits, to be run once that has succeeded. */
class DirectAttempt extends Attempt {
  readonly emitted: Task[] = [];
  readonly #task: Task;
  readonly #options: AttemptOptions;

  constructor(task: Task, readonly token: string, options: AttemptOptions) {
    const memory = task.metadata ? JSON.stringify(task.metadata) : null;
    super([{ ...task, token, attempts: 0, memory, ms: 0, actor: NO_ACTOR }], options);
    this.#task = task;
    this.#options = options;
  }

  override emit({ event, payload, delay }: Emission): void {
    const links = [...this.#task.chain?.split("\n") ?? [], this.#task.listener];
    if (delay > 0) {
      throw new UsageError(`Cannot emit ${event} with a delay: install the rowhook schema`);
    }
    if (links.length > MAX_CHAIN) {
      throw new UsageError(
        `Rowhook stopped a loop after ${MAX_CHAIN} listeners in a row: ${links.join(" > ")}`,
      );
    }
    const common = { event, model: null, layout: "", old: null, new: payload };
    for (const listener of listenersOf(this.#options.registry, event)) {
      this.emitted.push({ ...common, listener, chain: links.join("\n") });
    }
  }
}

export async function runInRequest(
  runtime: Runtime,
  change: WebhookChange,
  pool: AttemptOptions["pool"],
): Promise<RunResult> {
  const result: RunResult = { ran: [], failed: [] };
  const common = {
    model: change.plan.name,
    layout: change.layout,
    old: change.old,
    new: change.new,
  };
  const tasks = change.listeners
    .map(({ name, event }): Task => ({ ...common, listener: name, event, chain: null }));
  for (const task of tasks) {
    const { model, event, listener } = task;
    const attempt = new DirectAttempt(task, crypto.randomUUID(), {
      registry: runtime.registry,
      pool,
    });
    const started = performance.now();
    const error = await attempt.run().then(() => undefined, stackOf);
    if (error === undefined) tasks.push(...attempt.emitted);
    else if (runtime.registry.listeners.get(listener)?.failed) {
      tasks.push({ ...task, listener: listener + FAILED, metadata: { error } });
    }
    result[error === undefined ? "ran" : "failed"].push(listener);
    runtime.report({
      type: "delivery",
      id: attempt.token,
      change: "webhook",
      key: () => keyOfQueued(runtime.registry, task),
      rows: () => [task.old, task.new],
      model,
      event,
      listener,
      attempt: 1,
      outcome: error === undefined ? "done" : "dead",
      ms: performance.now() - started,
      error,
    });
  }
  return result;
}
