import assert from "node:assert/strict";
import { eq, sql } from "drizzle-orm";
import { event, model } from "rowhook";
import { listDead } from "../../src/outbox/admin.ts";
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

Deno.test("plain writes and events of many listeners commit together, each once", async () => {
  await using s = await run(600, async (context, Ping) => {
    await write(context);
    context.emit(Ping, context.row.n);
  });
  assert.deepEqual([s.lines, s.dead], [1200, []]);
  assert.ok(s.commits < 600, `${s.commits} commits`);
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

Deno.test("a listener that acted on a count runs again if a replay counts otherwise", async () => {
  let taken = false;
  await using s = await run(200, async (context) => {
    const { db, row } = context;
    // Listener 141 loses the claim to 140, which then fails.
    const { count } = await db.insert(log).values({ line: `claim ${row.n === 141 ? 140 : row.n}` })
      .onConflictDoNothing();
    if (row.n === 140 && count === 1 && !taken) {
      taken = true;
      throw new Error("gives its claim up");
    }
    if (count === 1) await db.insert(log).values({ line: `won ${row.n}` });
  });
  const [claims, wins] = await s.column(
    "select count(*)::int from log group by left(line, 3) order by left(line, 3)",
  );
  assert.equal(wins, claims);
  assert.deepEqual(s.dead, taken ? [140] : []);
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
  const Note = model(notes).on("created", { attempts: 1 }, async ({ db, row }) => {
    if (row.n === 1) await db.update(log).set({ line: "changed" });
    else seen.push(await db.$count(row.n === 2 ? log : notes));
  });
  await using s = await startStack(
    `${NOTES} insert into log default values;
    alter table log enable row level security`,
    [Note],
  );
  const { name } = await s.role(`grant all on all tables in schema public, rowhook to %;
    grant all on all sequences in schema rowhook to %; grant all on all functions in schema rowhook to %`);
  await s.sql`insert into notes (n) values (1), (2), (3)`;
  await s.drain({ url: Object.assign(new URL(s.url), { username: name, password: "pw" }).href });
  const dead = await listDead(s.sql);
  assert.deepEqual([seen, dead.length], [[3], 2]);
  for (const { errors } of dead) assert.match(errors[0].error, /row security/i);
});
