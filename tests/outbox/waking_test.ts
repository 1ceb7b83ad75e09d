import assert from "node:assert/strict";
import { model } from "rowhook";
import { startPostgres } from "../../src/embedded/postgres.ts";
import { openClient } from "../../src/postgres/client.ts";
import { NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

const heard = () => [model(notes).on("created", () => {})];
const delivered = (s) => s.activity.filter(({ outcome }) => outcome === "done").length;

async function countWakeUps(s) {
  const payloads = [];
  await s.client().listen("rowhook", (payload) => payloads.push(payload));
  // Notifications arrive in commit order, so this one marks the end of those before it.
  return async () => {
    await s.sql.notify("rowhook", "end");
    await until(() => payloads.includes("end"));
    return payloads.splice(0).length - 1;
  };
}

Deno.test("one commit wakes workers for all that follow, until a worker asks again", async () => {
  await using s = await startStack(NOTES, heard());
  const wakeUps = await countWakeUps(s);
  await s.sql.begin((tx) => tx`insert into notes default values`.then(() => tx.rollback()));
  const start = Date.now();
  for (let i = 0; i < 200; i++) await s.sql`insert into notes default values`;
  const count = await wakeUps();
  assert.ok(count >= 1 && count <= 1 + (Date.now() - start) / 1000, `${count} wake-ups`);

  await s.drain();
  await s.sql.unsafe("insert into notes default values; insert into notes default values");
  assert.equal(await wakeUps(), 1);

  await s.sql`select rowhook.set_wake('none')`;
  await s.drain();
  await s.sql`insert into notes default values`;
  assert.equal(await wakeUps(), 0);
});

Deno.test("an idle worker only reads, and polling covers a lost wake-up", async () => {
  await using s = await startStack(NOTES, heard());
  s.work({ poll: 20, lease: 600_000 });
  const state = () =>
    s.column(
      "select w.xmin::text || generation || q.xmax from rowhook.workers w, rowhook.queue q where ordered is not null",
    );
  await until(async () => (await state()).length);
  const before = await state();
  await sleep(300);
  assert.deepEqual(await state(), before);

  await s.sql`select rowhook.set_wake('none')`;
  await s.sql`insert into notes default values`;
  await until(() => delivered(s) === 1);
});

Deno.test("a worker listens again after its connections are cut", async () => {
  await using s = await startStack(NOTES, heard());
  s.work();
  const listening = () =>
    s.column(
      "select pid from pg_stat_activity where datname = current_database() and query ilike 'listen %'",
    );
  const first = await until(async () => (await listening())[0]);
  await s.sql`select pg_terminate_backend(pid) from pg_stat_activity
    where datname = current_database() and application_name = 'rowhook'`;
  await s.sql`insert into notes default values`;
  await until(() => delivered(s) === 1);
  await until(async () => (await listening()).some((pid) => pid !== first));
});

Deno.test("a worker rides out a database restart, whatever the default isolation level", async () => {
  await using server = await startPostgres({
    settings: { fsync: "off", default_transaction_isolation: "serializable" },
  });
  const sql = openClient(server.url);
  try {
    await using s = await startStack(NOTES, heard(), { database: { url: server.url, sql } });
    s.work({ poll: 50 });
    for (const [round, crash] of [false, true].entries()) {
      await server.restart({ crash });
      await until(() => sql`insert into notes default values`.catch(() => false));
      await until(() => delivered(s) > round);
    }
  } finally {
    await sql.end({ timeout: 0 });
  }
});
