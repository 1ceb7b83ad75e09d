/**
 * For the application's side of a write. This entry point loads no driver and no runtime, so it
 * also works in a browser.
 *
 * @module
 */

export type { ActorContext } from "../model/actor_context.ts";
export { withContext } from "./context.ts";
export { type Veto, vetoOf } from "./veto.ts";
