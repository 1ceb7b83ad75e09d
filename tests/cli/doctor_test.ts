import assert from "node:assert/strict";
import { defineHooks, model } from "rowhook";
import { newSecret } from "../../src/call/signature.ts";
import { checkExtensions, checkRights } from "../../src/cli/doctor/database.ts";
import { checkOutbox, checkSchedule } from "../../src/cli/doctor/delivery.ts";
import { checkRuntime } from "../../src/cli/doctor/runtime.ts";
import { checkTriggers } from "../../src/cli/doctor/triggers.ts";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { storedEndpoint } from "../../src/postgres/endpoint.ts";
import { install } from "../../src/schema/install.ts";
import { startApp } from "../console/support.ts";
import { createDatabase } from "../support/database.ts";
import { serveFunction } from "../support/edge.ts";
import { runCli } from "../support/process.ts";
import { log, NOTES, notes, startStack, TRANSPORTS, until } from "../support/stack.ts";
import { startSupabase } from "../support/supabase.ts";

/** What is wrong, a line each. All of it must come with a remedy. */
function troubles(findings) {
  return findings.filter(({ status }) => ["warning", "failure"].includes(status))
    .map((
      { status, check, message, remedy },
    ) => (assert.ok(remedy), `${status} ${check}: ${message} → ${remedy}`))
    .join("\n");
}

async function doctor(url, args = [], env = {}) {
  const { code, stdout } = await runCli(["doctor", "--json", ...args], {
    env: { DATABASE_URL: url, ...env },
  });
  const { findings } = JSON.parse(stdout);
  return { code, findings, text: troubles(findings) };
}

Deno.test("doctor without a database, a schema or the rights", async () => {
  await using database = await createDatabase();
  assert.match((await doctor("")).text, /^failure database: DATABASE_URL is not set/);
  assert.match((await doctor(database.url)).text, /no rowhook schema → Run "rowhook install"/);
  await using stack = await startStack("", [], { database });
  const { name } = await stack.role();
  const url = Object.assign(new URL(stack.url), { username: name, password: "pw" }).href;
  assert.match((await doctor(url)).text, /^failure rights: \w+ lacks the rights of/);
  await stack.sql`delete from rowhook.settings`;
  const { code, text } = await doctor(stack.url);
  assert.match(text, /^failure runtime: no runtime is connected → Run "rowhook connect/);
  assert.equal(code, 1);
});

Deno.test("doctor", async (t) => {
  await using app = await startApp();
  const { sql } = app;
  const pong = async () => (await sql`select rowhook.ping()`)[0].ping;
  const triggers = async (registry) => troubles(await checkTriggers(sql, registry, await pong()));

  await t.step("passes a sound installation, and fails on a warning only if strict", async () => {
    const worker = app.work();
    await until(async () => (await sql`select from rowhook.workers`).count);
    const { code, findings } = await doctor(app.url, ["--strict"], { ROWHOOK_SECRET: app.secret });
    assert.equal(
      findings.map(({ check, status }) => status === "ok" && check).join(" "),
      "database rights extensions runtime secret clock triggers schedule outbox",
    );
    assert.equal(code, 0);
    await worker.stop();
    const lax = await app.cli("doctor");
    assert.match(lax.stdout, /^warn +schedule +no worker is running.*\n +→ .*rowhook serve/m);
    const strict = await doctor(app.url, ["--strict"], { ROWHOOK_SECRET: newSecret() });
    assert.match(strict.text, /warning secret: ROWHOOK_SECRET here is not the one/);
    assert.deepEqual([lax.code, strict.code], [0, 1]);
  });

  await t.step("finds disabled and edited triggers, and its remedy works", async () => {
    for (
      const [damage, expected] of [
        [
          "alter table notes disable trigger zz_rowhook_before_insert",
          /disabled triggers: zz_rowhook_before_insert/,
        ],
        [
          "drop trigger zz_rowhook_before_insert on notes",
          /notes has a trigger that was edited or dropped/,
        ],
        [
          `do $$ begin execute format('alter function rowhook_triggers.%I security invoker', (select handler from rowhook.models())); end $$`,
          /edited/,
        ],
      ]
    ) {
      await sql.unsafe(damage);
      assert.match(await triggers(), expected);
      await app.install();
      assert.equal(await triggers(app.runtime.registry), "");
    }
  });

  await t.step("finds open rights, but not those given with allow", async () => {
    const { name } = await app.role("select rowhook.allow('%', 'quiet', 'emit', 'fire')");
    assert.equal(troubles(await checkRights(sql)), "");
    await sql.unsafe(
      `grant select on rowhook.settings to ${name}; grant execute on all functions in schema rowhook to public`,
    );
    assert.match(troubles(await checkRights(sql)), new RegExp(`${name} may use rowhook.settings`));
    assert.match(
      troubles(await checkExtensions(sql, await storedEndpoint(sql))),
      /dblink is open to public.*revoke execute/,
    );
  });

  await t.step("finds dead letters, and listeners that are late, paused or gone", async () => {
    const outbox = async () => troubles(await checkOutbox(sql, await pong()));
    await sql`insert into notes (title) values ('a')`;
    await app.drain();
    await sql`insert into notes (title) values ('b')`;
    await sql`update rowhook.changes set at = now() - interval '1 hour'`;
    assert.match(await outbox(), /mailer is 6\d min behind.*\n.*mailer has 1 dead letter/);
    await app.deploy([model(notes).on("deleted", () => {}), model(log).on("created", () => {})]);
    assert.match(
      await outbox(),
      /mailer is not deployed, and has 1 change waiting.*parked discard/,
    );
    await sql`select rowhook.pause('mailer')`;
    assert.match(await outbox(), /mailer is paused.*rowhook resume mailer/);
  });

  await t.step("finds triggers out of step with the deployed function, or the module", async () => {
    assert.match(
      await triggers(),
      /notes are out of step with the deployed hooks.*\n.*log is deployed and has no triggers/,
    );
    assert.match(
      await triggers(app.runtime.registry),
      /notes has triggers that differ from the module.*\n.*log has no triggers.*\n.*named events differ/,
    );
    assert.match((await doctor(app.url, ["functions/rowhook/hooks.ts"])).text, /no table posts/);
  });

  await t.step("finds an extension that has moved or gone", async () => {
    const extensions = async () => troubles(await checkExtensions(sql, await storedEndpoint(sql)));
    await sql`alter extension dblink set schema public`;
    assert.match(await extensions(), /^failure extensions: dblink has moved to schema public/);
    await sql`drop extension dblink`;
    assert.match(await extensions(), /^failure extensions: dblink is not installed/);
  });
});

for (const transport of TRANSPORTS) {
  Deno.test(`doctor tells why a runtime does not answer over ${transport}`, async () => {
    await using stack = await startStack("", [], { transport });
    const check = async () =>
      troubles((await checkRuntime(stack.sql, await storedEndpoint(stack.sql))).findings);
    const { now } = Date;
    try {
      Date.now = () => now() + 200_000;
      assert.match(await check(), /^warning clock: the runtime's is \d min ahead/);
      Date.now = () => now() - 600_000;
      // The server's own Date header would come from the real clock.
      await using dated = Deno.serve(
        { hostname: "127.0.0.1", port: 0, onListen() {} },
        async (r) => {
          const { body, status } = await stack.hooks.fetch(r, { ROWHOOK_SECRET: stack.secret });
          return new Response(body, {
            status,
            headers: { date: new Date(Date.now()).toUTCString() },
          });
        },
      );
      if (transport === "http") await stack.connect(dated.addr.port);
      assert.match(await check(), /^failure clock: [^\n]*Synchronise[^\n]*$/);
    } finally {
      Date.now = now;
    }
    await stack.connect(stack.port, { secrets: [newSecret(), stack.secret] });
    assert.match(await check(), /^warning secret: .*Finish the rotation/);
    await stack.connect(stack.port, { secrets: [newSecret()] });
    assert.match(await check(), /^failure secret: the runtime has another secret[^\n]*$/);
    await stack.connect();
    await stack.stopRuntime();
    assert.match(await check(), /^failure runtime: the runtime is down/);
    if (transport === "link") return;
    await using gateway = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      () => new Response("", { status: 401 }),
    );
    await stack.connect(gateway.addr.port);
    assert.match(await check(), /set verify_jwt = false/);
  });
}

Deno.test("doctor on Supabase: the schedule, and a table that is heard twice", async () => {
  await using supabase = await startSupabase();
  const { sql, admin, url } = supabase;
  const hooks = defineHooks({ models: [model(notes).on("created", () => {})] });
  await using edge = serveFunction(hooks, url);
  await sql.unsafe(NOTES);
  await install(sql, hooks[RUNTIME].registry);
  const env = { DATABASE_URL: url, ROWHOOK_SECRET: edge.settings.ROWHOOK_SECRET };
  const connected = await runCli([
    "connect",
    "--url",
    edge.url,
    "--timeout=60000",
    "--sweep=60",
    "--json",
  ], { env });
  assert.deepEqual(JSON.parse(connected.stdout), {
    storage: "Vault",
    tested: true,
    wake: "http",
    sweepSeconds: 60,
  });
  assert.equal((await doctor(url, [], env)).text, "");

  await supabase.holdJobs();
  assert.match(troubles(await checkSchedule(sql)), /^failure schedule: the sweep is switched off/);
  await admin`delete from cron.job`;
  assert.match(troubles(await checkSchedule(sql)), /^warning schedule: no sweep is scheduled/);
  await sql.unsafe(`create trigger hook after insert on notes for each row
    execute function supabase_functions.http_request('${edge.url}/webhook', 'POST', '{}', '{}', '1000')`);
  assert.match(troubles(await checkTriggers(sql)), /^warning triggers: notes is heard twice/);
  await sql`select rowhook.retain('{}')`;
  const { registry } = defineHooks({ models: [model(notes).on("created", () => {})] })[RUNTIME];
  assert.match(
    troubles(await checkTriggers(sql, registry)),
    /^warning triggers: notes is heard through a Database Webhook[^\n]*$/,
  );

  await using bare = await startStack("", []);
  await bare.sql`select rowhook.set_wake('http')`;
  assert.match(
    troubles(await checkSchedule(bare.sql)),
    /^failure schedule: .*pg_net is not installed/,
  );
});
