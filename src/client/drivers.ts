/** Opens a transaction on each supported client. Clients are told by their shape, and none is imported. */

/** A client, or one of its transactions. */
export type Client = Drizzle | PostgresJs | Prisma | PgPool | PgClient;

/** What a client's transactions give to their callback. */
export type TransactionOf<TDb> = TDb extends Prisma
  ? Omit<TDb, "$connect" | "$disconnect" | "$on" | "$transaction" | "$use" | "$extends">
  : TDb extends { transaction(run: (tx: infer T) => never): unknown } ? T
  : TDb extends { begin(options: string, run: (tx: infer T) => never): unknown } ? T
  : TDb extends PgPool ? Pick<TDb, "query">
  : TDb;

interface Drizzle {
  execute(query: string): unknown;
  transaction(run: never): unknown;
}

interface PostgresJs {
  unsafe(query: string): unknown;
}

interface Prisma {
  $executeRawUnsafe(query: string): unknown;
}

interface PgPool {
  readonly totalCount: number;
  query(query: string): unknown;
}

interface PgClient {
  escapeLiteral(text: string): string;
  query(query: string): unknown;
}

/** An open transaction. */
export interface Transaction {
  /** What the application writes through. */
  readonly handle: object;
  /** Whether it is part of a transaction that the application had opened, and that goes on. */
  readonly isNested: boolean;
  execute(statement: string): unknown;
}

type Body<T> = (transaction: Transaction) => Promise<T>;
type Begin<THandle> = <T>(run: (handle: THandle) => Promise<T>) => Promise<T>;

/** Runs `body` in a new transaction or, if `db` has one open, inside that. */
export function transact<T>(db: Client, body: Body<T>): Promise<T> {
  // Prisma comes first, since its models can have any of the names below.
  if (has<Prisma>(db, "$executeRawUnsafe")) return inPrisma(db, body);
  if (has<Drizzle>(db, "execute", "transaction")) return inDrizzle(db, body);
  if (has<PostgresJs>(db, "unsafe")) return inPostgresJs(db, body);
  if (has<PgClient>(db, "escapeLiteral", "query")) return inPgClient(db as PgConnection, body);
  if (has<PgPool>(db, "connect", "query") && "totalCount" in db) return inPgPool(db, body);
  throw new TypeError(
    "Cannot open a transaction on this client: pass one of Drizzle, Prisma, postgres.js or pg. " +
      "With supabase-js, hooks get the user's token in actor.claims",
  );
}

/** Whether `db` is one connection or transaction, as opposed to a pool. */
export function isConnection(db: Client): boolean {
  if (has<Prisma>(db, "$executeRawUnsafe")) return !has(db, "$connect");
  // Drizzle's transactions, and a hook's db, have no client of their own.
  const { $client } = (db ?? {}) as { $client?: Client };
  if (has<Drizzle>(db, "execute", "transaction")) return !$client || isConnection($client);
  return has(db, "escapeLiteral") || has(db, "savepoint");
}

function has<T>(db: unknown, ...methods: string[]): db is T {
  return methods.every((name) => typeof (db as Record<string, unknown>)?.[name] === "function");
}

function inPrisma<T>(db: Prisma, body: Body<T>): Promise<T> {
  const run = (handle: Prisma, isNested: boolean): Promise<T> =>
    body({ handle, isNested, execute: (statement) => handle.$executeRawUnsafe(statement) });
  // The client of a transaction has no $connect, and before Prisma 7 no savepoints either.
  return has<{ $transaction: Begin<Prisma> }>(db, "$connect", "$transaction")
    ? db.$transaction((handle) => run(handle, false))
    : run(db, true);
}

function inDrizzle<T>(db: Drizzle, body: Body<T>): Promise<T> {
  const isNested = isConnection(db);
  const begin = db.transaction.bind(db) as Begin<Drizzle>;
  return begin((handle) =>
    body({ handle, isNested, execute: (statement) => handle.execute(statement) })
  );
}

function inPostgresJs<T>(db: PostgresJs, body: Body<T>): Promise<T> {
  const { begin, savepoint } = db as { begin?: Begin<PostgresJs>; savepoint?: Begin<PostgresJs> };
  const open = savepoint ?? begin;
  if (!open) {
    throw new TypeError(
      "Cannot open a transaction on a reserved connection of postgres.js: pass the pool",
    );
  }
  return open((handle) =>
    body({ handle, isNested: open === savepoint, execute: (statement) => handle.unsafe(statement) })
  );
}

interface PgConnection extends PgClient {
  query(query: string): Promise<{ command: string; rows: unknown[] }>;
  on(event: "error", listener: () => void): void;
  off(event: "error", listener: () => void): void;
  release(): void;
}

async function inPgPool<T>(pool: PgPool, body: Body<T>): Promise<T> {
  const client = await (pool as PgPool & { connect(): Promise<PgConnection> }).connect();
  // Without a listener, a lost connection would end the process. The query reports it anyway.
  const ignore = (): void => {};
  client.on("error", ignore);
  try {
    return await inPgTransaction(client, false, body);
  } finally {
    client.off("error", ignore);
    client.release();
  }
}

async function inPgClient<T>(client: PgConnection, body: Body<T>): Promise<T> {
  // These two times differ only if the transaction began before this statement.
  const { rows } = await client.query("select where now() <> statement_timestamp()");
  return await inPgTransaction(client, rows.length > 0, body);
}

async function inPgTransaction<T>(
  client: PgConnection,
  isNested: boolean,
  body: Body<T>,
): Promise<T> {
  const [begin, commit, rollback] = isNested
    ? ["savepoint rowhook", "release rowhook", "rollback to rowhook; release rowhook"]
    : ["begin", "commit", "rollback"];
  await client.query(begin);
  let result: T;
  let command: string;
  try {
    result = await body({ handle: client, isNested, execute: (text) => client.query(text) });
    ({ command } = await client.query(commit));
  } catch (error) {
    await client.query(rollback).catch(() => {});
    throw error;
  }
  if (command !== "ROLLBACK") return result;
  throw new Error(
    "Nothing was committed, because a statement of the transaction failed: let its error propagate",
  );
}
