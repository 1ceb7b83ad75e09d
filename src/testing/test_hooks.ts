/** A test's database, its runtime, and the ways to steer them. */

import { AssertionError } from "node:assert";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import { listenLink } from "../call/link/listener.ts";
import { newSecret, parseSecrets } from "../call/signature.ts";
import { type Hooks, RUNTIME } from "../edge/hooks.ts";
import type { BaseContext, EventContext, NoSchema, Schema } from "../model/context.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Model } from "../model/model.ts";
import type { NamedEvent } from "../model/named_event.ts";
import type { ContextOf, EventOf, Shape } from "../model/shape.ts";
import type { Hook } from "../model/step.ts";
import { Worker } from "../outbox/worker.ts";
import type { Sql } from "../postgres/client.ts";
import { storeEndpoint } from "../postgres/endpoint.ts";
import type { Queried } from "../values/drizzle.ts";
import { Assertions } from "./assertions.ts";
import { Connections, type Writer } from "./connections.ts";
import { createDatabase, type SchemaOptions } from "./database.ts";
import { DryRun } from "./dry_run.ts";
import { EventFake, fakedBy, type FakeOptions, type Selectors } from "./event_fake.ts";
import { show } from "./expect.ts";
import { readEntry } from "./entries.ts";
import { allEvents, checkOptions, findHooks, findListeners, takeEvent } from "./names.ts";
import { NotificationFake } from "./notification_fake.ts";
import { TestRuntime } from "./runtime.ts";

export interface TestOptions<TSchema extends Schema = NoSchema> extends SchemaOptions {
  /** Your Drizzle schema, for `t.db.query`. */
  schema?: TSchema;
  /** With Drizzle 1.0, what `defineRelations` gave, in place of `schema`. */
  relations?: TSchema;
}

/** An attempt of a listener that threw or timed out. */
export interface ListenerFailure {
  readonly listener: string;
  readonly attempt: number;
  /** Whether it waits for another attempt, or is a dead letter. */
  readonly outcome: "retry" | "dead";
  /** The message and the stack. */
  readonly error: string;
}

/** Long enough for a breakpoint in a hook, or a busy machine. */
const CALL_TIMEOUT = 120_000;
/** The longest delay that `emit` takes. */
const MAX_ADVANCE = 3.15e12;

/**
 * Gives a test a database of its own, with the hooks installed and running.
 *
 * @example
 * ```ts
 * await using t = await testHooks(hooks, { migrations: "supabase/migrations" });
 * await t.db.insert(posts).values({ title: "Hello" });
 * await t.settle();
 * ```
 */
export async function testHooks<TSchema extends Schema = NoSchema>(
  hooks: Hooks,
  options: TestOptions<TSchema>,
): Promise<TestHooks<TSchema>> {
  if (!hooks?.[RUNTIME]) throw new TypeError("Cannot start the test: pass what defineHooks() gave");
  checkOptions("testHooks", options, ["setup", "migrations", "schema", "relations", "supabase"]);
  const runtime = new TestRuntime(hooks[RUNTIME].registry);
  const { url, drop } = await createDatabase(runtime.source, options);
  const cleanups = [drop];
  const close = async (): Promise<void> => {
    for (let cleanup; (cleanup = cleanups.pop());) await cleanup();
  };
  try {
    const secret = newSecret();
    const link = await listenLink(runtime, { keys: parseSecrets(secret), port: 0 });
    cleanups.push(link.close);
    const connections = new Connections(url, runtime, options.relations ?? options.schema);
    cleanups.push(() => connections.sql.end({ timeout: 0 }));
    await storeEndpoint(connections.sql, {
      transport: "link",
      address: `127.0.0.1:${link.port}`,
      secrets: [secret],
      timeout: CALL_TIMEOUT,
    });
    return new TestHooks(url, runtime, connections, close);
  } catch (error) {
    await close();
    throw error;
  }
}

export class TestHooks<TSchema extends Schema = NoSchema> extends Assertions
  implements AsyncDisposable {
  /** Drizzle, as the owner of the tables. */
  readonly db: PostgresJsDatabase<Queried<TSchema>> & { $client: Sql };
  readonly #runtime: TestRuntime;
  readonly #connections: Connections;
  readonly #close: () => Promise<void>;
  /** Settling, advancing and closing run one at a time, also when a test forgets to await one. */
  #queue: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(
    /** For clients of your own. Their writes fire hooks, and are faked and recorded. */
    readonly url: string,
    runtime: TestRuntime,
    connections: Connections,
    close: () => Promise<void>,
  ) {
    super(runtime.source, runtime.log);
    this.#runtime = runtime;
    this.#connections = connections;
    this.#close = close;
    this.db = Object.assign(connections.database(), { $client: connections.sql }) as never;
  }

  /** Drizzle, as someone else. Their grants and row-level security apply. */
  as(
    writer: Writer & ({ role: string } | { context: object; claims?: never }),
  ): PostgresJsDatabase<Queried<TSchema>> {
    checkOptions("as", writer, ["role", "claims", "context"]);
    const { role, context } = writer;
    // Claims without a role would pass by the row security that the test means to try.
    if (role === undefined ? !context || writer.claims : typeof role !== "string" || role === "") {
      throw new TypeError(
        `Cannot write as ${
          show(writer)
        }: pass a "role", such as "authenticated", or a "context" alone`,
      );
    }
    return this.#connections.database(writer) as never;
  }

  /** Runs all listeners that are due, and those that they set off. It fails if one of them does. */
  async settle(options: { allowFailures?: boolean } = {}): Promise<ListenerFailure[]> {
    checkOptions("settle", options, ["allowFailures"]);
    const failures: ListenerFailure[] = [];
    const problems: string[] = [];
    const runtime = this.#runtime;
    await this.#serially("settle", async () => {
      runtime.onReport = (activity) => {
        if (activity.type === "problem") problems.push(activity.error);
        if (activity.type !== "delivery" || activity.outcome === "done") return;
        const { listener, attempt, outcome, error } = activity;
        failures.push({ listener, attempt, outcome, error: error! });
      };
      await new Worker(runtime, { url: this.url, lease: CALL_TIMEOUT }).drain()
        .finally(() => runtime.onReport = undefined);
      await this.#connections.forgetAborted();
      runtime.unsettled = false;
    });
    const lines = (options.allowFailures ? [] : failures).slice(0, 10)
      .map((it) => `The listener "${it.listener}" failed in attempt ${it.attempt}: ${it.error}`);
    if (lines.length + problems.length === 0) return failures;
    throw new AssertionError({ message: [...lines, ...problems].join("\n\n") });
  }

  /** Brings delayed events and retries nearer. Real time does not, and `Date` is left alone. */
  async advance(milliseconds: number): Promise<void> {
    if (typeof milliseconds !== "number" || !(milliseconds >= 0 && milliseconds <= MAX_ADVANCE)) {
      throw new RangeError(
        `Cannot advance by ${show(milliseconds)}: pass milliseconds, up to a hundred years`,
      );
    }
    this.#runtime.unsettled = true;
    await this.#serially("advance", async () => {
      await this.#connections.sql`select rowhook_testing.advance(${milliseconds})`;
      this.#runtime.unsettled = true;
    });
  }

  /** Records events from now on, and runs none of the hooks and listeners of the faked ones. */
  fake<const TOnly extends Selectors = [], const TExcept extends Selectors = []>(
    options: FakeOptions<TOnly, TExcept> = {},
  ): EventFake {
    return new EventFake(this.#runtime, fakedBy(this.#runtime.source, options as FakeOptions));
  }

  /** Like `fake`, for as long as `run` takes. Gives what that returns. */
  async fakeFor<T, const TOnly extends Selectors = [], const TExcept extends Selectors = []>(
    run: (fake: EventFake) => T,
    options?: FakeOptions<TOnly, TExcept>,
  ): Promise<Awaited<T>> {
    const fake = this.fake(options);
    try {
      return await run(fake);
    } finally {
      fake.restore();
    }
  }

  /** Records events as `fake` does, and leaves all of them live. */
  spy(): EventFake {
    return new EventFake(this.#runtime, []);
  }

  /** Collects the messages of `notify` from now on, and sends none. */
  fakeNotifications(): NotificationFake {
    return new NotificationFake(this.#runtime);
  }

  /** Turns these listeners or synchronous hooks off for the rest of the test. */
  mute(...names: [string, ...string[]]): void {
    if (names.length === 0) throw new TypeError("Cannot mute: name a listener, or use fake()");
    const events = allEvents(this.#runtime.source);
    this.#mute(names.flatMap((name) => findHooks(events, name)));
  }

  /** Turns off every listener but these and, with `hooks`, every other synchronous hook too. */
  muteExcept(...names: string[]): void;
  muteExcept(options: { hooks?: boolean }, ...names: string[]): void;
  muteExcept(...args: unknown[]): void {
    const options = typeof args[0] === "object" ? args.shift() as { hooks?: boolean } : {};
    checkOptions("muteExcept", options, ["hooks"]);
    const { source } = this.#runtime;
    const events = allEvents(source);
    const kept = (args as string[])
      .flatMap((name) => options.hooks ? findHooks(events, name) : findListeners(source, name));
    const all = events.flatMap((event) => event.hooks);
    this.#mute(all.filter((hook) => (hook.queued || options.hooks) && !kept.includes(hook)));
  }

  /** Runs `hook` in place of a listener or synchronous hook. Its event gives it its types. */
  replace<S extends Shape, E extends EventOf<S>>(
    model: Model<S>,
    event: E,
    name: string,
    hook: Hook<ContextOf<S, E>>,
  ): void;
  replace<TPayload, TOwn extends Schema>(
    event: NamedEvent<TPayload, TOwn>,
    name: string,
    hook: Hook<EventContext<TPayload, TOwn>>,
  ): void;
  replace(name: string, hook: Hook<BaseContext>): void;
  replace(...args: unknown[]): void {
    const { source } = this.#runtime;
    const [name, run] = args.slice(-2) as [string, Hook<never>];
    if (typeof run !== "function") throw new TypeError("Cannot replace: pass a function last");
    const events = args.length > 2 ? [takeEvent(source, args)[0]] : allEvents(source);
    const found = findHooks(events, name);
    // The replacement stands for all parts of a pipeline, so it runs once for each event.
    this.#runtime.replace(events.flatMap(({ hooks }) =>
      hooks.filter((hook) => found.includes(hook))
        .map((hook, index): [DeclaredHook, Hook<never> | null] => [hook, index === 0 ? run : null])
    ));
  }

  /** Runs `run` with its synchronous hooks, captures what it saves, and rolls all of it back. */
  async dryRun(run: (db: PostgresJsDatabase<Queried<TSchema>>) => unknown): Promise<DryRun> {
    const runtime = this.#runtime;
    const entries = await this.#serially("start a dry run", async () => {
      runtime.dry = true;
      return await this.#connections.dryRun(() => run(this.db)).finally(() => runtime.dry = false);
    });
    return new DryRun(runtime.source, entries.flatMap((it) => readEntry(runtime.source, it)));
  }

  /** Drops the database, as `await using` does. */
  async close(): Promise<void> {
    this.#closed = true;
    await (this.#queue = this.#queue.then(this.#close));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #mute(hooks: readonly DeclaredHook[]): void {
    this.#runtime.replace(hooks.map((hook) => [hook, null]));
  }

  #serially<T>(action: string, run: () => Promise<T>): Promise<T> {
    if (this.#closed) throw new Error(`Cannot ${action}: the test's database is closed`);
    if (this.#runtime.dry) throw new Error(`Cannot ${action} in a dry run, which commits nothing`);
    const result = this.#queue.then(run);
    this.#queue = result.catch(() => {});
    return result;
  }
}
