/**
 * postgres.js counts on Node's globals. Supabase's Deno has them for npm packages only, and so not
 * for a function that was bundled into one file.
 */

import { Buffer } from "node:buffer";
import { clearImmediate, setImmediate } from "node:timers";

for (const [name, value] of Object.entries({ Buffer, clearImmediate, setImmediate })) {
  if (Reflect.get(globalThis, name) === undefined) Reflect.set(globalThis, name, value);
}
