/** What a synchronous hook's context is made of. A class, as its getters cost nothing unread. */

import type { Scope } from "../engine/invoke.ts";
import { createOnce, type Memory } from "../engine/once.ts";
import { publishSql } from "../engine/publish.ts";
import { type Actor, type Database, parseActor } from "../model/context.ts";
import type { Emission } from "../model/named_event.ts";
import type { Plan } from "../model/plan.ts";
import type { Registry } from "../model/registry.ts";
import type { Gathered } from "./gathered_writes.ts";
import type { Journal } from "./journal.ts";
import type { Call } from "./protocol.ts";

/** The part of the timeout that hooks get, which leaves the reply time to arrive. */
const PATIENCE = 0.9;

/** What all hooks of one round trip share. */
export class CallScope {
  /** The milliseconds that the hooks have. */
  readonly patience: number;
  /** Resolves shortly before Postgres gives up, so that the error can name the slow hook. */
  readonly late: Promise<"late">;
  #timer?: ReturnType<typeof setTimeout>;
  #actor?: Actor;
  #controller?: AbortController;

  constructor(readonly registry: Registry, readonly plan: Plan, readonly call: Call) {
    this.patience = Math.round(call.timeout * PATIENCE);
    this.late = new Promise((resolve) => this.#timer = setTimeout(resolve, this.patience, "late"));
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  get actor(): Actor {
    return this.#actor ??= parseActor(this.call.actor);
  }

  get controller(): AbortController {
    return this.#controller ??= new AbortController();
  }
}

export class HookScope implements Scope {
  readonly attempt = 1;
  readonly id: string;
  readonly gathered: Gathered[] = [];
  readonly gather: Scope["gather"] = (write, item) => void this.gathered.push([write, item]);
  #db?: Database;
  #once?: Scope["once"];

  /** `place` is the row's number in the call, the event's in the model and the hook's in that. */
  constructor(
    readonly shared: CallScope,
    readonly journal: Journal,
    readonly memory: Memory,
    place: readonly number[],
  ) {
    this.id = shared.call.id.slice(0, 24) +
      place.map((n) => n.toString(16).padStart(4, "0")).join("");
  }

  get db(): Database {
    return this.#db ??= this.shared.plan.database(this.journal);
  }

  get once(): Scope["once"] {
    return this.#once ??= createOnce(this.memory, this.journal.pending);
  }

  get actor(): Actor {
    return this.shared.actor;
  }

  get signal(): AbortSignal {
    return this.shared.controller.signal;
  }

  emit(emission: Emission): void {
    this.journal.write(publishSql(this.shared.registry, emission));
  }
}
