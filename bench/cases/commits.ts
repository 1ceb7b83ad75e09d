// What the outbox and its worker take from a database that does nothing but commit single rows.
import { model } from "rowhook";
import { openClient } from "../../src/postgres/client.ts";
import { sleep, until } from "../../tests/support/stack.ts";
import { interleave, time } from "../measure.ts";
import { BARE_ROW_OUTBOX, items, plain, withRowhook } from "../setup.ts";

const write = (sql) => sql`insert into items (title, n) values (${"Title"}, ${1})`;

/** Commits a second from 16 connections. */
async function commit({ url }, milliseconds) {
  const writers = Array.from({ length: 16 }, () => openClient(url, { max: 1, prepare: true }));
  await Promise.all(writers.map(write));
  let count = 0;
  const end = performance.now() + milliseconds;
  const ms = await time(() =>
    Promise.all(writers.map(async (sql) => {
      for (; performance.now() < end; count++) await write(sql);
    }))
  );
  await Promise.all(writers.map((sql) => sql.end()));
  return count / ms * 1000;
}

/** The least that a consumer can do: at a busy worker's pace, delete what there is and read it. */
function consume({ sql }) {
  let stopped = false;
  const running = (async () => {
    for (; !stopped; await sleep(50)) await sql`delete from outbox returning id, payload`;
  })();
  return () => (stopped = true, running);
}

export async function* commits({ size, rounds }) {
  const milliseconds = Math.max(1000, size(2000));
  await using ours = await withRowhook([model(items).on("created", () => {})]);
  await using bare = await plain(BARE_ROW_OUTBOX);
  const { Rowhook, consumed, unconsumed, alone } = await interleave({
    async Rowhook() {
      const worker = ours.work();
      const rate = await commit(ours, milliseconds);
      await until(async () =>
        !(await ours.column("select id from rowhook.changes limit 1")).length
      );
      await worker.stop(1000);
      return rate;
    },
    consumed: () =>
      commit(bare, milliseconds).finally(consume(bare)).finally(() => bare.sql`truncate outbox`),
    unconsumed: () => commit(bare, milliseconds).finally(() => bare.sql`truncate outbox`),
    alone: () => commit(ours, milliseconds).finally(() => ours.sql`truncate rowhook.changes`),
  }, rounds(5));
  yield {
    name: "Single-row commits from 16 writers",
    unit: "/s",
    samples: { Rowhook: alone, "bare row trigger": unconsumed },
    atLeast: 0.8,
  };
  yield {
    name: "The same while a worker delivers them",
    unit: "/s",
    samples: { Rowhook, "bare row trigger and consumer": consumed },
  };
}

/** Milliseconds for the first write of a connection that is open already. */
async function writeFirst({ url }) {
  const sql = openClient(url, { max: 1, prepare: true });
  await sql`select 1`;
  return await time(() => write(sql)).finally(() => sql.end());
}

export async function* first({ rounds }) {
  await using ours = await withRowhook([model(items).on("created", () => {})]);
  await using bare = await plain(BARE_ROW_OUTBOX);
  const samples = await interleave({
    Rowhook: () => writeFirst(ours),
    "bare row trigger": () => writeFirst(bare),
  }, rounds(45));
  yield { name: "A connection's first hooked write", unit: "ms", samples, atMost: 3 };
}
