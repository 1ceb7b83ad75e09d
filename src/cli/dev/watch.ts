/** Notices edits to the files that a module imports. */

import { existsSync, type FSWatcher, statSync, watch } from "node:fs";
import { dirname, join } from "node:path";

/** Editors write a file in several steps. */
const SETTLE_MS = 100;

export class Watcher implements Disposable {
  /** Resolves once a watched file has changed. */
  readonly changed: Promise<void>;
  readonly #since = Date.now();
  readonly #files = new Set<string>();
  readonly #folders = new Map<string, FSWatcher>();
  #notice!: () => void;

  /** It watches the `.sql` files under `migrations` from the start. */
  constructor(migrations?: string) {
    this.changed = new Promise<void>((resolve) => this.#notice = resolve)
      .then(() => new Promise((resolve) => setTimeout(resolve, SETTLE_MS)));
    if (!migrations || !existsSync(migrations)) return;
    const watcher = watch(migrations, { recursive: true }, (_, name) => {
      // drizzle-kit 1.0 makes a folder, and its file may be there before that is watched.
      if (/\.sql$|^\d+_[^.]*$/.test(name ?? "")) this.#notice();
    });
    this.#folders.set("", watcher.on("error", () => {}));
  }

  /** Watches a file, which need not exist. It may have been read, and edited again, by now. */
  add(file: string): void {
    this.#files.add(file);
    // The folder, because many editors replace a file instead of writing to it.
    const folder = dirname(file);
    if (!this.#folders.has(folder) && existsSync(folder)) {
      const watcher = watch(folder, (_, name) => {
        if (this.#files.has(join(folder, name ?? ""))) this.#notice();
      });
      this.#folders.set(folder, watcher.on("error", () => {}));
    }
    const edited = statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (edited > this.#since && edited <= Date.now() + 1) this.#notice();
  }

  [Symbol.dispose](): void {
    for (const watcher of this.#folders.values()) watcher.close();
  }
}
