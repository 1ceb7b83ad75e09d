// A backlog on Supabase's budget, woken by the real pg_net. Each isolate is a process that starts
// cold, and gets no more requests once it has used 1 s of CPU, as under Supabase's supervisor.
import { model } from "rowhook";
import { openClient } from "../../src/postgres/client.ts";
import { ROOT } from "../../tests/support/process.ts";
import { sleep, until } from "../../tests/support/stack.ts";
import { expect, interleave, time } from "../measure.ts";
import { insertMany, items, withRowhook } from "../setup.ts";

const RETIRE_MS = 1000;

async function startIsolate(env) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "-A",
      "--config",
      `${ROOT}functions/rowhook/deno.json`,
      `${ROOT}bench/probes/isolate.ts`,
    ],
    env,
    stdout: "piped",
  }).spawn();
  const { value } = await child.stdout.getReader().read();
  const read = (file) => Deno.readTextFileSync(`/proc/${child.pid}/${file}`);
  return {
    url: `http://127.0.0.1:${/\d+/.exec(new TextDecoder().decode(value))[0]}`,
    cpu: () => read("stat").split(" ").slice(13, 15).reduce((sum, ticks) => sum + ticks * 10, 0),
    megabytes: () => /VmHWM:\s*(\d+)/.exec(read("status"))[1] * 1024 / 1e6,
    stop: () => (child.kill(), child.status),
  };
}

/** pg_net serves one database, so the case needs that to be one which it may create and drop. */
async function ownDatabase() {
  const url = new URL(Deno.env.get("ROWHOOK_TEST_DATABASE_URL"));
  const admin = openClient(url.href);
  const [{ name }] = await admin`select current_setting('pg_net.database_name', true) as name`;
  const taken = !name || (await admin`select from pg_database where datname = ${name}`).count > 0;
  if (taken) return void await admin.end();
  await admin`create database ${admin(name)}`;
  url.pathname = name;
  const sql = openClient(url.href);
  return {
    url: url.href,
    sql,
    async [Symbol.asyncDispose]() {
      await sql.end();
      await admin`drop database ${admin(name)} with (force)`;
      await admin.end();
    },
  };
}

export async function* edge({ size, rounds }) {
  await using database = await ownDatabase();
  if (!database) {
    return console.error("edge: needs pg_net, with a pg_net.database_name that does not exist yet");
  }
  const count = size(20_000);
  await using s = await withRowhook([model(items).on("created", () => {})], {
    database,
    transport: "http",
    setup: "create extension pg_net;",
  });
  let [isolates, write] = [[], undefined];
  const usage = { drains: { returned: [], awaited: [] }, isolateCpu: [], megabytes: [] };
  await using gateway = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      if (!isolates.length || isolates.at(-1).cpu() >= RETIRE_MS) {
        isolates.push(
          await startIsolate({
            SUPABASE_DB_URL: s.url,
            DATABASE_URL: "",
            ROWHOOK_SECRET: s.secret,
            WRITE: write,
          }),
        );
      }
      usage.drains[write][usage.drains[write].length - 1]++;
      const { headers } = request;
      return await fetch(`${isolates.at(-1).url}/drain`, {
        method: "POST",
        headers,
        body: await request.bytes(),
      });
    },
  );
  await s.connect(gateway.addr.port);
  await s.sql`select rowhook.set_wake('http'), net.wait_until_running()`;

  const drain = async (way, count) => {
    write = way;
    await s.sql.unsafe("truncate items, effects; select rowhook.suppress_wake_ups(0)");
    usage.drains[way].push(0);
    await s.sql.unsafe(insertMany(count));
    const left = "select from rowhook.changes union all select from rowhook.deliveries limit 1";
    const ms = await time(() =>
      until(async () => (await sleep(30), (await s.column(left)).length === 0))
    );
    const [effects] = await s
      .sql`select count(*)::int as all, count(distinct item)::int from effects`;
    expect("Effects", `${effects.all} ${effects.count}`, `${count} ${count}`);
    await sleep(1500);
    await until(async () => (await s.column("select from rowhook.workers")).length === 0);
    usage.isolateCpu.push(Math.max(...isolates.map((it) => it.cpu())));
    usage.megabytes.push(Math.max(...isolates.map((it) => it.megabytes())));
    await Promise.all(isolates.map((it) => it.stop()));
    isolates = [];
    return count / ms * 1000;
  };
  const { returned, awaited } = await interleave(
    { returned: () => drain("returned", count), awaited: () => drain("awaited", count / 4) },
    rounds(3),
    { warmUp: false },
  );
  const label = (count) => count.toLocaleString("en-US");
  yield {
    name: `${label(count)} returned inserts, on Supabase's budget through pg_net`,
    unit: "/s",
    samples: { Rowhook: returned },
    atLeast: 3000,
    note: `${usage.drains.returned.join(", ")} invocations`,
  };
  yield {
    name: `The same with ${label(count / 4)} awaited inserts`,
    unit: "/s",
    samples: { Rowhook: awaited },
    note: `${usage.drains.awaited.join(", ")} invocations`,
  };
  const most = (name, unit, values, atMost) => ({
    name,
    unit,
    samples: { Rowhook: [Math.max(...values)] },
    atMost,
  });
  yield most(
    "The most CPU of one isolate, over all its drains and its start",
    "ms",
    usage.isolateCpu,
    2000,
  );
  yield most("Its peak memory", "MB", usage.megabytes, 256);
}
