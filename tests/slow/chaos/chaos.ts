// `deno task chaos`: writers and worker processes under faults, on a private Postgres on loopback.
// The seed fixes the faults and each writer's choices; how they interleave is up to the machine.
import { parseArgs } from "node:util";
import { newSecret } from "../../../src/call/signature.ts";
import { RUNTIME } from "../../../src/edge/hooks.ts";
import { startPostgres } from "../../../src/embedded/postgres.ts";
import { openClient } from "../../../src/postgres/client.ts";
import { install } from "../../../src/schema/install.ts";
import { folderWith, ROOT, startCli } from "../../support/process.ts";
import { startProxy } from "../../support/proxy.ts";
import { sleep } from "../../support/stack.ts";
import hooks, { IN_DATABASE, IN_FILES, IN_STOCK, TABLES } from "./app.ts";
import { compare, compareCalls, compareShipments, SABOTAGE, sabotage } from "./check.ts";
import { seeded, write } from "./writers.ts";

const [WORKERS, WRITERS, LEASE] = [3, 4, 2000];
const MOST_BEHIND = 5000;
const STALLED_MS = 120_000;
const ENTRIES = "select concat_ws(' ', uid, version, nonce) from";

export async function chaos({ seed = 1, changes = 5000, faults = 10, broken = undefined }) {
  const started = Date.now();
  await using cleanup = new AsyncDisposableStack();
  const folder = cleanup.use(await folderWith({}));
  const logOf = (name) => `${folder.path}/${name}.log`;
  // The faults end processes, not the machine, so syncing would only make each recovery slow.
  const settings = {
    fsync: "off",
    full_page_writes: "off",
    max_wal_size: "32MB",
    min_wal_size: "32MB",
  };
  const server = cleanup.use(await startPostgres({ settings }));
  const sql = cleanup.adopt(openClient(server.url), (it) => it.end({ timeout: 0 }));
  const column = async (query) => (await sql.unsafe(query).values()).map(([value]) => value);
  await sql.unsafe(TABLES);
  await install(sql, hooks[RUNTIME].registry);
  if (broken) await sabotage(sql, broken);

  const url = new URL(server.url);
  const proxy = cleanup.use(await startProxy(Number(url.port)));
  url.port = `${proxy.port}`;
  const options = {
    cwd: folder.path,
    env: { DATABASE_URL: url.href, ROWHOOK_SECRET: newSecret() },
  };
  const args = [
    "serve",
    `${ROOT}tests/slow/chaos/app.ts`,
    "--lease",
    `${LEASE}`,
    "--poll",
    "100",
    "--connections",
    "8",
  ];
  const workers = [];
  const waitFor = async (check) => {
    for (const deadline = Date.now() + STALLED_MS; !await check(); await sleep(20)) {
      if (Date.now() > deadline) throw await stalled(check, server.url, workers);
    }
  };
  const staff = () =>
    waitFor(() => {
      for (let i = 0; i < WORKERS; i++) {
        if (!workers[i] || workers[i].code !== undefined) {
          workers[i] = cleanup.use(startCli(args, options));
        }
      }
      return workers.every(({ stdout }) => stdout.includes("ready"));
    });
  const FAULTS = {
    "kill -9": (worker) => worker.stop("SIGKILL"),
    "SIGSTOP": async (worker) => {
      worker.kill("SIGSTOP");
      await sleep(LEASE * 1.5);
      for (const name of IN_FILES) {
        await Deno.writeTextFile(logOf(name), `${worker.pid},wakes\n`, { append: true });
      }
      worker.kill("SIGCONT");
    },
    "cut connections": () => proxy.cut(),
    "SIGTERM": (worker) => worker.stop(),
    "Postgres crash": () => server.restart({ crash: true }),
  };

  // With thousands of changes between two faults, a third of the statements write hundreds of rows.
  const state = {
    bulk: changes / (faults || 1) >= 2000,
    uids: 0,
    written: 0,
    allowed: 0,
    over: false,
  };
  cleanup.defer(() => void (state.over = true));
  const writing = Promise.all(Array.from({ length: WRITERS }, async (_, writer) => {
    for (const random = seeded(seed * 1000 + writer * 7919); !state.over;) {
      const count = state.written < state.allowed ? await write(sql, random, state) : 0;
      state.written += count;
      if (!count) await sleep(10);
    }
  }));

  const queued = async () => {
    const counts =
      "select (select count(*) from rowhook.changes) + count(*) from rowhook.deliveries";
    return Number((await column(counts).catch(() => [Infinity]))[0]);
  };
  /** A slow machine may take its time, so long as the outbox goes on shrinking. */
  const shrinkTo = async (most) => {
    for (let least = Infinity; least > most;) {
      await waitFor(async () => {
        await staff();
        const before = least;
        return (least = Math.min(least, await queued())) < before;
      });
      if (least > most) await sleep(50);
    }
  };
  const random = seeded(seed);
  const done = {};
  let round = [];
  for (let fault = 1; fault <= faults; fault++) {
    // Behind a long backlog all changes would be expanded, and none leased where it is.
    await shrinkTo(MOST_BEHIND);
    // Each fault strikes in the middle of a burst of writes.
    state.allowed = changes * fault / faults;
    await waitFor(() => state.written >= changes * (fault - 0.5) / faults);
    if (round.length === 0) round = Object.keys(FAULTS);
    const [name] = round.splice(random(round.length), 1);
    await FAULTS[name](workers[random(WORKERS)]);
    done[name] = (done[name] ?? 0) + 1;
    if (import.meta.main && fault % 10 === 0) {
      console.error(
        `${fault} faults, ${state.written} changes, ${(Date.now() - started) / 1000} s`,
      );
    }
  }
  await staff();
  state.allowed = changes;
  await waitFor(() => state.written >= changes);
  state.over = true;
  await writing;
  await shrinkTo(0);
  await Promise.all(workers.map((worker) => worker.stop()));

  const ledger = await column(`${ENTRIES} ledger`);
  const listeners = {};
  for (const [name, rows] of Object.entries(IN_DATABASE)) {
    const own = await column(`${ENTRIES} ledger where ${rows}`);
    listeners[name] = compare(own, await column(`${ENTRIES} ${name} order by position`));
  }
  const linesOf = async (name) => (await Deno.readTextFile(logOf(name))).split("\n").slice(0, -1);
  for (const name of IN_FILES) listeners[`${name}.log`] = compareCalls(ledger, await linesOf(name));
  const [shipped] = await column(`select sum(${IN_STOCK} - remaining)::int from stock`);
  const orders = await column("select uid from ledger where version = 1");
  listeners["ship.log"] = compareShipments(orders, shipped, await linesOf("ship"));
  // Outside the database an effect may repeat after a fault, or after its listener has failed.
  const mayRepeat = (name) => name === "ship.log" ? faults > 0 : name.endsWith(".log");
  const passed = Object.entries(listeners).every(([name, found]) =>
    Object.entries(found).every(([kind, count]) =>
      count === 0 || kind === "repeated" && mayRepeat(name)
    )
  );
  const [sharedCommits] = await column(
    "select count(*)::int from (select from grouped group by xact having count(*) > 1) as shared",
  );
  return {
    passed,
    seed,
    changes: ledger.length,
    faults: done,
    listeners,
    shipped,
    sharedCommits,
    seconds: Math.round((Date.now() - started) / 1000),
  };
}

/** An error that shows the queue, the sessions and the workers' logs. */
async function stalled(check, url, workers) {
  const sql = openClient(url, { max: 1 });
  const lines = [`The run has stalled, waiting for ${check}`];
  const tables = ["changes", "deliveries", "workers", "leases"].map((it) => `rowhook.${it}`);
  for (const table of [...tables, "pg_stat_activity"]) {
    const rows = await sql.unsafe(`select t::text from ${table} t limit 40`).values().catch(String);
    lines.push(table, ...[rows].flat(2).map((row) => row.slice(0, 400)));
  }
  await sql.end({ timeout: 0 });
  const logs = workers.map(({ code, stderr }) => `exit code ${code}: ${stderr.slice(-500)}`);
  return new Error([...lines, ...logs].join("\n"));
}

if (import.meta.main) {
  const text = { type: "string" };
  const { values } = parseArgs({
    options: { seed: text, changes: text, faults: text, break: text },
  });
  const { break: broken, ...numbers } = values;
  if (
    Object.values(numbers).some((value) => !/^\d+$/.test(value)) || broken && !SABOTAGE[broken]
  ) {
    console.error(
      "usage: deno task chaos [--seed n] [--changes n] [--faults n] [--break fencing|ordering|leasing]",
    );
    Deno.exit(2);
  }
  const result = await chaos({
    ...Object.fromEntries(Object.entries(numbers).map(([k, v]) => [k, Number(v)])),
    broken,
  });
  console.log(result);
  Deno.exit(result.passed ? 0 : 1);
}
