/** The surroundings of a hook that runs with no database. */

import type { Scope } from "../engine/invoke.ts";
import { createOnce } from "../engine/once.ts";
import type { Actor, BaseContext, BatchWriter, Database } from "../model/context.ts";
import type { Casing, Executor } from "../model/database.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Emission } from "../model/named_event.ts";
import { deserialize } from "../values/portable.ts";
import { NOTIFICATIONS, type SentNotification } from "./records.ts";

export interface Statement {
  readonly sql: string;
  readonly params: readonly unknown[];
}

export interface ContextInput {
  /** Defaults to the role `postgres`, with no claims and no context. */
  actor?: Partial<Actor>;
  attempt?: number;
  /** What each query that reads is to give, in order, just as Drizzle would give it. */
  results?: readonly unknown[];
  /** The `casing` that you give Drizzle, for the text of `queries`. */
  casing?: Casing;
}

/** What a hook did, other than to its row. */
export interface Effects {
  readonly emitted: { event: string; payload: unknown; delay: number }[];
  /** Every query that it made. None was run. */
  readonly queries: Statement[];
  /** What `notify` would have sent. */
  readonly notifications: SentNotification[];
}

export class PlainScope {
  readonly effects: Effects = { emitted: [], queries: [], notifications: [] };
  readonly #given: ContextInput;
  readonly #results: unknown[];
  readonly #db: Database;
  readonly #gathered = new Map<BatchWriter<never>, unknown[]>();

  constructor(open: (executor: Executor) => Database, given: ContextInput) {
    this.#given = given;
    this.#results = [...given.results ?? []];
    this.#db = open({ query: () => Promise.resolve([]), abort: () => {} });
    // Below Drizzle's mapping of columns, a test would have to give rows as arrays of text.
    type Prepare = (query: Statement, ...rest: unknown[]) => object;
    const { session } = this.#db as unknown as { session: { prepareQuery: Prepare } };
    const prepare = session.prepareQuery.bind(session);
    session.prepareQuery = (query, ...rest) =>
      Object.assign(prepare(query, ...rest), {
        execute: () => Promise.resolve(query).then((it) => this.#answer(it)),
      });
  }

  /** A hook's own scope, and the hook with its notifications diverted. */
  for(hook: DeclaredHook, actor?: Partial<Actor>): [DeclaredHook, Scope] {
    const { emitted, notifications } = this.effects;
    const keep = (sent: SentNotification): void => void notifications.push(sent);
    const run = (context: BaseContext): unknown =>
      hook.run(Object.assign(context, { [NOTIFICATIONS]: keep }) as never);
    return [{ ...hook, run }, {
      db: this.#db,
      actor: { role: "postgres", claims: null, context: null, ...actor ?? this.#given.actor },
      id: crypto.randomUUID(),
      attempt: this.#given.attempt ?? 1,
      signal: new AbortController().signal,
      once: createOnce({}),
      emit: ({ event, payload, delay }: Emission) =>
        void emitted.push({ event, payload: deserialize(payload), delay }),
      gather: (write, item) =>
        void this.#gathered.set(write, [...this.#gathered.get(write) ?? [], item]),
    }];
  }

  async writeGathered(): Promise<void> {
    for (const [write, items] of this.#gathered) await write(items as never[], this.#db);
    this.#gathered.clear();
  }

  #answer({ sql, params }: Statement): unknown {
    this.effects.queries.push({ sql, params });
    if (/^\s*(insert|update|delete|merge)\b/i.test(sql) && !/\breturning\b/i.test(sql)) return [];
    if (this.#results.length > 0) return this.#results.shift();
    throw new Error(
      `Cannot answer this query with no database: add its rows to "results", or use testHooks()\n` +
        sql,
    );
  }
}
