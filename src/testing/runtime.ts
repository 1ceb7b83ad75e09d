/** One test's runtime: the application's hooks as that test's fakes leave them. */

import { createHash } from "node:crypto";
import { inspect } from "node:util";
import { sql } from "drizzle-orm";
import { pgSchema, text } from "drizzle-orm/pg-core";
import { PLAN_FILTER, type PlanFilter } from "../client/local.ts";
import { targetOf } from "../engine/order.ts";
import { type Activity, logFailures, type Runtime } from "../engine/runtime.ts";
import type { AnyRow, Context, Database, TransactionContext } from "../model/context.ts";
import type { Executor } from "../model/database.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import { model } from "../model/model.ts";
import type { Plan } from "../model/plan.ts";
import { createRegistry, type Registry, registryOf } from "../model/registry.ts";
import type { Hook } from "../model/step.ts";
import { type Entry, readEntry } from "./entries.ts";
import { bareHook } from "./model_probes.ts";
import { allEvents, isAmong } from "./names.ts";
import {
  type EventName,
  type Happening,
  type Log,
  NOTIFICATIONS,
  type SentNotification,
  snapshot,
} from "./records.ts";

/** A fake or a spy, while it lasts. */
export interface Watcher {
  readonly log: Log;
  readonly faked: readonly EventName[];
}

const messages = pgSchema("rowhook_testing").table("messages", { message: text().notNull() });

export class TestRuntime implements Runtime {
  /** All that was queued or vetoed in the test. */
  readonly log: Log = [];
  /** Whether a listener has become due since the last `settle`. */
  unsettled = false;
  /** Takes the workers' reports while the test settles. */
  onReport?: (activity: Activity) => void;
  readonly #watchers = new Set<Watcher>();
  /** The logs that were open after each change of the fakes, for entries that arrive after a later change. */
  readonly #epochs: Log[][] = [];
  /** Null mutes. */
  readonly #replaced = new Map<DeclaredHook, Hook<never> | null>();
  readonly #mailboxes: Map<string, SentNotification>[] = [];
  readonly #fired = new Map<string, Happening>();
  readonly #messenger: Plan;
  #registry!: Registry;
  #state!: string;
  #dry = false;
  /** Whether the triggers call for every row, and record every stored one. */
  #watching = false;

  constructor(readonly source: Registry) {
    const Message = model(messages).on("creating", ({ row }) => {
      this.#take(JSON.parse(row.message));
      row.message = this.#state;
    });
    [this.#messenger] = createRegistry({ models: [Message] }).models.values();
    this.#rebuild();
  }

  readonly ownsTriggers = true;

  get registry(): Registry {
    return this.#registry;
  }

  get dry(): boolean {
    return this.#dry;
  }

  set dry(dry: boolean) {
    this.#dry = dry;
    this.#rebuild();
  }

  report(activity: Activity): void {
    // A writer is not told what a hook threw, so that goes to the log as in production.
    if (activity.type === "hook" || !this.onReport) logFailures(activity);
    else this.onReport(activity);
  }

  /** Returns the function that ends the watch. */
  watch(watcher: Watcher): () => void {
    this.#watchers.add(watcher);
    this.#rebuild();
    return () => void (this.#watchers.delete(watcher) && this.#rebuild());
  }

  replace(replacements: readonly [DeclaredHook, Hook<never> | null][]): void {
    for (const [hook, run] of replacements) this.#replaced.set(hook, run);
    this.#rebuild();
  }

  /** From now on, messages go into `mailbox` and not out. */
  divert(mailbox: Map<string, SentNotification>): void {
    this.#mailboxes.push(mailbox);
  }

  /** Forgets the entries of transactions that reported them and then failed to commit. */
  async forgetAborted(aborted: (xacts: string[]) => Promise<string[]>): Promise<void> {
    const unsure = new Set(this.log.flatMap(({ xact }) => xact ?? []));
    if (unsure.size === 0) return;
    const lost = new Set<unknown>(await aborted([...unsure]));
    for (const log of new Set(this.#epochs.flat())) {
      for (const kept of log.splice(0)) if (!lost.has(kept.xact)) log.push(kept);
    }
  }

  /** What `fire`, `retrieve` and `replicate` find on this test's databases. */
  readonly filter: PlanFilter = (plan) => {
    return this.source.models.has(plan.name) ? this.#plan(plan, true) : plan;
  };

  /** Rebuilds the registry, and the state that the triggers ask for, from the current fakes. */
  #rebuild(): void {
    const { models, events } = this.source;
    const all = allEvents(this.source);
    // The trigger runs steps itself and batches `vetoOnly` hooks, whatever has taken their place.
    const shortcut = [...this.#replaced.keys()].some((hook) =>
      hook.fills || hook.inTrigger || hook.vetoOnly
    );
    const faked = all.filter((event) => this.#isFaked(event)).flatMap(({ model, hooks }) =>
      hooks.filter((hook) => hook.queued).map((hook) => `${model ?? ""} ${targetOf(hook)}`)
    );
    const epoch = this.#epochs.push([this.log, ...[...this.#watchers].map(({ log }) => log)]) - 1;
    this.#watching = this.#watchers.size > 0 || this.#dry || shortcut;
    this.#state = JSON.stringify({ epoch, watching: this.#watching, dry: this.#dry, faked });
    const registry = registryOf(
      [...[...models.values()].map((plan) => this.#plan(plan, false)), this.#messenger],
      [...events.values()].map((event) => ({
        ...event,
        listeners: event.listeners.map((hook) => this.#listener(hook)),
        database: this.#database(event.database),
      })),
    );
    this.#registry = { ...this.source, ...registry };
  }

  #isFaked(event: EventName): boolean {
    return [...this.#watchers].some(({ faked }) => isAmong(faked, event));
  }

  /** A `local` plan is for an event that application code fires, which no trigger sees. */
  #plan(plan: Plan, local: boolean): Plan {
    const events = plan.events.map((event) => {
      const name = { model: plan.name, event: event.name };
      const before = event.rule.phase === "before";
      const live = this.#isFaked(name) ? [] : event.hooks;
      const hooks = live.filter((hook) => this.#replaced.get(hook) !== null)
        .map((hook) => this.#hook(name, hook));
      // The recorder is a hook of its own, so that it runs once even if the next hook is run again.
      const recorder = bareHook(event.name, (context: Context<AnyRow>) => {
        const data = snapshot(context, context.actor);
        const happening: Happening = { type: "dispatched", ...name, data };
        return local ? this.#recordFired(context.db, happening, before) : this.#record(happening);
      });
      if (this.#watching && (before || local)) hooks.unshift(recorder);
      return { ...event, hooks, listeners: event.listeners.map((hook) => this.#listener(hook)) };
    });
    return { ...plan, events, database: this.#database(plan.database) };
  }

  #hook(name: EventName, hook: DeclaredHook): DeclaredHook {
    const run = this.#replaced.get(hook) ?? hook.run;
    const wrapped = async (context: TransactionContext<AnyRow>): Promise<unknown> => {
      let vetoed = false;
      const recordVeto = (message: string, options?: object): void => {
        const veto = { message, status: 422, ...options };
        if (!vetoed) this.#record({ type: "vetoed", ...name, hook: hook.name, veto });
        vetoed = true;
      };
      const stop = context.veto;
      const veto: typeof stop = (message, options) => {
        try {
          return stop(message, options);
        } catch (error) {
          if ((error as Error).name !== "UsageError") recordVeto(message, options);
          throw error;
        }
      };
      const result = await run(Object.assign(context, { veto }) as never);
      if (result === false) {
        recordVeto(`The write was refused by ${name.model}.${name.event}:${hook.name}`);
      }
      return result;
    };
    return { ...hook, run: wrapped, vetoOnly: hook.vetoOnly && !this.#watching };
  }

  #listener(hook: DeclaredHook): DeclaredHook {
    const run = this.#replaced.get(hook);
    if (run === null) return { ...hook, when: undefined, run: () => {} };
    // By key, since a retry may send a message again.
    const keep = (sent: SentNotification): void =>
      this.#mailboxes.forEach((mailbox) => mailbox.set(sent.key, sent));
    const diverted = (inner: Hook<never>) => (context: object): unknown => {
      if (this.#mailboxes.length > 0) Object.assign(context, { [NOTIFICATIONS]: keep });
      return inner(context as never);
    };
    const { options } = hook.queued!;
    const failed = options.failed && { failed: diverted(options.failed) };
    const queued = { ...hook.queued!, options: { ...options, ...failed } };
    return { ...hook, run: diverted(run ?? hook.run), queued };
  }

  /** Lets a hook's own `fire(db, …)` find the fakes, and leaves the application's dialect alone. */
  #database(open: (executor: Executor) => Database): (executor: Executor) => Database {
    return (executor) => {
      const db = open(executor);
      const { dialect } = db as unknown as { dialect: object };
      const marked = Object.create(dialect, { [PLAN_FILTER]: { value: this.filter } });
      return Object.assign(db, { dialect: marked });
    };
  }

  /** Goes through `db`, so that it rolls back with it, and a hook's re-run does not repeat it. */
  async #recordFired(db: Database, happening: Happening, atOnce: boolean): Promise<void> {
    const whole = { depth: null, maxArrayLength: null, maxStringLength: null };
    const key = createHash("sha256").update(inspect(happening, whole)).digest("hex");
    this.#fired.set(key, happening);
    await db.execute(sql`select rowhook_testing.record('fired', to_json(${key}::text), ${atOnce})`);
  }

  #take(entries: readonly Entry[]): void {
    for (const entry of entries) {
      if (entry.type === "queued" && entry.data.due) this.unsettled = true;
      const found = entry.type === "fired"
        ? [this.#fired.get(entry.data)!]
        : readEntry(this.source, entry);
      for (const happening of found) this.#record({ ...happening, xact: entry.xact }, entry.epoch);
    }
  }

  #record(happening: Happening, epoch = this.#epochs.length - 1): void {
    for (const log of this.#epochs[epoch]) log.push(happening);
  }
}
