/** A sleep that others can cut short, also before it has begun. */
export class Alarm {
  #at = Infinity;
  #timer?: ReturnType<typeof setTimeout>;
  #wake?: () => void;

  /** Makes the current or next `sleep` end within this many milliseconds. */
  within(milliseconds: number): void {
    const at = performance.now() + milliseconds;
    if (at >= this.#at) return;
    this.#at = at;
    this.#schedule();
  }

  async sleep(milliseconds: number): Promise<void> {
    this.#at = Math.min(this.#at, performance.now() + milliseconds);
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      this.#schedule();
    });
    this.#wake = undefined;
    this.#at = Infinity;
  }

  #schedule(): void {
    if (!this.#wake) return;
    clearTimeout(this.#timer);
    const left = this.#at - performance.now();
    // The shortest timer takes over a millisecond, which would show in every delivery's latency.
    if (left <= 0) this.#wake();
    else this.#timer = setTimeout(this.#wake, left);
  }
}

/** The result of `work`, or nothing if that takes longer than this. */
export async function within<T>(milliseconds: number, work?: Promise<T>): Promise<T | undefined> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), milliseconds);
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}
