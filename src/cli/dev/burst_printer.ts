/** Prints lines as they come, and sums them up when a bulk write brings too many. */

import { number } from "../../inspect/format.ts";
import { paint, say } from "../output.ts";

/** How many lines of a burst are shown in full, and how many more of each kind of failure. */
const SHOWN = 12;
const FAILURES_SHOWN = 3;
/** A pause that ends a burst. */
const QUIET_MS = 1000;
/** How often a burst that goes on is summed up. */
const SUM_MS = 10_000;

export class BurstPrinter {
  readonly #counts = new Map<string, number>();
  readonly #failures = new Map<string, number>();
  #shown = 0;
  #last = 0;
  #summed = 0;
  #timer?: ReturnType<typeof setTimeout>;

  /** `label` is what the lines that are counted together have in common. */
  add(label: string, line: () => string, failed = false): void {
    const now = performance.now();
    if (now - this.#last > QUIET_MS) this.#endBurst();
    this.#last = now;
    if (this.#shown++ < SHOWN) return say(line());
    if (failed && count(this.#failures, label) <= FAILURES_SHOWN) return say(line());
    if (this.#counts.size === 0) this.#summed = now;
    count(this.#counts, label);
    this.#timer ??= setTimeout(() => this.#tick(), QUIET_MS);
  }

  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const [label, count] of this.#counts) {
      say(`${label} ${paint("bold", `× ${number(count)} more`)}`);
    }
    this.#counts.clear();
  }

  #tick(): void {
    const now = performance.now();
    if (now - this.#last >= QUIET_MS) return this.#endBurst();
    if (now - this.#summed < SUM_MS) {
      this.#timer = setTimeout(() => this.#tick(), QUIET_MS);
      return;
    }
    this.flush();
    this.#failures.clear();
  }

  #endBurst(): void {
    this.flush();
    this.#failures.clear();
    this.#shown = 0;
  }
}

function count(counts: Map<string, number>, label: string): number {
  return counts.set(label, (counts.get(label) ?? 0) + 1).get(label)!;
}
