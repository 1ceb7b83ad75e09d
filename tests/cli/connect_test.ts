// `connect` on a plain Postgres. tests/slow/platforms/supabase_test.ts has Vault, pg_net and pg_cron.
import assert from "node:assert/strict";
import { model } from "rowhook";
import { newSecret } from "../../src/call/signature.ts";
import { createDatabase } from "../support/database.ts";
import { runCli } from "../support/process.ts";
import { NOTES, notes, startStack } from "../support/stack.ts";

Deno.test("connect says what is wrong before it touches anything", async () => {
  await using database = await createDatabase();
  const cases = [
    ["example.com/rowhook", newSecret(), 2, /must start with "https:\/\/"/],
    ["http://127.0.0.1:1/f?region=eu", newSecret(), 2, /no user, password, query/],
    ["http://127.0.0.1:1", "", 1, /Cannot use ROWHOOK_SECRET/],
    ["http://127.0.0.1:1", newSecret(), 1, /no rowhook schema/],
  ];
  for (const [url, secret, code, expected] of cases) {
    const env = { DATABASE_URL: database.url, ROWHOOK_SECRET: secret };
    const result = await runCli(["connect", "--url", url], { env });
    assert.match(result.stderr, expected);
    assert.equal(result.code, code);
  }
});

Deno.test("connect without Vault or pg_net", async (t) => {
  const Note = model(notes).on("creating", ({ row }) => void (row.slug = row.title));
  await using stack = await startStack(NOTES, [Note], { transport: "http" });
  const env = { DATABASE_URL: stack.url, ROWHOOK_SECRET: stack.secret };
  const url = `http://127.0.0.1:${stack.port}/new`;
  const connect = (...flags) => runCli(["connect", "--url", url, ...flags], { env });
  const stored = async () => (await stack.sql`select address, wake from rowhook.settings`)[0];
  const before = await stored();

  await t.step("a runtime that is down changes nothing, unless the test is waived", async () => {
    await stack.stopRuntime();
    assert.match((await connect()).stderr, /nothing was changed: the runtime is down/);
    assert.deepEqual(await stored(), before);
    assert.equal((await connect("--no-test")).code, 0);
    assert.equal((await stored()).address, url);
    await stack.startRuntime();
  });

  await t.step("it says who will deliver", async () => {
    const { code, stdout, stderr } = await connect();
    assert.equal(code, 0);
    assert.match(stdout, /in rowhook.settings\nthe runtime answered/);
    assert.match(stderr, /warning: pg_net .* only through hooks.scheduled or "rowhook serve"/);
    assert.deepEqual(await stored(), { address: url, wake: "notify" });
    assert.deepEqual(await stack.column("insert into notes (title) values ('a') returning slug"), [
      "a",
    ]);
    assert.match((await connect("--wake=http")).stderr, /^error: Cannot call \/drain: pg_net/);
  });

  await t.step("a link endpoint is never woken over HTTP", async () => {
    await stack.sql`select rowhook.set_wake('http')`;
    await stack.connect(stack.port, { transport: "link", address: `127.0.0.1:${stack.port}` });
    assert.equal((await stored()).wake, "notify");
  });
});
