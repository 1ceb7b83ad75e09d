// How fast a backlog is delivered. Each clock runs from the worker's start until the queue is empty.
import { PgBoss } from "pg-boss";
import { model } from "rowhook";
import { until } from "../../tests/support/stack.ts";
import { expect, interleave, time } from "../measure.ts";
import {
  countdown,
  effects,
  insertMany,
  items,
  plain,
  runGraphile,
  withGraphile,
  withRowhook,
} from "../setup.ts";

const emptied = (sql, query) =>
  until(async () => (await sql.unsafe(`${query} limit 1`)).length === 0);
const settle = (sql) => sql`vacuum analyze`.then(() => sql`checkpoint`);
const written = async (sql) => (await sql`select count(*)::int from effects`)[0].count;

/** `depth` changes are made to each row. `stuck` more wait behind a listener that keeps failing. */
async function rowhook(
  count,
  { writes = false, depth = 1, stuck = 0, history = true, ...options } = {},
) {
  const { done, tick } = countdown(count);
  const last = new Map();
  const check = (row, original) => {
    expect("A row's order", last.get(row.id), original?.n);
    last.set(row.id, row.n);
  };
  const hear = ({ row, original, db }) => {
    if (depth > 1) check(row, original);
    tick();
    if (writes === "returned") return db.insert(effects).values({ item: row.id });
  };
  const hearAwaiting = async ({ row, db }) => {
    await db.insert(effects).values({ item: row.id });
    tick();
  };
  const hearBatch = async ({ batch, db }) => {
    if (depth > 1) { for (const { row, original } of batch) check(row, original); }
    if (writes) await db.insert(effects).values(batch.map(({ row }) => ({ item: row.id })));
    tick(batch.length);
  };
  const Item = model(items)
    .on(
      "saved",
      { name: "work", to: { status: ["draft", "x1", "x0"] }, ...options },
      options.batch ? hearBatch : writes === "awaited" ? hearAwaiting : hear,
    )
    .on(
      "saved",
      { name: "broken", to: { status: "stuck" }, backoff: () => 3600_000 },
      () => Promise.reject("down"),
    );
  await using s = await withRowhook([Item]);
  if (!history) await s.sql`select rowhook.set_history(records => 0)`;
  if (stuck) {
    // Half wait for their own retry, and half behind that.
    await s.sql`insert into items (status) select 'stuck' from generate_series(1, ${stuck / 2})`;
    await s.sql.unsafe("update items set status = null; update items set status = 'stuck'");
    await s.drain();
  }
  await s.sql.unsafe(insertMany(count / depth));
  for (let i = 1; i < depth; i++) await s.sql`update items set n = n + 1, status = ${`x${i % 2}`}`;
  await settle(s.sql);
  const ms = await time(async () => {
    s.work({ connections: 36 });
    await done;
    await emptied(
      s.sql,
      "select from rowhook.changes union all select from rowhook.deliveries where worker <> 0",
    );
  });
  expect("Effects", await written(s.sql), writes ? count : 0);
  return count / ms * 1000;
}

async function graphile(count, { writes = false } = {}) {
  await using database = await withGraphile(insertMany(count));
  const { sql, url } = database;
  await sql`select count(*) from graphile_worker.add_jobs(array(
    select ('item', to_json(i), null, null, null, null, null, null)::graphile_worker.job_spec from items i))`;
  await settle(sql);
  const { done, tick } = countdown(count);
  const task = async ({ id }, { withPgClient }) => {
    if (writes) {
      await withPgClient((client) => client.query("insert into effects (item) values ($1)", [id]));
    }
    tick();
  };
  let runner;
  const ms = await time(async () => {
    runner = await runGraphile(url, task, { batched: true });
    await done;
    await emptied(sql, "select from graphile_worker._private_jobs");
  });
  await runner.stop();
  expect("Effects", await written(sql), writes ? count : 0);
  return count / ms * 1000;
}

async function pgBoss(count) {
  await using database = await plain(insertMany(count));
  const { sql, url } = database;
  const boss = new PgBoss({ connectionString: url });
  boss.on("error", console.error);
  await boss.start();
  await boss.createQueue("item");
  for await (const rows of sql`select to_json(i) as data from items i`.cursor(10_000)) {
    await boss.insert("item", [...rows]);
  }
  await settle(sql);
  const { done, tick } = countdown(count);
  const options = {
    batchSize: 500,
    localConcurrency: 4,
    pollingIntervalSeconds: 0.5,
    burstWhenBatchFull: true,
  };
  const ms = await time(async () => {
    await boss.work("item", options, (jobs) => tick(jobs.length));
    await done;
    await emptied(sql, "select from pgboss.job where name = 'item' and state < 'completed'");
  });
  await boss.stop({ graceful: false });
  return count / ms * 1000;
}

const cold = { warmUp: false };
const label = (count) => count.toLocaleString("en-US");

export async function* drain({ size, rounds }) {
  const count = size(100_000);
  const { unrecorded, ...samples } = await interleave(
    {
      Rowhook: () => rowhook(count),
      "Graphile Worker": () => graphile(count),
      "pg-boss": () => pgBoss(count),
      "Rowhook, 10 changes to each row": () => rowhook(count, { depth: 10 }),
      "Rowhook with `concurrency`": () => rowhook(count / 5, { concurrency: 1000 }),
      unrecorded: () => rowhook(count, { history: false }),
    },
    rounds(7),
    cold,
  );
  yield { name: `Draining ${label(count)} changes`, unit: "/s", samples, atLeast: 1.5 };
  yield {
    name: "The same, against no history",
    unit: "/s",
    samples: { Rowhook: samples.Rowhook, "history off": unrecorded },
    atLeast: 0.8,
  };
  const hot = size(2000);
  yield {
    name: "Draining the changes of one hot row",
    unit: "/s",
    samples: await interleave(
      {
        Rowhook: () => rowhook(hot, { depth: hot }),
        "with `batch: 500`": () => rowhook(hot, { depth: hot, batch: 500 }),
      },
      rounds(3),
      cold,
    ),
  };
}

export async function* writes({ size, rounds }) {
  const count = size(100_000);
  const { returned, awaited, batched, peer } = await interleave(
    {
      returned: () => rowhook(count, { writes: "returned" }),
      peer: () => graphile(count, { writes: true }),
      awaited: () => rowhook(count, { writes: "awaited" }),
      batched: () => rowhook(count, { writes: "awaited", batch: 500 }),
    },
    rounds(3),
    cold,
  );
  yield {
    name: `Draining ${label(count)}, each with a returned write`,
    unit: "/s",
    samples: { Rowhook: returned, "Graphile Worker": peer, "Rowhook with `batch: 500`": batched },
    atLeast: 3,
  };
  yield {
    name: "The same with an awaited write",
    unit: "/s",
    samples: { Rowhook: awaited, "Graphile Worker": peer },
    atLeast: 0.7,
  };
}

export async function* backlog({ size, rounds }) {
  const count = size(100_000);
  const { usual, tenfold, stuck } = await interleave(
    {
      usual: () => rowhook(count),
      tenfold: () => rowhook(count * 10),
      stuck: () => rowhook(count, { stuck: count }),
    },
    rounds(3),
    cold,
  );
  yield {
    name: "Draining ten times the backlog and rows",
    unit: "/s",
    samples: { tenfold, "usual size": usual },
    atLeast: 0.7,
  };
  yield {
    name: `Draining past ${label(count)} stuck changes`,
    unit: "/s",
    samples: { stuck, "none stuck": usual },
    atLeast: 0.7,
  };
}
