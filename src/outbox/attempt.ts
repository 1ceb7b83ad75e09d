/** One call of one listener: on one change, or on a batch. */

import { Change } from "../engine/change.ts";
import {
  type BatchItem,
  callBatch,
  callListener,
  isAccepted,
  type Scope,
} from "../engine/invoke.ts";
import { parseLayout, underOwnNames } from "../engine/layout.ts";
import { createOnce, type Memory } from "../engine/once.ts";
import { publishSql } from "../engine/publish.ts";
import { UsageError } from "../errors.ts";
import { type Actor, type Database, parseActor } from "../model/context.ts";
import type { Emission } from "../model/named_event.ts";
import { findListener, type Registry } from "../model/registry.ts";
import { attemptSpan, type Span, tracedExecutor } from "../telemetry/tracing.ts";
import { isWriteBuilder } from "../values/drizzle.ts";
import { deserialize } from "../values/portable.ts";
import { literal } from "../values/quote.ts";
import type { Text } from "../values/text.ts";
import type { Metadata, Work } from "./delivery.ts";
import type { SharedCommits } from "./shared_commits.ts";
import { type Commit, type ConnectionOptions, ListenerTransaction } from "./transaction.ts";

export interface AttemptOptions extends ConnectionOptions {
  /** Set if the listener's returned writes may commit together. */
  readonly sharedCommits?: SharedCommits;
  /** Asks for `startClock` to be called in the event loop's next turn. */
  readonly clockStarter?: () => void;
}

const DEFAULT_TIMEOUT = 30_000;

export class Attempt {
  /** Set if the listener's own commit has recorded that it is done. */
  committed?: Commit;
  /** Whether its writes were committed together with others'. */
  shared = false;
  /** After a failure, settles once its transaction has ended. */
  rolledBack?: Promise<void>;
  readonly #works: readonly Work[];
  readonly #options: AttemptOptions;
  /** What `once` has remembered for each change, where it was used. */
  #memories?: Map<Work, Memory>;
  #transaction?: ListenerTransaction;
  #db?: Database;
  #span?: Span;
  #controller?: AbortController;
  #timer?: ReturnType<typeof setTimeout>;
  #reject?: (reason: unknown) => void;
  #began = 0;
  /** Set while it waits for a connection or a shared commit, which does not count as its time. */
  #waitingSince?: number;
  #ended = false;
  #stopped?: { reason: unknown };

  constructor(works: readonly Work[], options: AttemptOptions) {
    this.#works = works;
    this.#options = options;
  }

  /**
   * Resolves once the listener is done and its writes are committed. `sharing` is called in between
   * if those wait for other attempts' writes.
   */
  run(sharing?: () => void, now: number = performance.now()): Promise<void> {
    const { tracing, listeners } = this.#options.registry;
    if (!tracing) return this.#run(sharing, now);
    const span = this.#span = attemptSpan(
      this.#works,
      !!listeners.get(this.#works[0].listener)?.batch,
    );
    return span.follow(span.run(() => this.#run(sharing, now)));
  }

  #run(sharing: (() => void) | undefined, now: number): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#began = now;
      this.#reject = (error) => {
        if (this.#ended) return;
        this.#end();
        for (const [work, memory] of this.#memories ?? []) work.memory = JSON.stringify(memory);
        this.#measure();
        this.#stopped ??= { reason: error };
        this.rolledBack = this.#transaction?.rollback();
        reject(error);
      };
      this.#listenAndCommit(sharing).then(() => resolve(this.#end()), this.#reject);
      this.#startClockSoon();
    });
  }

  /** Gives the attempt up. The listener's code may run on, but can no longer use `db`. */
  stop(reason: Error): void {
    this.#stopped ??= { reason };
    this.#reject?.(reason);
    this.#controller?.abort(reason);
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#stopped) this.#controller.abort(this.#stopped.reason);
    return this.#controller.signal;
  }

  get db(): Database {
    if (this.#db) return this.#db;
    const { registry } = this.#options;
    const { model, event } = underOwnNames(registry, this.#works[0]);
    const plan = model === null ? registry.events.get(event) : registry.models.get(model);
    const executor = this.#span ? tracedExecutor(this.#open(), this.#span) : this.#open();
    return this.#db = plan!.database(executor);
  }

  emit(emission: Emission, actor: readonly Text[] | null): void {
    this.#open().defer(
      publishSql(this.#options.registry, emission, this.#span?.actorFor(actor) ?? actor),
    );
  }

  once(work: Work): Scope["once"] {
    const memory = this.#memories?.get(work) ?? JSON.parse(work.memory ?? "{}");
    (this.#memories ??= new Map()).set(work, memory);
    return createOnce(memory);
  }

  /** Starts the timeout, unless the attempt has ended or is waiting. */
  startClock(): void {
    if (this.#ended || this.#waitingSince !== undefined || this.#timer !== undefined) return;
    const { timeout = DEFAULT_TIMEOUT } =
      this.#options.registry.listeners.get(this.#works[0].listener) ?? {};
    this.#timer = setTimeout(() => {
      this.stop(
        new DOMException(`The listener did not finish within ${timeout} ms`, "TimeoutError"),
      );
    }, Math.max(0, timeout - (performance.now() - this.#began)));
  }

  async #listenAndCommit(sharing?: () => void): Promise<void> {
    await this.#listen();
    this.#measure();
    this.#db = undefined;
    const transaction = this.#transaction;
    transaction?.end();
    if (!transaction?.used) return;
    const { sharedCommits } = this.#options;
    const [work] = this.#works;
    // A change that has failed before may well fail again, and would take its group with it.
    if (sharedCommits && transaction.unsent && work.attempts === 0) {
      this.#wait(true);
      const committing = sharedCommits.commit(work, transaction);
      sharing?.();
      this.committed = await committing;
      this.shared = this.committed !== undefined;
    }
    this.committed ??= await transaction.commit(this.#works);
  }

  // A function of its own, so that the decoded rows are not kept while the commit waits.
  #listen(): unknown {
    const { registry } = this.#options;
    const items = this.#works.flatMap((work) => {
      const item = itemOf(registry, work, new WorkScope(work, this, work.actor));
      work.skipped = !metadataOf(work).accepted && !isAccepted(item);
      return work.skipped ? [] : item;
    });
    if (items.length === 0) return;
    const result = items[0].hook.queued!.options.batch
      ? callBatch(items, new WorkScope(this.#works[0], this, null))
      : callListener(items[0], errorOf(this.#works[0]));
    // A Drizzle query is lazy, so the listener has ended and this write has not begun.
    return isWriteBuilder(result) ? this.#open().deferQuery(() => result.execute()) : result;
  }

  #open(): ListenerTransaction {
    if (!this.#transaction) {
      const [{ listener, chain: earlier }] = this.#works;
      const chain = earlier ? `${earlier}\n${listener}` : listener;
      const settings = `set local rowhook.chain = ${literal(chain)}; ${this.#span?.setting ?? ""}`;
      this.#transaction = new ListenerTransaction(this.#options, settings, (it) => this.#wait(it));
    }
    if (this.#ended) this.#transaction.end();
    return this.#transaction;
  }

  #wait(waiting: boolean): void {
    const now = performance.now();
    if (waiting) {
      this.#waitingSince ??= now;
      clearTimeout(this.#timer);
      this.#timer = undefined;
    } else {
      this.#began += now - this.#waitingSince!;
      this.#waitingSince = undefined;
      this.#startClockSoon();
    }
  }

  /** Most attempts end before the event loop's next turn, and a timer would be much of their cost. */
  #startClockSoon(): void {
    const { clockStarter } = this.#options;
    if (clockStarter) clockStarter();
    else this.startClock();
  }

  #measure(): void {
    const ms = (this.#waitingSince ?? performance.now()) - this.#began;
    for (const work of this.#works) work.ms = ms;
  }

  #end(): void {
    this.#ended = true;
    if (this.#timer !== undefined) clearTimeout(this.#timer);
  }
}

/** Whether the listener's `when` accepts a change, asked outside any attempt. */
export function accepts(registry: Registry, work: Work): boolean {
  const pool = (): never => {
    throw new UsageError(`Cannot query in "when": test such conditions inside the listener`);
  };
  const scope = new WorkScope(work, new Attempt([work], { registry, pool }), null);
  return isAccepted(itemOf(registry, work, scope));
}

function itemOf(registry: Registry, work: Work, scope: Scope): BatchItem {
  const own = underOwnNames(registry, work);
  const hook = findListener(registry, own);
  if (!hook) {
    const source = work.model === null ? work.event : `${work.model}.${work.event}`;
    throw new Error(`The listener "${work.listener}" of this release does not hear ${source}`);
  }
  if (work.model === null) return { hook, scope, payload: deserialize(work.new!) };
  const plan = registry.models.get(own.model!)!;
  const change = new Change(plan, parseLayout(plan, work.layout), work, "queued");
  return { hook, scope, change, event: plan.events.find(({ name }) => name === own.event)! };
}

function metadataOf({ memory }: Work): Metadata {
  return memory === null ? {} : JSON.parse(memory);
}

/** For a listener's `failed`, the error that made the dead letter. Only its text was stored. */
function errorOf(work: Work): Error | undefined {
  const { error } = metadataOf(work);
  if (error === undefined) return undefined;
  return Object.assign(new Error(error.split(/\n\s+at /)[0]), { stack: `Error: ${error}` });
}

/** One change's part of an attempt. */
class WorkScope implements Scope {
  readonly #work: Work;
  readonly #attempt: Attempt;
  /** Whom its events are attributed to. A batch as a whole has no writer. */
  readonly #emitter: readonly Text[] | null;
  #actor?: Actor;
  #once?: Scope["once"];

  constructor(work: Work, attempt: Attempt, emitter: readonly Text[] | null) {
    this.#work = work;
    this.#attempt = attempt;
    this.#emitter = emitter;
  }

  get id(): string {
    return this.#work.token;
  }

  get attempt(): number {
    return this.#work.attempts + 1;
  }

  get actor(): Actor {
    return this.#actor ??= parseActor(this.#work.actor);
  }

  get signal(): AbortSignal {
    return this.#attempt.signal;
  }

  get db(): Database {
    return this.#attempt.db;
  }

  get once(): Scope["once"] {
    return this.#once ??= this.#attempt.once(this.#work);
  }

  emit(emission: Emission): void {
    this.#attempt.emit(emission, this.#emitter);
  }
}
