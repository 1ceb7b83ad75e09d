/** Answers a trigger's signed call, whichever transport brought it. */

import { findPlan } from "../engine/layout.ts";
import type { Runtime } from "../engine/runtime.ts";
import { messageOf, stackOf } from "../errors.ts";
import { SCHEMA_VERSION } from "../postgres/version.ts";
import { storable } from "../values/text.ts";
import { confirm } from "./confirmation.ts";
import { type Call, HOOK_FAILED, OUT_OF_STEP, PROTOCOL_VERSION, type Reply } from "./protocol.ts";
import { fromOtherRelease, recordTriggers, releaseOf } from "./release.ts";
import { Round } from "./round.ts";
import { type Envelope, sign, verify } from "./signature.ts";

/** Gives the signed reply, or nothing if the call is not authentic. */
export type CallHandler = (
  keys: readonly Uint8Array[],
  envelope: Envelope,
  body: Uint8Array,
  probe?: (milliseconds: number) => Promise<Probe>,
) => Promise<string | undefined>;

/** What a test call learns of the runtime. */
export interface Pong {
  /** The version of the schema that it was made for. */
  readonly version: number;
  /** Its clock, in epoch milliseconds. */
  readonly now: number;
  /** For each model, the digest of the triggers that it expects. */
  readonly models: Record<string, string>;
  readonly listeners: string[];
  /** Only if the call asked for it. */
  readonly database?: Probe;
}

/** What came of reading the database's settings. It has neither member if that took too long. */
export interface Probe {
  /** A value that differs for each database and each `connect`. */
  readonly mark?: string;
  readonly error?: string;
}

const REMEMBERED_CALLS = 20_000;
const decoder = new TextDecoder();

export function callHandler(runtime: Runtime): CallHandler {
  // Two generations, so that memory is bounded and recent ids are never forgotten.
  let recent = new Set<string>();
  let older = recent;
  return async (keys, envelope, body, probe) => {
    const { id, timestamp } = envelope;
    const key = verify(keys, envelope, "call", body);
    if (!key || recent.has(id) || older.has(id)) return undefined;
    if (recent.add(id).size >= REMEMBERED_CALLS) [older, recent] = [recent, new Set()];
    const reply = JSON.stringify(await answer(runtime, body, probe));
    return `${sign(key, `reply_${id}.${timestamp}.`, reply)} ${reply}`;
  };
}

async function answer(
  runtime: Runtime,
  body: Uint8Array,
  probe: Parameters<CallHandler>[3],
): Promise<Reply | Pong> {
  const started = performance.now();
  try {
    const call: Call = JSON.parse(decoder.decode(body));
    if (call.phase === "ping") {
      const database = "probe" in call ? await probe?.(call.timeout / 2) : undefined;
      return { ...pong(runtime), database };
    }
    if (call.confirmation) {
      confirm(runtime, call.confirmation);
      return { done: 0 };
    }
    const plan = findPlan(runtime.registry, call.model, call.layout);
    const problem = call.version !== PROTOCOL_VERSION &&
      `The triggers speak version ${call.version} of the call protocol and this runtime ` +
        `${PROTOCOL_VERSION}: upgrade the rowhook package`;
    if (problem || !plan) {
      const message = problem ||
        `The runtime has no model ${call.model}: deploy its hooks, or remove its triggers`;
      return { done: 0, error: { code: OUT_OF_STEP, message: storable(message, 2000) } };
    }
    recordTriggers(runtime, plan.name, !fromOtherRelease(runtime, plan, call));
    const reply = await new Round(runtime, plan, call).run();
    const { error, memo, done: rows, trace } = reply;
    const outcome = error
      ? error.code.startsWith("PT") ? "veto" : "error"
      : memo
      ? "query"
      : "done";
    runtime.report({
      type: "call",
      model: plan.name,
      outcome,
      rows,
      ms: performance.now() - started,
    });
    return error ? { done: 0, error, trace } : reply;
  } catch (error) {
    runtime.report({ type: "problem", error: stackOf(error) });
    const reason = (error as Error)?.name === "UsageError"
      ? messageOf(error)
      : "see the runtime's log";
    const message = storable(`Cannot run the hooks of this write: ${reason}`, 2000);
    return { done: 0, error: { code: HOOK_FAILED, message } };
  }
}

function pong({ registry }: Runtime): Pong {
  const models = [...registry.models].map(([name, plan]) => [name, releaseOf(plan).triggers]);
  return {
    version: SCHEMA_VERSION,
    now: Date.now(),
    models: Object.fromEntries(models),
    listeners: [...registry.listeners.keys()],
  };
}
