import assert from "node:assert/strict";
import { model } from "rowhook";
import { blocked } from "../steps/support.ts";
import { NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

const hearing = (heard, options = {}) => [
  model(notes).on("saved", { name: "a", ...options }, ({ row }) => void heard.push(row.n)),
];
const unclaimed = async (s) => (await s.column("select (rowhook.lease_of(0)).ids::text"))[0];

Deno.test("a change that succeeds at once never becomes a delivery", async () => {
  const heard = [];
  await using s = await startStack(NOTES, hearing(heard));
  await s.sql.unsafe(
    "insert into notes (n) select generate_series(1, 20); update notes set n = -n",
  );
  await s.drain();
  assert.equal(heard.length, 40);
  assert.deepEqual(await s.column("select pg_sequence_last_value('rowhook.deliveries_id_seq')"), [
    null,
  ]);
});

Deno.test("the search skips what is gone, and keeps a gap for as long as it could fill", async () => {
  const heard = [];
  await using s = await startStack(NOTES, hearing(heard));
  const write = (n) => s.sql`insert into notes (n) values (${n})`.then(() => s.drain());
  const late = s.session();
  await write(1);
  await late.unsafe("begin; insert into notes (n) values (2)");
  await s.sql.unsafe("begin; insert into notes (n) values (3); rollback").catch(() => {});
  for (const n of [4, 5, 6]) await write(n);
  assert.match(await unclaimed(s), /\[2,4\),\[7,\)}$/);
  await late.unsafe("commit");
  await until(async () => (await write(0), /^{\[\d+,\)}$/.test(await unclaimed(s))));
  assert.deepEqual(heard.filter(Boolean), [1, 4, 5, 6, 2]);
});

Deno.test("changes are found after their ids have started again", async () => {
  const heard = [];
  await using s = await startStack(NOTES, hearing(heard));
  await s.sql`insert into notes (n) select generate_series(1, 5)`;
  await s.drain();
  await s.sql.unsafe(
    "alter table rowhook.changes alter id restart; insert into notes (n) values (6)",
  );
  await s.drain();
  assert.equal(heard.at(-1), 6);
});

Deno.test("a row's next change waits for the worker that holds its last", async () => {
  const [gate, heard] = [Promise.withResolvers(), []];
  const Note = model(notes).on("saved", { timeout: 600_000 }, async ({ row, id }) => {
    heard.push([row.n, id]);
    if (row.n === 1) await gate.promise;
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`select rowhook.set_wake('none')`;
  await s.sql`insert into notes (n) values (1)`;
  const holder = s.work({ poll: 600_000 });
  await until(() => heard.length === 1);
  const stopping = holder.stop(600_000);
  await s.sql.unsafe("update notes set n = 2; update notes set id = 9, n = 3");
  await s.drain();
  assert.deepEqual(await s.column("select token from rowhook.deliveries where worker <> 0"), [
    heard[0][1],
  ]);
  assert.equal(heard.length, 1);
  gate.resolve();
  await stopping;
  await s.drain();
  assert.deepEqual(heard.map(([n]) => n), [1, 2, 3]);
});

Deno.test("a row's next change starts only once the last is recorded as done", async () => {
  const stored = [];
  const Note = model(notes).on("saved", async () => {
    stored.push(...await s.column("select (pending + running)::int from rowhook.status()"));
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(
    "insert into notes (n) values (1); update notes set n = 2; update notes set n = 3",
  );
  await s.drain();
  assert.deepEqual(stored, [3, 2, 1]);
});

for (const fault of ["load", "listener"]) {
  Deno.test(`a row's order holds when a ${fault} fails in the middle of a backlog`, async () => {
    const heard = Array.from({ length: 1000 }, () => []);
    const Note = model(notes).on("saved", { backoff: () => 1 }, ({ row, attempt }) => {
      if (fault === "listener" && row.id % 100 === 1 && row.n === 1 && attempt === 1) throw "flaky";
      heard[row.id - 1].push(row.n);
    });
    await using s = await startStack(NOTES, [Note]);
    const [source] = await s.column("select pg_get_functiondef('rowhook.load_changes'::regproc)");
    const broken = fault === "load"
      ? "perform 1 / (nextval('public.loads') - 1) where upper(ids) - lower(ids) = 1000;"
      : "";
    await s.sql.unsafe(`create sequence loads;
      ${source.replace("\nbegin\n", `\nbegin ${broken}`)};
      insert into notes (n) select 0 from generate_series(1, 1000);
      do $$ begin for i in 1..4 loop update notes set n = i; end loop; end $$`);
    s.work();
    await until(() => heard.flat().length >= 5000);
    assert.deepEqual([...new Set(heard.map(String))], ["0,1,2,3,4"]);
    assert.equal(s.activity.some(({ error }) => /division by zero/.test(error)), fault === "load");
  });
}

Deno.test("a pause holds for changes that commit with it, and for those in hand", async () => {
  const heard = [];
  await using s = await startStack(NOTES, hearing(heard));
  s.work({ poll: 5 });
  await until(async () =>
    (await s.column("select from rowhook.queue where ordered = '{a}'")).length
  );
  // The worker has seen the first change and waits for the lock when the pause commits.
  const session = s.session();
  await session.unsafe("begin; select rowhook.pause('a'); insert into notes (n) values (1)");
  await s.sql`insert into notes (n) values (2)`;
  await blocked(s);
  await session.unsafe("commit");
  await until(async () =>
    (await s.column("select from rowhook.deliveries where worker = 0")).length === 2
  );
  assert.deepEqual(heard, []);

  let runs = 0;
  await s.deploy([
    model(notes).on("saved", { name: "b" }, () => ++runs === 3 && s.sql`select rowhook.pause('b')`),
  ]);
  await s.install();
  await s.sql.unsafe(
    "do $$ begin for i in 1..9 loop update notes set n = i where id = 1; end loop; end $$",
  );
  await s.drain();
  await sleep(20);
  assert.equal(runs, 3);
});

Deno.test("a running worker gives up its lease after a breaking migration, and says why", async () => {
  const heard = [];
  await using s = await startStack(NOTES, hearing(heard));
  s.work({ poll: 20 });
  await until(async () => (await s.column("select from rowhook.workers")).length);
  await s.sql.unsafe(
    "lock table rowhook.queue;" +
      ["version", "oldest_runtime"].map((name) =>
        `create or replace function rowhook.${name}() returns integer language sql immutable as 'select 99';`
      ).join("") + "insert into notes (n) values (1)",
  );
  assert.match(
    (await until(() => s.activity[0])).error,
    /version 99 .* upgrade the rowhook package/,
  );
  assert.deepEqual([heard, await s.column("select from rowhook.workers")], [[], []]);
});

Deno.test("a report finds its delivery without reading the worker's others", async () => {
  await using s = await startStack(NOTES, hearing([]));
  const session = s.session();
  const report = (id) => `'[{"listener": "a", "event": "saved", "changes": "{${id}}"}]'`;
  // The plans are made while the table is empty, and kept as a worker's are.
  await session.unsafe(`set plan_cache_mode = force_generic_plan; set enable_seqscan = off;
    set enable_bitmapscan = off; select rowhook.succeed(7, ${report(0)})`);
  await session.unsafe(`begin; insert into notes (n) select generate_series(1, 500);
    select rowhook.expand(array(select id from rowhook.changes), 7, rowhook.lock_queue());
    select rowhook.succeed(7, ${report(1)}), rowhook.complete(7, ${report(2)})`);
  const [{ read }] = await session`
    select pg_stat_get_xact_tuples_returned('rowhook.deliveries_held'::regclass)::int as read`;
  const left = await session`select from rowhook.deliveries where not done`;
  assert.deepEqual([left.length, read], [498, 2]);
});
