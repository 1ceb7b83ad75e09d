/**
 * Keeps a hook's forgotten promise or timer from ending the process, and every table's writes with
 * it. An error that does not come from a hook is left to the application.
 */

import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { stackOf, STOP } from "../errors.ts";

/** The hook from which the running code descends. */
const running = new AsyncLocalStorage<string>();
let report: ((error: string) => void) | undefined;
let watching = false;

/** Sets where the hooks' uncaught errors are reported. Until a runtime has done so, none is caught. */
export function reportUncaughtTo(to: (error: string) => void): void {
  report = to;
}

export function asHook<T>(name: string, run: () => T): T {
  if (!report) return run();
  if (!watching) watch();
  return running.run(name, run);
}

/** Reports the error if it comes from a hook, as a veto and a UsageError always do. */
function caught(error: unknown, hook = running.getStore()): boolean {
  const cause = (error as Error)?.cause ?? error;
  if (hook === undefined && error !== STOP && (cause as Error)?.name !== "UsageError") return false;
  report!(`A promise or timer that ${hook ?? "a hook"} left behind failed: ${stackOf(error)}`);
  return true;
}

function watch(): void {
  watching = true;
  if ("Deno" in globalThis) return watchDeno();
  // Cloudflare's runtime only logs such errors.
  if ("WebSocketPair" in globalThis) return;
  for (const event of ["unhandledRejection", "uncaughtException"] as const) {
    process.on(event, function listener(error: unknown): void {
      if (caught(error) || process.listenerCount(event) > 1) return;
      // Listening has turned Node's default off, so the error is thrown again without us.
      if (event === "uncaughtException") process.off(event, listener);
      throwLater(error);
    });
  }
}

function throwLater(error: unknown): void {
  process.nextTick(() => {
    throw error;
  });
}

function watchDeno(): void {
  globalThis.addEventListener("unhandledrejection", (event) => {
    if (caught(event.reason)) event.preventDefault();
  });
  globalThis.addEventListener("error", (event) => {
    if (caught(event.error)) event.preventDefault();
  });
  // Deno reports a timer's error outside the timer's context, so a hook's timers catch their own.
  for (const name of ["setTimeout", "setInterval"] as const) {
    const guarding = new Proxy(globalThis[name], {
      apply(start, self, [callback, ...rest]): unknown {
        const hook = running.getStore();
        const guarded = (...args: unknown[]): void => {
          try {
            callback(...args);
          } catch (error) {
            caught(error, hook);
          }
        };
        const guards = hook !== undefined && typeof callback === "function";
        return Reflect.apply(start, self, [guards ? guarded : callback, ...rest]);
      },
    });
    Object.assign(globalThis, { [name]: guarding });
  }
}
