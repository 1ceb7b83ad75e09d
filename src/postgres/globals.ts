/**
 * postgres.js counts on Node's Buffer. Supabase's Deno has that for npm packages only, and so not
 * for a function that was bundled into one file.
 */

import { Buffer } from "node:buffer";

if (Reflect.get(globalThis, "Buffer") === undefined) Reflect.set(globalThis, "Buffer", Buffer);
