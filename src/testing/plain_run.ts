/** The surroundings of a hook that runs with no database. */

import { LocalRun } from "../client/local_run.ts";
import type { Actor, BaseContext, Database } from "../model/context.ts";
import type { Casing, Executor } from "../model/database.ts";
import type { DeclaredHook } from "../model/declaration.ts";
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

/** Runs hooks with a `db` that records queries, and answers them from the test's `results`. */
export class PlainRun extends LocalRun {
  readonly #queries: Statement[] = [];
  readonly #notifications: SentNotification[] = [];
  readonly #results: unknown[];

  constructor(open: (executor: Executor) => Database, given: ContextInput) {
    const db = open({ query: () => Promise.resolve([]), abort: () => {} });
    super(db, actorOf(given.actor), given.attempt);
    this.#results = [...given.results ?? []];
    // Below Drizzle's mapping of columns, a test would have to give rows as arrays of text.
    type Prepare = (query: Statement, ...rest: unknown[]) => object;
    const { session } = db as unknown as { session: { prepareQuery: Prepare } };
    const prepare = session.prepareQuery.bind(session);
    session.prepareQuery = (query, ...rest) =>
      Object.assign(prepare(query, ...rest), {
        execute: () => Promise.resolve(query).then((it) => this.#answer(it)),
      });
  }

  get effects(): Effects {
    const emitted = this.emissions.map((it) => ({ ...it, payload: deserialize(it.payload) }));
    return { emitted, queries: this.#queries, notifications: this.#notifications };
  }

  /** The hook, with its notifications recorded in place of being sent. */
  muted(hook: DeclaredHook): DeclaredHook {
    const keep = (sent: SentNotification): void => void this.#notifications.push(sent);
    const run = (context: BaseContext): unknown =>
      hook.run(Object.assign(context, { [NOTIFICATIONS]: keep }) as never);
    return { ...hook, run };
  }

  #answer({ sql, params }: Statement): unknown {
    this.#queries.push({ sql, params });
    if (/^\s*(insert|update|delete|merge)\b/i.test(sql) && !/\breturning\b/i.test(sql)) return [];
    if (this.#results.length > 0) return this.#results.shift();
    throw new Error(
      `Cannot answer this query with no database: add its rows to "results", or use testHooks()\n` +
        sql,
    );
  }
}

export function actorOf(given: Partial<Actor> | undefined): Actor {
  return { role: "postgres", claims: null, context: null, ...given };
}
