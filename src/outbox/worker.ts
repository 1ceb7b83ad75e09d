/** Delivers the outbox: for as long as the process lives, or until it is empty. */

import type { Runtime } from "../engine/runtime.ts";
import { codeOf, describeError, openClient, type Sql } from "../postgres/client.ts";
import { checkVersion, schemaVersion, versionProblem } from "../postgres/version.ts";
import { Alarm } from "./alarm.ts";
import { Lease } from "./lease.ts";
import { type ExchangeResponse, Queue } from "./queue.ts";
import { Usage } from "./runner.ts";
import { openListenerPool } from "./transaction.ts";

export { Usage };

export interface WorkerOptions {
  readonly url: string;
  /** The size of the listeners' pool. The worker has up to three connections of its own. */
  readonly connections?: number;
  /** Milliseconds without a sign of life after which others take this worker's work over. */
  readonly lease?: number;
  /** The longest wait between two looks at the outbox, in milliseconds. */
  readonly poll?: number;
}

export interface DrainLimits {
  /** Is added to as the drain goes on. */
  readonly usage?: Usage;
  /** How much more `effort` it may spend. With none left, it starts nothing more. */
  readonly effortLeft?: () => number;
  /** Milliseconds to stay without work, so that a trickle of writes does not send a wake-up each time. */
  readonly patience?: number;
  /** Milliseconds to wait, once all is done, for a commit that was too early to send a wake-up. */
  readonly linger?: number;
}

export interface DrainResult {
  /** How many attempts ended, failed ones too. */
  readonly attempts: number;
  /** Whether a limit stopped it. It has then sent a wake-up for a successor. */
  readonly more: boolean;
}

/** Results wait this long for others, so that one exchange reports many. */
const REPORT_MS = 5;
/** While many write, the worker polls at this pace and they send no NOTIFY. */
const BUSY_MS = 50;
/** How long a drain keeps writers from waking another. */
const DRAINING_MS = 3000;
/** A patient drain stays for work that is due this soon, as the next sweep would be later. */
const SOON_MS = 5000;
const TIDY_MS = 5000;

/** Use one for a single `run` or `drain`; each closes its connections at the end. */
export class Worker {
  readonly #runtime: Runtime;
  readonly #options: Required<WorkerOptions>;
  readonly #queue: Queue;
  readonly #alarm = new Alarm();
  #usage = new Usage();
  #effortLeft = (): number => Infinity;
  #tidiedAt = -Infinity;
  #tidying?: Promise<void>;
  #pool?: Sql;
  #lease?: Lease;
  /** When to give up waiting for running listeners. Set once the worker is stopping. */
  #deadline?: number;
  #last?: ExchangeResponse;
  #pause = 0;
  /** Changes taken in lately, fading by the tenth of a second. */
  #recent = 0;
  #recentAt = 0;

  constructor(runtime: Runtime, { url, connections, lease, poll }: WorkerOptions) {
    this.#runtime = runtime;
    this.#options = {
      url,
      connections: connections ?? 12,
      lease: lease ?? 20_000,
      poll: poll ?? 1000,
    };
    // The timeout turns a silently dead connection into an error while the lease can be saved.
    this.#queue = new Queue(openClient(url, { max: 2, query_timeout: 60 }), runtime.registry);
  }

  /** Delivers until `stop`, riding out whatever happens to the database. */
  async run(): Promise<void> {
    const wake = (): void => this.#alarm.within(0);
    let listening = false;
    let lastProblem: string | undefined;
    try {
      while (this.#deadline === undefined) {
        // postgres.js renews a lost subscription by itself, but not one that never began.
        if (!listening) {
          this.#queue.sql.listen("rowhook", wake, wake).catch(() => listening = false);
        }
        listening = true;
        try {
          await this.#step(this.#busy ? BUSY_MS * 4 : 0);
          lastProblem = undefined;
        } catch (error) {
          const problem = `Cannot deliver, and will keep trying: ${describeError(error)}`;
          if (problem !== lastProblem) this.#runtime.report({ type: "problem", error: problem });
          lastProblem = problem;
          await delay(Math.min(this.#options.poll, 250));
          continue;
        }
        if (this.#busy) await delay(BUSY_MS);
        else await this.#alarm.sleep(this.#pause);
      }
    } finally {
      await this.#close();
    }
  }

  /** Delivers what is due, within `limits`. */
  async drain(limits: DrainLimits = {}): Promise<DrainResult> {
    const { patience = 0, linger = 0 } = limits;
    this.#usage = limits.usage ?? this.#usage;
    this.#effortLeft = limits.effortLeft ?? this.#effortLeft;
    const before = this.#usage.attempts;
    let workedAt = performance.now();
    let more = false;
    try {
      while (this.#deadline === undefined) {
        const idle = await this.#step(DRAINING_MS);
        const now = performance.now();
        const limited = this.#effortLeft() <= 0;
        const expecting = patience > 0 && (this.#last!.due_in_ms ?? Infinity) < SOON_MS;
        if (!idle || expecting) workedAt = now;
        else if ((limited || now - workedAt >= patience) && await this.#mayLeave(linger)) break;
        more = limited;
        // What has started may use its own timeout, or a slow listener could never finish.
        if (more) this.stop(Infinity);
        else await this.#alarm.sleep(Math.min(this.#pause, 250));
      }
    } finally {
      await this.#close(more);
    }
    return { attempts: this.#usage.attempts - before, more };
  }

  /** Makes `run` or `drain` end. Listeners get `grace` milliseconds before their work is released. */
  stop(grace = 10_000): void {
    this.#deadline = Math.min(this.#deadline ?? Infinity, performance.now() + grace);
    this.#lease?.windDown();
    this.#alarm.within(0);
  }

  /** Lets writers send wake-ups again, and then looks for what they wrote while they could not. */
  async #mayLeave(linger: number): Promise<boolean> {
    if (!await this.#step(0, true)) return false;
    if (linger === 0) return true;
    await delay(linger);
    return await this.#step(0, true);
  }

  get #busy(): boolean {
    const last = this.#last;
    return !!last && this.#recent > 20 && last.taken > 1 && !last.more && !this.#lease!.followed &&
      last.taken < 500 && !last.claimed && !(last.due_in_ms !== null && last.due_in_ms <= 0);
  }

  /** One exchange. Sets the pause before the next, and tells whether there was nothing to do. */
  async #step(suppressMs: number, lookAtAll = false): Promise<boolean> {
    if (!this.#lease || this.#lease.lost) this.#lease = await this.#acquire();
    const lease = this.#lease;
    const response = this.#last = await lease.exchange(suppressMs, lookAtAll).catch(
      async (error) => {
        // Postgres has answered, so a later release may have changed the schema.
        if (/^(42|55R)/.test(codeOf(error) ?? "")) await this.#checkVersion(lease);
        throw error;
      },
    );
    const now = performance.now();
    this.#recent = this.#recent * Math.exp((this.#recentAt - now) / 100) + response.taken;
    this.#recentAt = now;

    if (now - this.#tidiedAt > TIDY_MS) this.#tidy(now);

    const due = response.due_in_ms ?? Infinity;
    const found = response.claimed !== null || response.unscreened !== null || response.taken > 0;
    // A commit can just miss both the wake-up and the look, so the next looks come soon.
    const backoff = found ? 20 : Math.min(Math.max(this.#pause * 2, 20), this.#options.poll);
    const again = !response.alive || lease.wantsChanges ||
      response.claimed !== null && !response.alone && due <= 0;
    const pause = lease.reporting ? REPORT_MS : Math.min(backoff, response.more ? 100 : Infinity);
    this.#pause = again ? 0 : due > 0 ? Math.min(pause, Math.ceil(due)) : pause;
    return !found && !again && !response.more && !response.alone && lease.idle;
  }

  /** Gives up the lease, and throws, if this release cannot work with the schema any more. */
  async #checkVersion(lease: Lease): Promise<void> {
    const problem = versionProblem(await schemaVersion(this.#queue.sql));
    if (!problem) return;
    await lease.retire().catch(() => {});
    throw new Error(problem);
  }

  #tidy(now: number): void {
    this.#tidiedAt = now;
    // What makes it fail also fails an exchange, which reports that.
    this.#tidying ??= this.#queue.tidy().catch(() => {}).then(() => this.#tidying = undefined);
  }

  async #acquire(): Promise<Lease> {
    await checkVersion(this.#queue.sql);
    const { url, connections, lease } = this.#options;
    return await Lease.acquire({
      runtime: this.#runtime,
      queue: this.#queue,
      pool: () => this.#pool ??= openListenerPool(url, connections),
      share: Math.ceil(connections * 2 / 3),
      milliseconds: lease,
      usage: this.#usage,
      effortLeft: () => this.#effortLeft(),
      exchangeSoon: (urgent) => this.#alarm.within(urgent ? 0 : REPORT_MS),
    });
  }

  async #close(wakeUp = false): Promise<void> {
    const lease = this.#lease;
    try {
      lease?.windDown();
      const left = (): number => (this.#deadline ?? 0) - performance.now();
      while (lease && !lease.lost && !lease.idle && left() > 0) {
        if (!lease.reporting) {
          await this.#alarm.sleep(Math.min(left(), 1000));
          continue;
        }
        await lease.exchange().catch(() => {
          // Once the database is out of reach, waiting for longer than the lease is in vain.
          this.stop(this.#options.lease);
          return delay(100);
        });
      }
      await lease?.retire();
      if (wakeUp) await this.#queue.wakeUp();
    } catch (error) {
      const problem = `Cannot give work back, so it waits for the lease: ${describeError(error)}`;
      this.#runtime.report({ type: "problem", error: problem });
    }
    await this.#tidying;
    await Promise.all([this.#queue.sql.end({ timeout: 2 }), this.#pool?.end({ timeout: 2 })]);
  }
}

function delay(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
