/** The connections behind `t.db`, `t.as()` and a dry run. */

import { AsyncLocalStorage } from "node:async_hooks";
import { drizzle, type PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type postgres from "postgres";
import { PLAN_FILTER } from "../client/local.ts";
import type { DeclaredContext } from "../model/actor_context.ts";
import type { Schema } from "../model/context.ts";
import { codeOf, openClient, type Queryable, type Sql } from "../postgres/client.ts";
import { adoptCasing, dialectOf, type Queried, relationalConfig } from "../values/drizzle.ts";
import { literal } from "../values/quote.ts";
import type { Entry } from "./entries.ts";
import type { TestRuntime } from "./runtime.ts";

/** Who writes. Hooks see it as `actor`. */
export interface Writer {
  /** A Postgres role, such as `anon` or `authenticated`. Defaults to that of `t.db`. */
  role?: string;
  /** The claims of a JWT, as `auth.uid()` and `auth.jwt()` read them. */
  claims?: Record<string, unknown>;
  /** What an application would pass to `withContext`. */
  context?: DeclaredContext;
}

type Transaction = postgres.TransactionSql;

const SERIALIZATION_FAILURE = "40001";

export class Connections {
  readonly sql: Sql;
  readonly #runtime: TestRuntime;
  readonly #schema: Schema | undefined;
  /** The dry run's transaction or, inside one of its savepoints, that savepoint. */
  readonly #inner = new AsyncLocalStorage<{ tx: Transaction; queue: Promise<unknown> }>();
  #dry?: { tx: Transaction; queue: Promise<unknown> };

  constructor(url: string, runtime: TestRuntime, schema: Schema | undefined) {
    this.sql = openClient(url, { connect_timeout: 60 });
    this.#runtime = runtime;
    this.#schema = schema;
  }

  /** Drizzle, with the application's `casing`, on as much of a client as Drizzle uses. */
  database(writer?: Writer): PostgresJsDatabase<Queried<Schema>> {
    const unsafe = (text: string, params: never[], options: postgres.UnsafeQueryOptions) => {
      const run = (form?: "values" | "raw"): Promise<unknown> => {
        const query = async (sql: Queryable): Promise<unknown> => {
          const pending = sql.unsafe(text, params, options);
          return await (form ? pending[form]() : pending);
        };
        return writer || this.#dry ? this.#transaction(writer, query) : this.#sure(query(this.sql));
      };
      return {
        values: () => run("values"),
        raw: () => run("raw"),
        then: (...handlers: Parameters<Promise<unknown>["then"]>) => run().then(...handlers),
      };
    };
    const begin = (run: (tx: Transaction) => Promise<unknown>) => this.#transaction(writer, run);
    const { options, json, typed } = this.sql;
    const client = { options, json, typed, unsafe, begin } as unknown as Sql;
    const db = drizzle({ client, ...relationalConfig(this.#schema) });
    const [plan] = this.#runtime.source.models.values();
    if (plan) adoptCasing(db, plan.dialect);
    Object.assign(dialectOf(db), { [PLAN_FILTER]: this.#runtime.filter });
    return db;
  }

  /** Runs `run` with every `database` in one transaction, and rolls that back. */
  async dryRun(run: () => unknown): Promise<Entry[]> {
    const entries: Entry[] = [];
    const rollback = new Error("The dry run is over");
    await this.sql.begin(async (tx) => {
      await tx.unsafe("set local rowhook_testing.dry = 'on'");
      const dry = this.#dry = { tx, queue: Promise.resolve() };
      try {
        await run();
      } finally {
        // What `run` did not await must not be stored either.
        for (let last; last !== dry.queue;) await (last = dry.queue);
        this.#dry = undefined;
      }
      // Deferred constraints fail a dry run as they would a commit.
      await tx.unsafe(`${become(undefined)}; set constraints all immediate`);
      const rows = await tx`select entry from rowhook_testing.entries
        where xact = pg_current_xact_id() and not ready order by id`;
      for (const { entry } of rows) entries.push(JSON.parse(entry));
      throw rollback;
    }).catch((error) => {
      if (error !== rollback) throw error;
    });
    return entries;
  }

  forgetAborted(): Promise<void> {
    return this.#runtime.forgetAborted(async (xacts) => {
      const rows = await this.sql.unsafe(
        "select xact from unnest($1::text[]) xact where pg_xact_status(xact::xid8) = 'aborted'",
        [xacts],
      );
      return rows.map(({ xact }) => xact);
    });
  }

  #transaction(
    writer: Writer | undefined,
    run: (tx: Transaction) => Promise<unknown>,
  ): Promise<unknown> {
    const as = async (tx: Transaction): Promise<unknown> => {
      if (writer || this.#dry) await tx.unsafe(become(writer));
      return await run(this.#dry ? withoutModes(tx) : tx);
    };
    if (!this.#dry) return this.#sure(this.sql.begin(as));
    // A savepoint each, so that a veto does not end the dry run. They cannot overlap.
    const outer = this.#inner.getStore() ?? this.#dry;
    const result = outer.queue.then(() =>
      outer.tx.savepoint((tx) => this.#inner.run({ tx, queue: Promise.resolve() }, as, tx))
    );
    outer.queue = result.catch(() => {});
    return result;
  }

  async #sure(result: Promise<unknown>): Promise<unknown> {
    try {
      return await result;
    } catch (error) {
      if (codeOf(error) === SERIALIZATION_FAILURE) await this.forgetAborted();
      throw error;
    }
  }
}

/** A transaction in a dry run is a savepoint, for which Postgres refuses an isolation level. */
function withoutModes(tx: Transaction): Transaction {
  const unsafe = (text: string, ...rest: []): unknown =>
    tx.unsafe(/^set transaction /.test(text) ? "select" : text, ...rest);
  return new Proxy(tx, { get: (_, key) => key === "unsafe" ? unsafe : Reflect.get(tx, key) });
}

/** As PostgREST does it. SET takes no snapshot, so an isolation level can still be chosen. */
function become(writer: Writer | undefined): string {
  const json = (value: unknown): string => literal(value ? JSON.stringify(value) : "");
  return `set local role ${literal(writer?.role ?? "none")};
    set local request.jwt.claims = ${json(writer?.claims)};
    set local rowhook.context = ${json(writer?.context)}`;
}
