import type { Runtime } from "../engine/runtime.ts";
import { stackOf } from "../errors.ts";

/** A hook's forgotten promise or timer would otherwise end the process, and all writes with it. */
export function surviveUncaught(runtime: Runtime): void {
  globalThis.addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    runtime.report({ type: "problem", error: `Unhandled rejection: ${stackOf(event.reason)}` });
  });
  globalThis.addEventListener("error", (event) => {
    event.preventDefault();
    runtime.report({ type: "problem", error: `Uncaught error: ${stackOf(event.error)}` });
  });
}
