// Everything through PgBouncer in transaction mode, with fewer server connections than clients.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { eq, sql as expression } from "drizzle-orm";
import postgres from "postgres";
import { defineHooks, model } from "rowhook";
import { withContext } from "rowhook/client";
import { RUNTIME } from "../../../src/edge/hooks.ts";
import { Worker } from "../../../src/outbox/worker.ts";
import { install } from "../../../src/schema/install.ts";
import { createDatabase } from "../../support/database.ts";
import { serveFunction, wakeUp, webhook } from "../../support/edge.ts";
import { provideHttp } from "../../support/http_extension.ts";
import { reservePort } from "../../support/ports.ts";
import { folderWith, runCli } from "../../support/process.ts";
import { failure, log, NOTES, notes, until } from "../../support/stack.ts";
import { lacks } from "../../support/tools.ts";
import { launch } from "./runtimes.ts";

// Debian puts it where only root's PATH looks.
const PGBOUNCER = existsSync("/usr/sbin/pgbouncer") ? "/usr/sbin/pgbouncer" : "pgbouncer";

async function startPooler(url) {
  const { hostname, port, pathname, username, password } = new URL(url);
  using reserved = reservePort();
  await using folder = await folderWith({
    "pgbouncer.ini": `
[databases]
pooled = host=${hostname} port=${port} dbname=${pathname.slice(1)} user=${username} ${
      password && `password=${password}`
    }
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${reserved.port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
server_reset_query_always = 1
`,
  });
  // It refuses to run as root.
  const args = [...Deno.uid() === 0 ? ["--user=nobody"] : [], `${folder.path}/pgbouncer.ini`];
  const pooler = await launch(PGBOUNCER, args, {}, /listening on 127\.0\.0\.1:(\d+)/);
  return Object.assign(pooler, { url: `postgres://any@127.0.0.1:${pooler.port}/pooled` });
}

Deno.test("through a transaction-mode pooler", { ignore: await lacks(PGBOUNCER) }, async (t) => {
  await using database = await createDatabase();
  await database.sql.unsafe(NOTES);
  await using _http = await provideHttp(database.sql);
  await using pooler = await startPooler(database.url);
  const sql = postgres(pooler.url, { prepare: false, max: 8, onnotice() {} });
  await using _sql = { [Symbol.asyncDispose]: () => sql.end({ timeout: 0 }) };

  const Note = model(notes)
    .on("creating", async ({ row, veto, db, actor }) => {
      if (row.title === "spam") veto("No spam");
      if (row.title === "who") return void (row.body = JSON.stringify(actor.context));
      row.body = `${await db.$count(notes, eq(notes.n, row.n))} before`;
    })
    .on("created", { backoff: () => 0 }, async ({ row, db, attempt }) => {
      const [{ id }] = await db.insert(log).values({ line: "" }).returning();
      await db.update(log).set({ line: expression`${row.id}::text` }).where(eq(log.id, id));
      if (row.id % 5 === 0 && attempt === 1) throw new Error("Not yet");
    });
  const hooks = defineHooks({ models: [Note] });
  await using edge = serveFunction(hooks, pooler.url);
  const secret = edge.settings.ROWHOOK_SECRET;
  const loggedOnce = async (count) => {
    const [found] = await sql`select count(*)::int, count(distinct line)::int as ids from log`;
    assert.equal(found.count, found.ids);
    return found.count === count;
  };
  const drainTo = (count) =>
    until(async () => {
      await (await fetch(wakeUp(edge.url, secret))).text();
      await edge.settled();
      return await loggedOnce(count);
    });

  await t.step("install and connect", async () => {
    await install(sql, hooks[RUNTIME].registry);
    const env = { DATABASE_URL: pooler.url, ROWHOOK_SECRET: secret };
    const { code, stderr } = await runCli(["connect", "--url", edge.url, "--timeout=60000"], {
      env,
    });
    assert.equal(code, 0, stderr);
  });

  await t.step("writers get their rewrites, queries and vetoes", async () => {
    await Promise.all(Array.from({ length: 20 }, async (_, n) => {
      const rows = await sql`insert into notes (n) values (${n}), (${n}) returning body`;
      assert.deepEqual(rows.map(({ body }) => body), ["0 before", "1 before"]);
    }));
    assert.equal((await failure(sql`insert into notes (title) values ('spam')`)).code, "PT422");
  });

  await t.step("a drain delivers, and each listener's writes happen once", () => drainTo(40));

  await t.step("a webhook is stored", async () => {
    const record = { id: 500, title: "it's", slug: null, body: null, n: 0 };
    const { queued } = await (await fetch(webhook(edge.url, { record }))).json();
    assert.deepEqual(queued, ["notes.created"]);
    await drainTo(41);
  });

  await t.step("a long-running worker, whose LISTEN is lost, polls", async () => {
    const worker = new Worker(hooks[RUNTIME], { url: pooler.url, poll: 50 });
    const running = worker.run();
    await using _worker = { [Symbol.asyncDispose]: () => (worker.stop(), running) };
    await sql`insert into notes (n) select generate_series(100, 109)`;
    await until(() => loggedOnce(51));
  });

  await t.step("a context stays with its transaction", async () => {
    const write = (db, n) => db`insert into notes (title, n) values ('who', ${n}) returning body`;
    await Promise.all(Array.from({ length: 20 }, async (_, n) => {
      const context = n % 2 ? { n } : null;
      const [{ body }] = await (context
        ? withContext(sql, context, (tx) => write(tx, n))
        : write(sql, n));
      assert.deepEqual(JSON.parse(body), context);
    }));
  });

  const problems = edge.activity.filter(({ type }) => type === "problem");
  assert.deepEqual(problems.filter(({ error }) => !/heard twice/.test(error)), []);
});
