/** One call of one listener: on one change, or on a batch. */

import { Change } from "../engine/change.ts";
import { type BatchItem, invoke, invokeBatch, invokeNamed, type Scope } from "../engine/invoke.ts";
import { parseLayout, underOwnNames } from "../engine/layout.ts";
import { createOnce, type Memory } from "../engine/once.ts";
import { publishSql } from "../engine/publish.ts";
import { type Actor, type Database, parseActor } from "../model/context.ts";
import type { Emission } from "../model/named_event.ts";
import { findListener } from "../model/registry.ts";
import { deserialize } from "../values/portable.ts";
import type { Text } from "../values/text.ts";
import type { Work } from "./delivery.ts";
import type { SharedWrites } from "./shared_writes.ts";
import { type Commit, ListenerTransaction, type Transaction, type Venue } from "./transaction.ts";

export interface AttemptOptions extends Venue {
  readonly sharedWrites?: SharedWrites;
  /** Asks for `startClock` to be called in the event loop's next turn. */
  readonly clockStarter?: () => void;
}

const DEFAULT_TIMEOUT = 30_000;

export class Attempt {
  /** Set if the listener's own commit has recorded that it is done. */
  committed?: Commit;
  readonly #works: readonly Work[];
  readonly #options: AttemptOptions;
  /** What `once` has remembered for each change, where it was used. */
  #memories?: Map<Work, Memory>;
  #transaction?: Transaction;
  #db?: Database;
  #controller?: AbortController;
  #timer?: ReturnType<typeof setTimeout>;
  #reject?: (reason: unknown) => void;
  #began = 0;
  #waiting = false;
  #ended = false;
  #stopped?: { reason: unknown };

  constructor(works: readonly Work[], options: AttemptOptions) {
    this.#works = works;
    this.#options = options;
  }

  /**
   * Resolves once the listener is done and its writes are committed. `returned` is called in
   * between if those wait for other listeners' writes.
   */
  run(returned?: () => void, now: number = performance.now()): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#began = now;
      this.#reject = (error) => {
        if (this.#ended) return;
        this.#end();
        this.#measure();
        for (const [work, memory] of this.#memories ?? []) work.memory = JSON.stringify(memory);
        this.#stopped ??= { reason: error };
        void this.#transaction?.rollback();
        reject(error);
      };
      this.#listenAndCommit(returned).then(() => resolve(this.#end()), this.#reject);
      this.#startClockSoon();
    });
  }

  /** Gives the attempt up. The listener's code may run on, but can no longer use `db`. */
  stop(reason: Error): void {
    this.#stopped ??= { reason };
    this.#reject?.(reason);
    this.#controller?.abort(reason);
  }

  /** Whether its writes went into a transaction that it shared with others. */
  get shared(): boolean {
    return this.#transaction?.shared ?? false;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#stopped) this.#controller.abort(this.#stopped.reason);
    return this.#controller.signal;
  }

  get db(): Database {
    const { model, event } = underOwnNames(this.#options.registry, this.#works[0]);
    const { models, events } = this.#options.registry;
    return this.#db ??= (model === null ? events.get(event) : models.get(model))!
      .database(this.#open());
  }

  emit(emission: Emission, actor: readonly Text[] | null): void {
    this.#open().append(publishSql(this.#options.registry, emission, actor));
  }

  once(work: Work): Scope["once"] {
    const memory = this.#memories?.get(work) ?? JSON.parse(work.memory ?? "{}");
    (this.#memories ??= new Map()).set(work, memory);
    return createOnce(memory);
  }

  /** Starts the timeout, unless the attempt has ended or waits for something that is not its own. */
  startClock(): void {
    if (this.#ended || this.#waiting || this.#timer !== undefined) return;
    const { timeout = DEFAULT_TIMEOUT } =
      this.#options.registry.listeners.get(this.#works[0].listener) ?? {};
    this.#timer = setTimeout(() => {
      this.stop(
        new DOMException(`The listener did not finish within ${timeout} ms`, "TimeoutError"),
      );
    }, Math.max(0, timeout - (performance.now() - this.#began)));
  }

  // A function of its own, so that the decoded rows are not kept while the commit waits.
  #listen(): Promise<unknown> {
    const items = this.#works.map((work) => this.#item(work));
    const [first] = items;
    if (first.hook.queued!.options.batch) {
      return invokeBatch(items, new WorkScope(this.#works[0], this, null));
    }
    return "payload" in first
      ? invokeNamed(first.hook, first.payload, first.scope)
      : invoke(first.event, first.hook, first.change, first.scope);
  }

  async #listenAndCommit(returned?: () => void): Promise<void> {
    await this.#listen();
    this.#measure();
    this.#db = undefined;
    if (!this.#transaction?.used) return;
    const commit = this.#transaction.commit(this.#works);
    if (this.shared) returned?.();
    this.committed = await commit;
  }

  #item(work: Work): BatchItem {
    const { registry } = this.#options;
    const own = underOwnNames(registry, work);
    const hook = findListener(registry, own);
    if (!hook) {
      const source = work.model === null ? work.event : `${work.model}.${work.event}`;
      throw new Error(`The listener "${work.listener}" of this release does not hear ${source}`);
    }
    const scope = new WorkScope(work, this, work.actor);
    if (work.model === null) return { hook, scope, payload: deserialize(work.new!) };
    const plan = registry.models.get(own.model!)!;
    const change = new Change(plan, parseLayout(plan, work.layout), work, "queued");
    return { hook, scope, change, event: plan.events.find(({ name }) => name === own.event)! };
  }

  #open(): Transaction {
    if (!this.#transaction) {
      const [{ listener, chain: earlier }] = this.#works;
      const chain = earlier ? `${earlier}\n${listener}` : listener;
      const waiting = (waiting: boolean): void => this.#wait(waiting);
      const options = this.#options;
      this.#transaction = options.sharedWrites && this.#works.length === 1
        ? options.sharedWrites.join(options, chain, waiting)
        : new ListenerTransaction(options, chain, waiting);
    }
    if (this.#ended) void this.#transaction.rollback();
    return this.#transaction;
  }

  #wait(waiting: boolean): void {
    this.#waiting = waiting;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    // The time of the wait is taken off when it ends.
    this.#began = performance.now() - this.#began;
    if (!waiting) this.#startClockSoon();
  }

  /** Most attempts end before the event loop's next turn, and a timer would be much of their cost. */
  #startClockSoon(): void {
    const { clockStarter } = this.#options;
    if (clockStarter) clockStarter();
    else this.startClock();
  }

  #measure(): void {
    const ms = this.#waiting ? this.#began : performance.now() - this.#began;
    for (const work of this.#works) work.ms = ms;
  }

  #end(): void {
    this.#ended = true;
    if (this.#timer !== undefined) clearTimeout(this.#timer);
  }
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
