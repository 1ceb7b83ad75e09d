/**
 * A runtime inside a long-running Node or Deno application.
 *
 * @module
 */

export { serve, type ServeOptions, type Server } from "./serve.ts";
