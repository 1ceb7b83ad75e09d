/** Delivers the outbox for as long as a platform allows. */

import type { Runtime } from "../engine/runtime.ts";
import { messageOf } from "../errors.ts";
import type { DrainResult, Usage } from "../outbox/worker.ts";
import type { Budget, Platform } from "./platform.ts";

/** A drain in progress. */
interface RunningDrain {
  readonly url: string;
  /** Once true it stays so, and the drain takes no more work. */
  readonly spent: () => boolean;
  /** Whether a wake-up was left to it since it last started to look. */
  woken: boolean;
}

const LINGER_MS = 50;

export class Drains {
  readonly #runtime: Runtime;
  #running?: RunningDrain;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** Drains in the background where there is one. Gives a result only if it waited for it. */
  async start({ url, budget, waitUntil }: Platform): Promise<DrainResult | undefined> {
    if (!url) throw new Error("Cannot deliver: set DATABASE_URL, or bind HYPERDRIVE");
    // A second drain in this isolate would add connections, but no CPU.
    if (this.#running?.url === url && !this.#running.spent()) {
      this.#running.woken = true;
      return undefined;
    }
    const work = this.#drain(url, budget);
    if (!waitUntil) return await work;
    waitUntil(work.catch((error) => {
      this.#runtime.report({ type: "problem", error: `Cannot deliver: ${messageOf(error)}` });
    }));
  }

  async #drain(url: string, budget: Budget): Promise<DrainResult> {
    const { connections, patience } = budget;
    const started = Date.now();
    let usage: Usage | undefined;
    let meter: BusyMeter | undefined;
    // The clock also keeps a drain that the platform cancelled from absorbing wake-ups. Until one
    // attempt has ended there is more time, or a slow start would only wake the next one.
    const effortLeft = (): number => {
      const { attempts = 0, effort = 0, busy = 0 } = usage ?? {};
      const late = Date.now() - started > budget.milliseconds * (attempts ? 1 : 2);
      const computed = attempts > 0 &&
        Math.max(busy, meter?.busy ?? 0) >= (budget.busy ?? Infinity);
      return late || computed ? 0 : budget.deliveries - effort;
    };
    const running = this.#running = { url, spent: () => effortLeft() <= 0, woken: false };
    try {
      // Loaded late, so that a call never pays for the worker.
      const { Usage, Worker } = await import("../outbox/worker.ts");
      usage = new Usage();
      if (budget.busy) meter = new BusyMeter();
      while (true) {
        running.woken = false;
        const { more } = await new Worker(this.#runtime, { url, connections })
          .drain({ usage, effortLeft, patience, linger: LINGER_MS });
        if (more || !running.woken) return { attempts: usage.attempts, more };
      }
    } finally {
      meter?.stop();
      if (this.#running === running) this.#running = undefined;
    }
  }
}

const TICK_MS = 10;
/** How late a timer is on an idle thread. */
const SLACK_MS = 2;

/**
 * Tells CPU time, which an isolate cannot read, by how late a timer runs. It misses work that
 * comes in very small pieces; the limit on deliveries covers that.
 */
class BusyMeter {
  readonly #timer = setInterval(() => this.#tick(), TICK_MS);
  #last = performance.now();
  #total = 0;

  get busy(): number {
    return this.#total + this.#late();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #late(): number {
    return Math.max(0, performance.now() - this.#last - TICK_MS - SLACK_MS);
  }

  #tick(): void {
    this.#total += this.#late();
    this.#last = performance.now();
  }
}
