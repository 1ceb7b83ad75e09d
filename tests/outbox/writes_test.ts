// What a listener writes through `db`: alone if it awaits the write, perhaps shared if it returns it.
import assert from "node:assert/strict";
import { and, eq, gt, sql } from "drizzle-orm";
import { integer, pgTable } from "drizzle-orm/pg-core";
import { event, model } from "rowhook";
import { listDead } from "../../src/outbox/admin.ts";
import { blocked } from "../steps/support.ts";
import { log, NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

const TABLES =
  `${NOTES} alter table log add xact xid8 default pg_current_xact_id(), add unique (line);
  create table stock (remaining int check (remaining >= 0)); insert into stock values (150)`;

async function run(count, listener, options = {}, setup = "") {
  const Ping = event("Ping").on(({ payload, db }) =>
    db.insert(log).values({ line: `ping ${payload}` })
  );
  const Note = model(notes).on("created", { attempts: 1, ...options }, (it) => listener(it, Ping));
  const s = await startStack(`${TABLES}; ${setup}`, { models: [Note], events: [Ping] });
  await s.sql`insert into notes (n) select generate_series(1, ${count}::int)`;
  await s.drain();
  const [counts] = await s
    .sql`select count(*)::int as lines, count(distinct xact::text)::int as commits from log`;
  const dead = (await listDead(s.sql, { limit: count })).map((it) => parseInt(it.new.slice(1)));
  return Object.assign(s, counts, { dead: dead.sort((a, b) => a - b) });
}

const write = ({ db, row }) => db.insert(log).values({ line: `${row.n}` });

Deno.test("returned writes and events of many attempts commit together, each once", async () => {
  await using s = await run(
    600,
    (context, Ping) => (context.emit(Ping, context.row.n), write(context)),
    { when: () => true },
  );
  assert.deepEqual([s.lines, s.dead], [1200, []]);
  // How many share a commit depends on the machine's speed. Alone, each line has its own.
  assert.ok(s.commits < s.lines, `${s.commits} commits`);
});

Deno.test("a write is shared only if it is a builder that has not begun", async () => {
  const ways = {
    awaited: async (context) => void await write(context),
    async: async (context) => await Promise.resolve(write(context)),
    raw: ({ db, row }) => db.execute(sql`insert into log (line) values (${row.n})`),
    begun: (context) => (context.db.$count(notes).then(() => {}), write(context)),
  };
  const names = Object.keys(ways);
  await using s = await run(80, (context) => ways[names[context.row.n % 4]](context));
  assert.deepEqual([s.lines, s.commits, s.dead], [80, 80, []]);
});

Deno.test("a listener that acts on its write's result is never contradicted", async () => {
  const stock = pgTable("stock", { item: integer(), remaining: integer() });
  const shipped = [];
  await using s = await run(
    500,
    async ({ db, row }) => {
      const { count } = await db.update(stock).set({ remaining: sql`remaining - 1` })
        .where(and(eq(stock.item, row.n <= 400 ? 1 : 2), gt(stock.remaining, 0)));
      if (count > 0) await sleep(2).then(() => shipped.push(row.n));
    },
    {},
    "alter table stock add item int; insert into stock values (0, 1), (5, 2)",
  );
  assert.deepEqual([shipped.length, s.dead], [5, []]);
});

for (const way of ["awaited", "returned"]) {
  const listener = (query) => way === "returned" ? query : async (it) => void await query(it);

  Deno.test(`runs under \`concurrency\` see each other's commits (${way})`, async () => {
    const next = sql`(select coalesce(max(line::int), 0) + 1 from log)`;
    await using s = await run(
      12,
      listener(({ db }) => db.insert(log).values({ line: next })),
      { concurrency: 1 },
      `create function slow() returns trigger language plpgsql as $$ begin perform pg_sleep(0.03); return null; end $$;
       create constraint trigger slow after insert on log initially deferred for each row execute function slow()`,
    );
    assert.deepEqual([s.lines, s.commits, s.dead], [12, 12, []]);
  });

  Deno.test(`a trigger that catches errors waits for its lock, as ever (${way})`, async () => {
    const Note = model(notes).on("created", { attempts: 1 }, listener(write));
    await using s = await startStack(
      `${TABLES}; create function take() returns trigger language plpgsql as $$
       begin update stock set remaining = remaining - 1; return null; exception when others then return null; end $$;
       create trigger take after insert on log for each row execute function take()`,
      [Note],
    );
    const holder = s.session();
    await holder.unsafe("begin; select from stock for update");
    await s.sql`insert into notes (n) select generate_series(1, 20)`;
    const draining = s.drain();
    await blocked(s);
    await sleep(600);
    await holder`commit`;
    assert.equal((await draining).attempts, 20);
    assert.deepEqual(await s.column("select remaining from stock"), [130]);
  });
}

Deno.test("a shared commit never makes an application's write the victim of a deadlock", async () => {
  const Note = model(notes).on(
    "created",
    { attempts: 1 },
    ({ db, row }) => db.update(log).set({ line: sql`line || '+'` }).where(eq(log.id, row.n)),
  );
  await using s = await startStack(`${TABLES}; insert into log (line) values ('a'), ('b')`, [Note]);
  const app = s.session();
  await app.unsafe("begin; select from log where id = 2 for update");
  await s.sql`insert into notes (n) values (1), (2)`;
  const draining = s.drain();
  await blocked(s);
  // Together the two writes hold row 1 and wait for row 2. Neither alone does both.
  await app.unsafe("select from log where id = 1 for update; commit");
  await draining;
  assert.deepEqual(await s.column("select line from log order by id"), ["a+", "b+"]);
  assert.deepEqual(
    await s.column(
      "select deadlocks::int from pg_stat_database where datname = current_database()",
    ),
    [0],
  );
});

Deno.test("a returned write that fails takes no other with it, and keeps its own chain", async () => {
  await using s = await startStack(
    `${TABLES}; alter table log add chain text default current_setting('rowhook.chain', true);
     insert into log (line) values ('700')`,
    [model(notes).on("created", { name: "copy", attempts: 1 }, write)],
  );
  await s.sql.unsafe(`do $$ begin for i in 1..700 loop
    perform set_config('rowhook.chain', 'from ' || i % 3, true); insert into notes (n) values (i);
  end loop; end $$`);
  assert.equal((await s.drain()).attempts, 700);
  const [dead, ...others] = await listDead(s.sql);
  assert.deepEqual([dead.key, others], ["700", []]);
  assert.match(dead.errors[0].error, /duplicate key/);
  const [own, commits] = await s.column(
    `select unnest(array[count(*), count(distinct xact::text)])::int from log
     where chain = 'from ' || line::int % 3 || E'\\ncopy'`,
  );
  assert.ok(own === 699 && commits < 699, `${own} in ${commits} commits`);
});

Deno.test("a write that fails throws at its await, and takes no other with it", async () => {
  const passed = new Set();
  await using s = await run(
    400,
    async (context) => {
      await write(context);
      passed.add(context.row.n);
      if (context.row.n === 350) throw new Error("after its write");
    },
    {},
    "insert into log (line) values ('150'), ('151'), ('290')",
  );
  assert.deepEqual([s.lines, s.dead, passed.size], [399, [150, 151, 290, 350], 397]);
  assert.deepEqual(await s.column("select from log where line = '350'"), []);
  assert.equal(s.activity.length, 400);
});

Deno.test("a deferred constraint fails only the listener that broke it", async () => {
  await using s = await run(
    300,
    write,
    {},
    `alter table log drop constraint log_line_key,
    add unique (line) deferrable initially deferred; insert into log (line) values ('222')`,
  );
  assert.deepEqual([s.lines, s.dead], [300, [222]]);
});

Deno.test("a listener that goes on to read or wait sees its own write, and holds its own lock", async () => {
  await using s = await run(300, async (context) => {
    const { db, row } = context;
    await write(context);
    if (row.n === 200) await sleep(50);
    if (row.n !== 120) return;
    const own = await db.select().from(log).where(sql`xact = pg_current_xact_id()`);
    assert.deepEqual(own.map(({ line }) => line), ["120"]);
  });
  assert.deepEqual([s.lines, s.dead], [300, []]);
  const beside =
    "select count(*)::int from log where xact = (select xact from log where line = '200')";
  assert.deepEqual(await s.column(beside), [1]);
});

Deno.test("a write that builds on the listener's last has no other's in between", async () => {
  await using s = await run(140, async ({ db }) => {
    await db.execute(sql`update stock set remaining = remaining - 1`);
    await db.execute(sql`insert into log (line) select remaining from stock`);
  });
  assert.deepEqual([s.lines, s.dead], [140, []]);
});

Deno.test("a write that waits for a lock holds up no other, and its own timeout applies", async () => {
  const Note = model(notes).on(
    "created",
    { attempts: 1, timeout: 1500 },
    (context) =>
      context.row.n === 150
        ? context.db.update(log).set({ line: "x" }).where(eq(log.line, "held"))
        : write(context),
  );
  await using s = await startStack(`${TABLES}; insert into log (line) values ('held')`, [Note]);
  await s.session().unsafe("begin; select from log for update");
  await s.sql`insert into notes (n) select generate_series(1, 200)`;
  await s.drain();
  const [dead, ...others] = await listDead(s.sql);
  assert.deepEqual([dead.new, others], ["(150,,,,150)", []]);
  assert.match(dead.errors[0].error, /did not finish within 1500 ms/);
});

Deno.test("the log names the timeout that ended a listener's connection", async () => {
  const Note = model(notes).on("created", { attempts: 1 }, async (context) => {
    await context.db.execute(sql`set local idle_in_transaction_session_timeout = '20ms'`);
    await until(async () =>
      !(await s.sql`select from pg_stat_activity
        where datname = current_database() and application_name like 'rowhook worker%'`).length
    );
    if (context.row.n) await sleep(50).then(() => write(context));
  });
  await using s = await startStack(NOTES, [Note]);
  for (const n of [0, 1]) await s.sql`insert into notes (n) values (${n})`.then(() => s.drain());
  assert.equal(s.activity.length, 2);
  for (const { error } of s.activity) assert.match(error, /idle-in-transaction timeout/);
});

Deno.test("a listener is refused, not shown fewer rows, where row security applies to it", async () => {
  const seen = [];
  const Note = model(notes).on("created", { attempts: 1 }, ({ db, row }) => {
    if (row.n === 1) return db.update(log).set({ line: "changed" });
    return db.$count(row.n === 2 ? log : notes).then((count) => seen.push(count));
  });
  await using s = await startStack(
    `${NOTES} insert into log default values;
    alter table log enable row level security`,
    [Note],
  );
  const { name } = await s.role(`grant all on all tables in schema public, rowhook to %;
    grant all on all sequences in schema rowhook to %; grant all on all functions in schema rowhook to %`);
  await s.sql`insert into notes (n) values (1), (1), (2), (3)`;
  await s.drain({ url: Object.assign(new URL(s.url), { username: name, password: "pw" }).href });
  const dead = await listDead(s.sql);
  assert.deepEqual([seen, dead.length], [[4], 3]);
  for (const { errors } of dead) assert.match(errors[0].error, /row security/i);
});
