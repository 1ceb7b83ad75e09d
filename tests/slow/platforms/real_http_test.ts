// What only the real http extension does: it keeps connections, and options, for a session.
import assert from "node:assert/strict";
import { model } from "rowhook";
import { createDatabase } from "../../support/database.ts";
import { failure, NOTES, notes, sleep, startStack } from "../../support/stack.ts";

const ignore = await (async () => {
  await using database = await createDatabase();
  return (await database.sql`select from pg_available_extensions where name = 'http'`).count === 0;
})();

Deno.test("the real http extension", { ignore }, async (t) => {
  const Note = model(notes).on("creating", async ({ row }) => {
    await sleep(row.n);
    row.body = "hooked";
  });
  await using stack = await startStack(NOTES, [Note], { transport: "http" });
  const ports = [];
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (r, info) => {
    ports.push(info.remoteAddr.port);
    return stack.hooks.fetch(r, { ROWHOOK_SECRET: stack.secret });
  });
  const write = async (sql, wait = 0) =>
    (await sql`insert into notes (n) values (${wait}) returning body`)[0].body;

  await t.step("recovers when a kept connection's runtime has restarted", async () => {
    const session = stack.session();
    await write(session);
    await stack.stopRuntime();
    await stack.startRuntime();
    assert.equal(await write(session), "hooked");
  });

  await stack.connect(server.addr.port);

  await t.step("uses one connection across a session's transactions", async () => {
    const session = stack.session();
    for (let n = 0; n < 4; n++) await write(session);
    assert.deepEqual([ports.length, new Set(ports).size], [4, 1]);
  });

  for (const option of ["CURLOPT_TIMEOUT_MS", "CURLOPT_TIMEOUT"]) {
    await t.step(`a session's own ${option} neither applies nor is lost`, async () => {
      const session = stack.session();
      await session`select extensions.http_set_curlopt(${option}, '1')`;
      const options = async () =>
        (await session`select * from extensions.http_list_curlopt() where curlopt ~ 'TIMEOUT'`)
          .map(({ curlopt, value }) => `${curlopt} ${value}`);
      const before = await options();
      assert.equal(await write(session, 1200), "hooked");
      // One option cannot be unset alone, so the connect timeout stays listed, at its default.
      assert.deepEqual(await options(), [...before, "CURLOPT_CONNECTTIMEOUT 1"]);
    });
  }

  await t.step("a session's own options cannot lift the timeout", async () => {
    await stack.connect(server.addr.port, { timeout: 50 });
    const session = stack.session();
    await session`select extensions.http_set_curlopt('CURLOPT_TIMEOUT_MS', '60000')`;
    assert.match((await failure(write(session, 2000))).message, /did not answer within 50 ms/);
    await stack.connect(server.addr.port);
  });

  const weakening = { CURLOPT_SSL_VERIFYPEER: "0", CURLOPT_PROXY: `127.0.0.1:${stack.port}` };
  for (const [option, value] of Object.entries(weakening)) {
    await t.step(`a session that has set ${option} is refused`, async () => {
      const session = stack.session();
      await session`select extensions.http_set_curlopt(${option}, ${value})`;
      assert.equal((await failure(write(session))).code, "42501");
      await session`select extensions.http_reset_curlopt()`;
      assert.equal(await write(session), "hooked");
    });
  }
});
