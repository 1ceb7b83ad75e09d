import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import postgres from "postgres";
import { startPostgres } from "../../src/embedded/postgres.ts";

async function query(url: string, text: string) {
  const sql = postgres(url, { max: 1 });
  try {
    return [...await sql.unsafe(text).values()].flat();
  } finally {
    await sql.end();
  }
}

Deno.test("a temporary server speaks UTF-8, wants its password and survives restarts", async () => {
  await using server = await startPostgres({ settings: { work_mem: "7MB" } });
  const { url } = server;
  assert.deepEqual(await query(url, "select lower('É'), current_setting('work_mem')"), [
    "é",
    "7MB",
  ]);
  await assert.rejects(query(url.replace(/:\w+@/, ":wrong@"), "select"), { code: "28P01" });

  // Recovery empties an unlogged table, which tells a crash from an orderly restart.
  await query(url, "create table kept as select 1");
  await query(url, "create unlogged table lost as select 2");
  await server.restart();
  assert.deepEqual(await query(url, "table kept union all table lost"), [1, 2]);
  await server.restart({ crash: true });
  assert.deepEqual(await query(url, "table kept union all table lost"), [1]);

  const [bin] = await query(url, "select setting from pg_config where name = 'BINDIR'");
  await server.stop();
  assert.ok(!existsSync(bin.replace(/.native.bin$/, "")));
  await assert.rejects(server.restart(), /was stopped/);
});

Deno.test("a directory keeps its data and serves one start at a time", async () => {
  const directory = await Deno.makeTempDir({ prefix: "private home " });
  using _directory = { [Symbol.dispose]: () => Deno.removeSync(directory, { recursive: true }) };
  const starts = await Promise.allSettled([1, 2].map(() => startPostgres({ directory })));
  await using first = starts.find((start) => start.status === "fulfilled")!.value;
  assert.equal(
    starts.find((start) => start.status === "rejected")?.reason.message,
    `Another Postgres is using ${directory}: stop it first, or choose another directory`,
  );
  await query(first.url, "create table kept as select 1");
  await first.stop();

  await using second = await startPostgres({ directory });
  assert.equal(second.url, first.url);
  await second.stop();

  const port = Number(new URL(first.url).port);
  using _squatter = Deno.listen({ hostname: "127.0.0.1", port });
  await assert.rejects(startPostgres({ directory, port }), new RegExp(`Port ${port} is taken`));
  await assert.rejects(
    startPostgres({ directory, settings: { work_mem: "plenty" } }),
    /log ends:\n.*"work_mem": "plenty"/,
  );
  await using moved = await startPostgres({ directory });
  assert.deepEqual(await query(moved.url, "table kept"), [1]);
});

Deno.test("kill -9 of the parent leaves no server and no data", async () => {
  const script = `
    import { startPostgres } from "${import.meta.resolve("../../src/embedded/postgres.ts")}";
    console.log((await startPostgres()).url);`;
  await using parent = new Deno.Command(Deno.execPath(), {
    args: ["eval", script],
    stdout: "piped",
  }).spawn();
  const output = parent.stdout.getReader();
  const url = new TextDecoder().decode((await output.read()).value).trim();
  await output.cancel();
  const [bin] = await query(url, "select setting from pg_config where name = 'BINDIR'");

  parent.kill("SIGKILL");
  const scratch = bin.replace(/.native.bin$/, "");
  for (let tries = 0; tries < 2400 && existsSync(scratch); tries++) await sleep(50);
  assert.ok(!existsSync(scratch));
  await assert.rejects(query(url, "select"), { code: "ECONNREFUSED" });
});
