/** All that a worker holds under one lease: asking for it, and reporting on it. */

import { targetOf } from "../engine/order.ts";
import type { Runtime } from "../engine/runtime.ts";
import { stackOf } from "../errors.ts";
import { allListeners, type Registry } from "../model/registry.ts";
import type { Sql } from "../postgres/client.ts";
import type { AttemptOptions } from "./attempt.ts";
import type { Delivery } from "./delivery.ts";
import type { ListenerSlots } from "./listener_slots.ts";
import type { ExchangeRequest, ExchangeResponse, Queue } from "./queue.ts";
import { completionSql, Results, resultsReport } from "./report.ts";
import { LIGHT, Runner, type Usage } from "./runner.ts";
import { screen } from "./screening.ts";
import { Semaphore } from "./semaphore.ts";
import { SharedCommits } from "./shared_commits.ts";
import type { ConnectionOptions } from "./transaction.ts";

export interface LeaseOptions {
  readonly runtime: Runtime;
  readonly queue: Queue;
  readonly pool: () => Sql;
  /** The most connections that one listener may hold. */
  readonly share: number;
  readonly milliseconds: number;
  readonly usage: Usage;
  /** How much more `effort` may be spent. With none, nothing starts. */
  readonly effortLeft: () => number;
  /** Asks for an exchange. Unless it is `urgent`, that may wait for more results. */
  readonly exchangeSoon: (urgent: boolean) => void;
}

/** How many changes one exchange takes from the outbox, unless a listener's batches are larger. */
const TAKE = 1000;
/** Between looks at all deliveries, a search skips those that were due before the last one. */
const FULL_LOOK_MS = 1000;
/** The longest that a shared commit's writes may take. */
const SHARED_MS = 250;

export class Lease {
  readonly #options: LeaseOptions;
  readonly #holder: string;
  readonly #idSeed: string;
  readonly #runner: Runner;
  readonly #take: number;
  /** Each listener's targets. */
  readonly #targets = new Map<string, string[]>();
  readonly #renewal: ReturnType<typeof setInterval>;
  /** Results of exchanges that failed, which may or may not have taken effect. */
  #resend: Results[] = [];
  /** The rate-limited listeners whose claims the database does not yet know to have started. */
  readonly #unconfirmed = new Set<string>();
  /** Verdicts of `when` that are yet to be reported. */
  #screened?: object;
  #last?: ExchangeResponse;
  #generation = 0;
  #validUntil: number;
  #fullLookAt = -Infinity;
  /** Whether the database may think that the worker holds more than it does. */
  #unsure = false;
  #secured = false;
  #alone = false;
  #accepting = true;
  #lost = false;
  #renewing = false;

  static async acquire(options: LeaseOptions): Promise<Lease> {
    const [asked, idSeed] = [performance.now(), crypto.randomUUID()];
    const holder = await options.queue.register(options.milliseconds, idSeed);
    return new Lease(options, holder, idSeed, asked);
  }

  private constructor(options: LeaseOptions, holder: string, idSeed: string, asked: number) {
    const { runtime, queue, usage, effortLeft, milliseconds } = options;
    const { listeners } = runtime.registry;
    this.#options = options;
    this.#holder = holder;
    this.#idSeed = idSeed;
    this.#validUntil = asked + milliseconds;
    this.#take = Math.max(TAKE, ...[...listeners.values()].map(({ batch = 0 }) => batch));
    for (const hook of allListeners(runtime.registry)) {
      this.#targets.set(hook.name, [...this.#targets.get(hook.name) ?? [], targetOf(hook)]);
    }
    const attempts = new Map([...listeners.keys()].map((it) => [it, this.#attemptOptions(it)]));
    this.#runner = new Runner({
      runtime,
      usage,
      attemptOptions: (listener) => attempts.get(listener)!,
      loadRows: (delivery) => queue.loadRows(holder, delivery),
      // A worker that was stalled past its lease starts nothing until it knows that it still has it.
      mayStart: (now) => this.#accepting && now < this.#validUntil && effortLeft() > 0,
      callEnded: (idle) => {
        // A call that has committed its own completion leaves nothing to report.
        if (idle || this.wantsChanges) options.exchangeSoon(true);
        else if (this.reporting) options.exchangeSoon(false);
      },
    });
    this.#renewal = setInterval(() => void this.#renew(), milliseconds / 4);
  }

  /** Whether another worker has taken over. Nothing of this lease counts any more. */
  get lost(): boolean {
    return this.#lost;
  }

  /** Whether nothing is held or left to report. */
  get idle(): boolean {
    return this.#runner.queues.size === 0 && !this.reporting;
  }

  get reporting(): boolean {
    const { results, queues } = this.#runner;
    return results.size > 0 || queues.closing || this.#unsure || this.#screened !== undefined ||
      this.#started().length > 0;
  }

  /** Whether deliveries wait for the report of others. */
  get followed(): boolean {
    return this.#runner.queues.followers > 0;
  }

  /** Whether there are changes to take, and room for them. */
  get wantsChanges(): boolean {
    return !!this.#last?.more && this.#claiming && this.#quota >= TAKE / 10;
  }

  /** Reports results, gets more work, and starts that without waiting for it. */
  async exchange(suppressMs?: number, lookAtAll = false): Promise<ExchangeResponse> {
    this.#shed();
    const sent = [...this.#resend, this.#runner.results];
    const claiming = this.#claiming;
    const request = this.#request(sent, claiming, lookAtAll);
    const response = await this.#send({ ...request, suppressMs }, sent);
    if (response.alive) {
      if (claiming) this.#alone = response.alone;
      this.#acknowledge(request, response, sent);
      await this.#load(response);
    } else this.#lose();
    return response;
  }

  /** Claims no more, and gives back what has not started. */
  windDown(): void {
    this.#accepting = false;
    this.#runner.queues.closeWhere(() => true);
  }

  /** Stops what still runs, reports what has ended, and gives the rest back. */
  async retire(): Promise<void> {
    const lost = this.#lost;
    this.#abandon(new Error("The worker is shutting down"));
    if (lost) return;
    try {
      if (this.#runner.results.size + this.#resend.length > 0) await this.exchange();
    } finally {
      await this.#options.queue.retire(this.#holder);
    }
  }

  /** Drops what the worker will not get to soon. The request then tells the database what it kept. */
  #shed(): void {
    const { queues, slots } = this.#runner;
    const now = performance.now();
    for (const each of slots.values()) each.review(now);
    // Rows with long queues must not fill the worker, or no other row's changes would be taken.
    if (queues.followers > 2.25 * this.#take) queues.closeWhere((_, position) => position > 0);
    if (queues.dropClosed()) this.#unsure = true;
  }

  #request(sent: readonly Results[], claiming: boolean, lookAtAll: boolean): ExchangeRequest {
    const { queues, slots } = this.#runner;
    const now = performance.now();
    lookAtAll ||= this.#unsure || now - this.#fullLookAt > FULL_LOOK_MS;
    if (lookAtAll) this.#fullLookAt = now;
    const started = this.#started();
    const quota = claiming ? this.#quota : 0;
    const byListener = <T>(of: (own: ListenerSlots, name: string) => T): Record<string, T> =>
      Object.fromEntries([...slots].map(([name, own]) => [name, of(own, name)]));
    return {
      generation: this.#generation,
      report: {
        ...resultsReport(sent, this.#history),
        kept: this.#unsure ? queues.names() : undefined,
        started: started.length > 0 ? started : undefined,
        screened: this.#screened,
      },
      idle: sent.reduce((sum, it) => sum + it.done.length + it.failed.length, 0) === queues.size,
      wants: byListener(({ wants }) => claiming ? wants : 0),
      quota,
      bulk: byListener(({ bulk }, name) => bulk ? this.#targets.get(name) : undefined),
      stillHeld: quota > 0 ? queues.leasedIds() : "{}",
      since: lookAtAll ? null : this.#last?.oldest_ms ?? null,
    };
  }

  async #send(request: ExchangeRequest, sent: Results[]): Promise<ExchangeResponse> {
    this.#runner.results = new Results();
    [this.#resend, this.#unsure, this.#screened] = [[], false, undefined];
    try {
      return await this.#options.queue.exchange(this.#holder, request);
    } catch (error) {
      // It may have taken effect. Reporting twice is harmless, and `kept` undoes an unseen claim.
      this.#resend = sent;
      this.#generation++;
      this.#doubtClaims();
      throw error;
    }
  }

  #acknowledge(request: ExchangeRequest, response: ExchangeResponse, sent: Results[]): void {
    const runner = this.#runner;
    this.#last = response;
    if (response.leased || response.claimed) this.#secured = !!response.secured;
    for (const name of request.report.started ?? []) this.#unconfirmed.delete(name);
    for (const [name, own] of runner.slots) {
      const stored = Object.hasOwn(response.failed_calls ?? {}, name);
      own.failedCalls = runner.results.failedCalls.get(name) ??
        (stored ? response.failed_calls![name] : 0);
    }
    const stopped = response.stopped?.filter((name) => runner.slots.has(name)) ?? [];
    if (stopped.length > 0) runner.queues.closeWhere(({ listener }) => stopped.includes(listener));
    for (const results of sent) runner.acknowledge(results);
    runner.startReady();
  }

  /** Loads the new work. What cannot be loaded is not `kept` in the next exchange, and so goes back. */
  async #load({ leased, taken, claimed, unscreened, history }: ExchangeResponse): Promise<void> {
    if (!leased && !claimed && !unscreened) return;
    const { queue, runtime } = this.#options;
    const runner = this.#runner;
    const largest = runner.budget.largestAhead(
      taken + (claimed?.length ?? 0) + (unscreened?.length ?? 0),
    );
    try {
      if (unscreened && this.#accepting) {
        this.#screened = await screen(queue, unscreened, largest, history);
      }
      const changes = leased ? await queue.loadChanges(leased, this.#idSeed, largest) : undefined;
      const deliveries = claimed ? await queue.loadDeliveries(claimed, largest) : [];
      for (const { listener } of deliveries) {
        if (runner.slots.get(listener)!.options.rateLimit) this.#unconfirmed.add(listener);
      }
      if (changes?.whole === false) this.#unsure = true;
      runner.add(deliveries);
      runner.add(changes?.deliveries ?? []);
    } catch (error) {
      if (!this.#lost) runtime.report({ type: "problem", error: stackOf(error) });
      this.#doubtClaims();
    }
    if (!this.#accepting) this.windDown();
    runner.closeFailing();
    runner.startReady();
  }

  /** Remembers that the database may have given the worker work which never arrived. */
  #doubtClaims(): void {
    this.#unsure = true;
    for (const [name, { options }] of this.#runner.slots) {
      if (options.rateLimit) this.#unconfirmed.add(name);
    }
  }

  /** How many changes to take. The worker holds up to three takes that have not started. */
  get #quota(): number {
    const { queues, slots, results } = this.#runner;
    let unstarted = queues.size - queues.started;
    for (const own of slots.values()) {
      if (!own.bulk) unstarted -= own.waiting;
    }
    const room = 3 * this.#take - unstarted;
    const affordable = Math.ceil(this.#options.effortLeft() / LIGHT) -
      (queues.size - results.done.length);
    return room < this.#take / 2 ? 0 : Math.max(0, Math.min(this.#take, room, affordable));
  }

  get #claiming(): boolean {
    const { queues, results } = this.#runner;
    return this.#accepting &&
      (!this.#alone || queues.size === results.done.length + results.failed.length);
  }

  /** The rate-limited listeners that have started all that was claimed for them. */
  #started(): string[] {
    const { slots, loading } = this.#runner;
    return [...this.#unconfirmed].filter((name) => slots.get(name)!.waiting + loading === 0);
  }

  get #history(): Registry | undefined {
    return this.#last?.history ? this.#options.runtime.registry : undefined;
  }

  #attemptOptions(listener: string): AttemptOptions {
    const { runtime: { registry }, pool, share } = this.#options;
    const connection: ConnectionOptions = {
      registry,
      pool,
      holder: this.#holder,
      share: new Semaphore(share),
      secured: () => this.#secured,
      completion: (works) => completionSql(this.#holder, works as Delivery[], this.#history),
    };
    const { batch, concurrency } = registry.listeners.get(listener)!;
    const patience = (): number => Math.min(SHARED_MS, this.#last!.deadlock_ms / 4);
    return {
      ...connection,
      // A call under `concurrency` keeps its slot until it has committed, and a batch is a group already.
      sharedCommits: batch || concurrency ? undefined : new SharedCommits(connection, patience),
      clockStarter: () => this.#runner.nextTurn(),
    };
  }

  async #renew(): Promise<void> {
    if (this.#renewing) return;
    this.#renewing = true;
    const asked = performance.now();
    // A failure is the next exchange's to report.
    const alive = await this.#options.queue.renew(this.#holder).catch(() => undefined);
    this.#renewing = false;
    if (alive === false) this.#lose();
    if (!alive) return;
    this.#validUntil = asked + this.#options.milliseconds;
    this.#runner.startReady();
  }

  #lose(): void {
    if (this.#lost) return;
    const error = new Error("The worker's lease ran out, and its work was taken over");
    this.#options.runtime.report({ type: "problem", error: error.message });
    this.#abandon(error);
    this.#options.exchangeSoon(true);
  }

  #abandon(reason: Error): void {
    this.#lost = true;
    this.#accepting = false;
    clearInterval(this.#renewal);
    this.#runner.abandon(reason);
  }
}
