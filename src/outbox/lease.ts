/** All that a worker holds under one lease: asking for it, and reporting on it. */

import { targetOf } from "../engine/order.ts";
import type { Runtime } from "../engine/runtime.ts";
import { stackOf } from "../errors.ts";
import type { Registry } from "../model/registry.ts";
import type { Sql } from "../postgres/client.ts";
import { literal } from "../values/quote.ts";
import type { AttemptOptions } from "./attempt.ts";
import type { Delivery } from "./delivery.ts";
import { Intake, MAX_TAKE, MIN_TAKE } from "./intake.ts";
import { type Outcome, pacingOf, type Queue } from "./queue.ts";
import { doneReport, failureReport } from "./report.ts";
import { Results, Runner, type Usage } from "./runner.ts";
import { Semaphore } from "./semaphore.ts";
import { SharedWrites } from "./shared_writes.ts";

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
  /** Called when there is something to report. `urgent` if more work is needed as well. */
  readonly changed: (urgent: boolean) => void;
}

/** The least work to claim ahead. Where exchanges are slow, it must last through several. */
const AHEAD_MS = 100;
/** Between looks at all deliveries, a search skips those that were due before the last one. */
const FULL_LOOK_MS = 1000;

export class Lease {
  readonly #options: LeaseOptions;
  readonly #holder: string;
  readonly #stem: string;
  readonly #runner: Runner;
  readonly #intake: Intake;
  readonly #pacing: string;
  readonly #targets = new Map<string, string[]>();
  readonly #renewal: ReturnType<typeof setInterval>;
  /** Results of exchanges that failed, which may or may not have taken effect. */
  #resend: Results[] = [];
  /** The rate-limited listeners whose claims the database does not yet know to have started. */
  readonly #unconfirmed = new Set<string>();
  #last?: Outcome;
  /** A batch that is being loaded beside the next exchange. It gives false if that failed. */
  #coming?: { readonly ids: string; readonly size: number; readonly loaded: Promise<boolean> };
  #turn = 0;
  #exchangeMs = 0;
  #validUntil: number;
  #fullLookAt = -Infinity;
  /** Whether the database may think that we hold more than we do. */
  #unsure = false;
  #secured = false;
  #alone = false;
  #accepting = true;
  #lost = false;
  #renewing = false;

  static async acquire(options: LeaseOptions): Promise<Lease> {
    const [asked, stem] = [performance.now(), crypto.randomUUID()];
    return new Lease(
      options,
      await options.queue.register(options.milliseconds, stem),
      stem,
      asked,
    );
  }

  private constructor(options: LeaseOptions, holder: string, stem: string, asked: number) {
    const { runtime, queue, usage, effortLeft, milliseconds } = options;
    const { models, events, listeners } = runtime.registry;
    this.#options = options;
    this.#holder = holder;
    this.#stem = stem;
    this.#pacing = pacingOf(runtime.registry);
    this.#validUntil = asked + milliseconds;
    for (const group of [...[...models.values()].flatMap((it) => it.events), ...events.values()]) {
      for (const hook of group.listeners) {
        this.#targets.set(hook.name, [...this.#targets.get(hook.name) ?? [], targetOf(hook)]);
      }
    }
    const attempts = new Map([...listeners.keys()].map((it) => [it, this.#attemptOptions(it)]));
    let ended = 0;
    this.#runner = new Runner({
      runtime,
      usage,
      attemptOptions: (listener) => attempts.get(listener)!,
      loadRows: (delivery) => queue.loadRows(holder, delivery),
      // A worker that was stalled past its lease starts nothing until it knows that it still has it.
      mayStart: (now) => this.#accepting && now < this.#validUntil && effortLeft() > 0,
      changed: (urgent) => options.changed(urgent || ++ended % 64 === 0 && this.hungry),
    });
    this.#intake = new Intake(this.#runner, usage, effortLeft);
    this.#renewal = setInterval(() => void this.#renew(), milliseconds / 4);
  }

  /** Whether another worker has taken over. Nothing of this lease counts any more. */
  get lost(): boolean {
    return this.#lost;
  }

  /** Whether nothing is held or left to report. */
  get idle(): boolean {
    return this.#runner.lines.size === 0 && !this.#coming && !this.reporting;
  }

  get reporting(): boolean {
    const { results, lines } = this.#runner;
    return results.size > 0 || lines.closing || this.#unsure || this.#started().length > 0;
  }

  /** Whether deliveries wait for the report of others. */
  get chained(): boolean {
    return this.#runner.lines.followers > 0 || !!this.#last?.chained;
  }

  /** Whether there are changes to take, and room for them. */
  get hungry(): boolean {
    return !!this.#last?.more && this.#claiming && this.#quota >= MIN_TAKE;
  }

  /** Reports results, gets more work, and starts that without waiting for it. */
  async exchange(silence: number | null, lookAtAll = false): Promise<Outcome> {
    const runner = this.#runner;
    const { lines, slots } = runner;
    const now = performance.now();
    for (const each of slots.values()) {
      each.aheadMs = Math.min(Math.max(4 * this.#exchangeMs, AHEAD_MS), 10 * AHEAD_MS);
      each.shed(now);
    }
    // Rows with long lines must not fill the worker, or no other row's changes would be taken.
    if (lines.followers > this.#intake.mostHeld * 0.75) {
      lines.closeWhere((_, position) => position > 0);
    }
    // A line that ends here must be whole, or what is still coming of its row would begin a new one.
    if (lines.closing || this.#unsure) await this.#coming?.loaded;
    const coming = this.#coming;
    const returning = lines.dropClosed() || this.#unsure;
    const started = this.#started();
    const claiming = this.#claiming;
    const quota = claiming ? this.#quota : 0;
    const sent = [...this.#resend, runner.results];
    const held = sent.reduce((size, it) => size - it.done.length - it.failed.length, lines.size);
    lookAtAll ||= returning || now - this.#fullLookAt > FULL_LOOK_MS;
    if (lookAtAll) this.#fullLookAt = now;
    [runner.results, this.#resend, this.#unsure] = [new Results(), [], false];

    let outcome: Outcome;
    try {
      outcome = await this.#options.queue.exchange({
        holder: this.#holder,
        turn: this.#turn,
        listeners: [...slots.keys()],
        wants: [...slots.values()].map(({ wants }) => claiming ? wants : 0),
        options: this.#pacing,
        idle: held === 0 && !coming,
        ...this.#reports(sent, now),
        kept: returning ? lines.names() : null,
        started,
        quota,
        quick: [...slots].flatMap(([name, { quick }]) => quick ? this.#targets.get(name)! : []),
        stillHeld: quota > 0 ? lines.leasedIds(coming?.ids) : "{}",
        since: lookAtAll ? null : this.#last?.oldest_ms ?? null,
        silence,
      });
    } catch (error) {
      // It may have taken effect. Reporting twice is harmless, and `kept` undoes an unseen claim.
      [this.#resend, this.#unsure] = [sent, true];
      this.#turn++;
      for (const [name, { options }] of slots) if (options.rateLimit) this.#unconfirmed.add(name);
      throw error;
    }
    if (!outcome.alive) return this.#lose(), outcome;
    const inOrder = await coming?.loaded ?? true;
    this.#last = outcome;
    if (outcome.leased || outcome.claimed) this.#secured = !!outcome.secured;
    if (claiming) this.#alone = outcome.alone;
    for (const name of started) this.#unconfirmed.delete(name);
    const stopped = outcome.stopped.filter((name) => slots.has(name));
    if (stopped.length > 0) lines.closeWhere(({ listener }) => stopped.includes(listener));
    for (const results of sent) runner.acknowledge(results);
    runner.pump();
    // Behind a batch that failed to load, this one is given back too.
    const loaded = this.#load(inOrder ? outcome : { ...outcome, leased: null });
    if (outcome.taken < MAX_TAKE || !outcome.leased || outcome.claimed) await loaded;
    else {
      const done = (): void => (this.#coming = undefined, this.#options.changed(false));
      this.#coming = { ids: outcome.leased, size: outcome.taken, loaded: loaded.finally(done) };
    }
    this.#exchangeMs += (performance.now() - now - this.#exchangeMs) / 8;
    return outcome;
  }

  /** Claims no more, and gives back what has not started. */
  windDown(): void {
    this.#accepting = false;
    this.#runner.lines.closeWhere(() => true);
  }

  /** Stops what still runs, reports what has ended, and gives the rest back. */
  async retire(): Promise<void> {
    const lost = this.#lost;
    this.#abandon(new Error("The worker is shutting down"));
    if (lost) return;
    try {
      if (this.#runner.results.size + this.#resend.length > 0) await this.exchange(null);
    } finally {
      await this.#options.queue.retire(this.#holder);
    }
  }

  get #quota(): number {
    return this.#intake.quota(this.#last, this.#coming?.size ?? 0);
  }

  get #claiming(): boolean {
    const { lines, results } = this.#runner;
    return this.#accepting &&
      (!this.#alone || lines.size === results.done.length + results.failed.length);
  }

  #started(): string[] {
    const { slots, loading } = this.#runner;
    return [...this.#unconfirmed].filter((name) => slots.get(name)!.waiting + loading === 0);
  }

  get #history(): Registry | undefined {
    return this.#last?.history ? this.#options.runtime.registry : undefined;
  }

  #reports(sent: Results[], now: number): { done: string; failures: string; throttles: string } {
    const history = this.#history;
    const throttles = sent.flatMap((it) => [...it.throttles].map(([name, at]) => [name, at - now]));
    return {
      done: JSON.stringify(
        sent.flatMap(({ done, marked }) => [...doneReport(marked), ...doneReport(done, history)]),
      ),
      failures: JSON.stringify(
        sent.flatMap(({ failed }) => failed.map((it) => failureReport(...it, history))),
      ),
      throttles: JSON.stringify(Object.fromEntries(throttles)),
    };
  }

  /** What cannot be loaded is not among `kept` in the next exchange, and so is given back. */
  async #load({ leased, claimed }: Outcome): Promise<boolean> {
    if (!leased && !claimed) return true;
    const { queue, runtime } = this.#options;
    const runner = this.#runner;
    let loaded = true;
    try {
      const changes = leased ? await queue.loadChanges(leased, this.#stem) : undefined;
      const deliveries = claimed ? await queue.loadDeliveries(claimed) : [];
      for (const { listener } of deliveries) {
        if (runner.slots.get(listener)!.options.rateLimit) this.#unconfirmed.add(listener);
      }
      if (changes?.whole === false) this.#unsure = true;
      runner.add(deliveries);
      runner.add(changes?.deliveries ?? []);
    } catch (error) {
      if (!this.#lost) runtime.report({ type: "problem", error: stackOf(error) });
      [loaded, this.#unsure] = [false, true];
      for (const [name, it] of runner.slots) if (it.options.rateLimit) this.#unconfirmed.add(name);
    }
    if (!this.#accepting) this.windDown();
    const { throttles } = runner.results;
    if (throttles.size > 0) runner.lines.closeWhere(({ listener }) => throttles.has(listener));
    runner.pump();
    return loaded;
  }

  #attemptOptions(listener: string): AttemptOptions {
    const { runtime: { registry }, pool, share } = this.#options;
    return {
      registry,
      pool,
      holder: this.#holder,
      share: new Semaphore(share),
      sharedWrites: new SharedWrites(registry.listeners.get(listener)!),
      clockStarter: () => this.#runner.nextTurn(),
      secured: () => this.#secured,
      fence: (works) => {
        const done = JSON.stringify(doneReport(works as Delivery[], this.#history));
        // For several, it takes the queue's lock, under which no deferred trigger must run.
        return `${works.length > 1 ? "set constraints all immediate; " : ""}` +
          `select rowhook.complete(${this.#holder}, ${literal(done)})`;
      },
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
    this.#runner.pump();
  }

  #lose(): void {
    if (this.#lost) return;
    const error = new Error("The worker's lease ran out, and its work was taken over");
    this.#options.runtime.report({ type: "problem", error: error.message });
    this.#abandon(error);
    this.#options.changed(true);
  }

  #abandon(reason: Error): void {
    this.#lost = true;
    this.#accepting = false;
    clearInterval(this.#renewal);
    this.#runner.abandon(reason);
  }
}
