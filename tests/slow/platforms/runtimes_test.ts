import assert from "node:assert/strict";
import { newSecret } from "../../../src/call/signature.ts";
import { RUNTIME } from "../../../src/edge/hooks.ts";
import { storeEndpoint } from "../../../src/postgres/endpoint.ts";
import { install } from "../../../src/schema/install.ts";
import { createDatabase } from "../../support/database.ts";
import { TOKEN, wakeUp, webhook } from "../../support/edge.ts";
import { provideHttp } from "../../support/http_extension.ts";
import { failure, NOTES, until } from "../../support/stack.ts";
import { NO_NPM } from "../../support/tools.ts";
import hooks from "./hooks.ts";
import { copyProject, denoServe, PLATFORMS } from "./runtimes.ts";

const HOOKS = "tests/slow/platforms/hooks.ts";

async function prepare() {
  const database = await createDatabase();
  const { sql, url } = database;
  await sql.unsafe(NOTES);
  const http = await provideHttp(sql);
  const secret = newSecret();
  return {
    sql,
    secret,
    settings: { DATABASE_URL: url, ROWHOOK_SECRET: secret, ROWHOOK_WEBHOOK_TOKEN: TOKEN },
    async connect(address) {
      await install(sql, hooks[RUNTIME].registry);
      await storeEndpoint(sql, { transport: "http", address, secrets: [secret], timeout: 60_000 });
    },
    logged: async () => (await sql`select line from log order by line`).map(({ line }) => line),
    async [Symbol.asyncDispose]() {
      await http[Symbol.asyncDispose]();
      await database[Symbol.asyncDispose]();
    },
  };
}

async function send(request, options) {
  const response = await fetch(request, options);
  return [response.status, await response.text()];
}

for (const [name, start] of Object.entries(PLATFORMS)) {
  Deno.test(name, { ignore: NO_NPM }, async (t) => {
    await using app = await prepare();
    await using project = await copyProject(HOOKS);
    await using server = await start(project, app.settings);
    const { sql } = app;
    const inRequest = name.includes("Deploy");
    const delivered = (line) => until(async () => (await app.logged()).includes(line), line);
    const idle = () => until(async () => (await sql`select from rowhook.workers`).length === 0);
    const stock = (id, title) =>
      `{"type":"INSERT","schema":"public","table":"notes","old_record":null,
        "record":{"id":${id},"title":"${title}","slug":null,"body":null,"n":null}}`;

    await t.step("runs a webhook's listeners with no schema, and keeps a bigint", async () => {
      const [status, text] = await send(webhook(server.url, stock("9007199254740993", "bare")));
      assert.equal(status, 200, text + server.log);
      assert.deepEqual(await app.logged(), ["9007199254740993 bare"]);
      await sql`delete from log`;
    });

    await app.connect(server.url);

    await t.step("rewrites a row, from queries in the writer's transaction", async () => {
      const rows = await sql`
        insert into notes (title) values ('Añil'), ('Añil'), ('x') returning body, slug, n`;
      assert.deepEqual([...rows], [
        { body: "AÑIL", slug: "anil", n: 0 },
        { body: "AÑIL", slug: "anil-2", n: 11 },
        { body: "X", slug: "x", n: 20 },
      ]);
    });

    await t.step("vetoes", async () => {
      const { code, message } = await failure(sql`insert into notes (title) values ('spam')`);
      assert.deepEqual([code, message], ["PT422", "No spam"]);
    });

    await t.step(`delivers ${inRequest ? "inside" : "after"} a wake-up's request`, async () => {
      const lock = await sql.reserve();
      if (!inRequest) await lock`begin; lock table log`.simple();
      const [status] = await send(wakeUp(server.url, app.secret));
      if (!inRequest) await lock`commit`;
      lock.release();
      assert.equal(status, inRequest ? 200 : 202);
      if (!inRequest) await until(async () => (await app.logged()).length === 3);
      assert.deepEqual(await app.logged(), ["1 Añil", "2 Añil", "3 x"]);
      await idle();
    });

    await t.step("stores and delivers webhooks that come at once", async () => {
      const ids = [101, 102, 103, 104, 105];
      const answers = await Promise.all(ids.map((id) => send(webhook(server.url, stock(id, "w")))));
      for (const [, text] of answers) assert.deepEqual(JSON.parse(text).queued, ["notes.created"]);
      await idle();
      await send(wakeUp(server.url, app.secret));
      for (const id of ids) await delivered(`${id} w`);
      await idle();
    });

    if (!name.includes("Supabase")) {
      await t.step("delivers on its schedule", async () => {
        await sql`insert into notes (id, title) values (50, 'later')`;
        assert.equal((await send(`${server.url}/cron`))[0], 200);
        await delivered("50 later");
      });
    }

    await t.step(
      "logs no error but the webhooks' warnings, and closes its connections",
      async () => {
        const errors = server.log.split("\n").filter((line) => /error|exception/i.test(line))
          .filter((line) => !/heard twice|cannot veto/.test(line));
        assert.deepEqual(errors, []);
        await until(async () =>
          (await sql`select from pg_stat_activity
          where datname = current_database() and application_name like 'rowhook%'`).length === 0
        );
      },
    );
  });
}

Deno.test("consecutive calls of one hook may reach different processes", async () => {
  await using app = await prepare();
  await using first = await denoServe(HOOKS, app.settings);
  await using second = await denoServe(HOOKS, app.settings);
  const calls = [];
  await using balancer = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (r) => {
      const body = await r.text();
      const { url } = [first, second][calls.length % 2];
      calls.push(JSON.parse(body).id);
      return await fetch(`${url}/call`, { method: "POST", headers: r.headers, body });
    },
  );
  await app.connect(`http://127.0.0.1:${balancer.addr.port}`);
  await app.sql`insert into notes (title) values ('a'), ('b')`;
  calls.length = 0;

  const [row] = await app.sql`insert into notes (title) values ('a') returning slug, body, n`;
  assert.deepEqual(row, { slug: "a-2", body: "A", n: 21 });
  assert.ok(calls.length >= 4, "the last hook alone takes three calls");
  assert.equal(new Set(calls).size, 1);
});
