// How long a write waits for a runtime that is away, how often it tries, and what PostgREST is told.
import assert from "node:assert/strict";
import { model } from "rowhook";
import { reservePort, whenFree } from "../support/ports.ts";
import {
  failure,
  log,
  NOTES,
  notes,
  sleep,
  startStack,
  TRANSPORTS,
  until,
} from "../support/stack.ts";
import { watchAll } from "../support/watch.ts";

let runs = 0;
/** Rows with n = 1 hang until the runtime gives up on them, and those with n = 2 are vetoed. */
const hooked = (options) =>
  model(notes, options).on("creating", async ({ row, signal }) => {
    runs++;
    if (row.n === 1) await new Promise((resolve) => signal.addEventListener("abort", resolve));
    row.body = "hooked";
    return row.n !== 2;
  });
const REST = "select set_config('request.method', 'POST', false)";
const waited = (text) => Number(/within (\d+) ms/.exec(text)[1]);

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: "allow" gets a statement past a frozen runtime within its timeout`, async () => {
    const Log = model(log, { onUnreachable: "allow" }).on("creating", () => {});
    await using s = await startStack(NOTES, [hooked({ onUnreachable: "allow" }), Log], {
      transport,
    });
    const warnings = [];
    const session = s.session({ onnotice: ({ message }) => warnings.push(message) });
    // Compiles the triggers, so that the statement below has little else to do.
    await session.unsafe("insert into notes default values; insert into log default values");
    using frozen = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    await s.connect(frozen.addr.port, { timeout: 60_000 });
    await session.unsafe(`${REST}; set statement_timeout = '3s'`);
    await session`with a as (insert into notes (n) select 0 from generate_series(1, 5) returning 1)
      insert into log (line) select 'x' from a`;
    assert.equal(warnings.length, 2);
    assert.match(warnings[0], /^Rowhook cannot run .* ms. The model notes lets it through$/);
    assert.ok(waited(warnings[0]) <= 2600, warnings[0]);
    assert.deepEqual(await s.column("select count(*)::int from notes where body is null"), [5]);
  });

  Deno.test(`${transport}: "allow" also keeps within the transaction's timeout`, async (t) => {
    await using s = await startStack(NOTES, [hooked({ onUnreachable: "allow" })], { transport });
    const [setting] = await s.column("select current_setting('transaction_timeout', true)");
    await t.step({
      name: "which Postgres has since version 17",
      ignore: setting === null,
      async fn() {
        const session = s.session();
        await session`insert into notes default values`;
        using frozen = Deno.listen({ hostname: "127.0.0.1", port: 0 });
        await s.connect(frozen.addr.port, { timeout: 60_000 });
        await session`set transaction_timeout = '3s'`;
        await session`insert into notes default values`;
        assert.deepEqual(await s.column("select body from notes order by id"), ["hooked", null]);
      },
    });
  });

  Deno.test(`${transport}: giving up lasts one command, and cannot be forged`, async () => {
    await using s = await startStack(NOTES, [hooked({ onUnreachable: "allow" })], { transport });
    const session = s.session();
    await session`begin`;
    await s.stopRuntime();
    await session`insert into notes default values`;
    await s.startRuntime();
    assert.equal(
      (await session`insert into notes default values returning body`)[0].body,
      "hooked",
    );
    await session`commit`;
    const forged = `select set_config('rowhook.gave_up', 'on', false);
      select set_config('rowhook.outage', '(0,1)', false); insert into notes (n) values (2)`;
    assert.equal((await failure(session.unsafe(forged))).code, "PT422");
    // Set inside a statement, a timeout is not in force, and leaves the hook its time.
    const hurried = `do $$ begin perform set_config('statement_timeout', '1', true), pg_sleep(0.01);
      insert into notes (n) values (2); end $$`;
    assert.equal((await failure(session.unsafe(hurried))).code, "PT422");
  });

  Deno.test(`${transport}: over REST an outage is a 500 whose code is 53R01`, async () => {
    await using s = await startStack(NOTES, [hooked()], { transport });
    const session = s.session();
    const refusal = (n) => failure(session`insert into notes (n) values (${n})`);
    const overRest = async (n, reason) => {
      const { code, message, detail } = await refusal(n);
      assert.deepEqual([code, JSON.parse(detail)], ["PGRST", { status: 500, headers: {} }]);
      assert.equal(JSON.parse(message).code, "53R01");
      assert.match(JSON.parse(message).message, reason);
    };
    await session.unsafe(REST);
    assert.equal((await refusal(2)).code, "PT422");
    await s.connect(s.port, { timeout: 500 });
    await overRest(1, /within \d+ ms/);
    await s.stopRuntime();
    await overRest(0, /is down/);
    await session`set storage.operation = 'object.upload'`;
    assert.equal((await refusal(0)).code, "53R01");
    await session`set storage.operation = ''`;
    await s.sql`delete from rowhook.settings`;
    await overRest(0, /no runtime is connected/);
    await session`reset request.method`;
    assert.equal((await refusal(0)).code, "53R01");
  });

  Deno.test(`${transport}: a failed connect is tried once more`, async () => {
    await using s = await startStack(NOTES, [hooked()], { transport });
    await s.stopRuntime();
    // The pause waits for a lock here, so that the runtime is back for the second try.
    await s.sql.unsafe(`create or replace function rowhook.pause_to_retry(deadline timestamptz)
      returns boolean language sql as 'select pg_advisory_xact_lock(1) is not null'`);
    const holder = s.session();
    await holder`select pg_advisory_lock(1)`;
    const write = s.session()`insert into notes default values returning body`.execute();
    await until(async () =>
      (await holder`select from pg_locks join pg_database d on d.oid = database
        where not granted and datname = current_database()`).count
    );
    await s.startRuntime();
    await holder`select pg_advisory_unlock(1)`;
    assert.equal((await write)[0].body, "hooked");
  });
}

Deno.test("a gateway's 502 or 503 is tried once more, and no hook runs twice", async () => {
  await using s = await startStack(NOTES, [hooked()], { transport: "http" });
  let [script, urls] = [[], []];
  using reserved = reservePort();
  const listen = { hostname: "127.0.0.1", port: reserved.port, onListen() {} };
  const gateway = async (request) => {
    urls.push(request.url);
    const step = script.shift();
    if (typeof step === "number") return new Response("", { status: step });
    const response = await s.hooks.fetch(request, { ROWHOOK_SECRET: s.secret });
    return step === "lost" ? new Response("", { status: 502 }) : response;
  };
  await using _gateway = await whenFree(() => Deno.serve(listen, gateway));
  const base = `http://127.0.0.1:${reserved.port}/f`;
  await s.connect(0, { address: `${base}?forceFunctionRegion=eu-west-1` });
  const session = s.session();
  const cases = [
    [[502], "hooked", 2, 1],
    [[503], "hooked", 2, 1],
    [[502, 502], "HTTP 502", 2, 0],
    [["lost"], "HTTP 502", 2, 1],
    [[504], "HTTP 504", 1, 0],
    [[500], "HTTP 500", 1, 0],
  ];
  for (const [steps, outcome, requests, ran] of cases) {
    [script, urls, runs] = [steps, [], 0];
    const result = await session`insert into notes default values returning body`
      .then(([row]) => row.body, ({ message }) => message);
    assert.ok(result.endsWith(outcome), result);
    assert.deepEqual(urls, Array(requests).fill(`${base}/call?forceFunctionRegion=eu-west-1`));
    assert.equal(runs, ran);
  }
});

Deno.test("the timeout governs connecting too, and the session's own is put back", async () => {
  await using s = await startStack(NOTES, [hooked()], { transport: "http" });
  const session = s.session();
  // It accepts the connection, and never answers the TLS handshake.
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await s.connect(0, { address: `https://127.0.0.1:${silent.addr.port}`, timeout: 1500 });
  await session`select extensions.http_set_curlopt('CURLOPT_CONNECTTIMEOUT_MS', '50')`;
  assert.equal(waited((await failure(session`insert into notes default values`)).message), 1500);
  const [{ value }] = await session`
    select value from extensions.http_list_curlopt() where curlopt = 'CURLOPT_CONNECTTIMEOUT_MS'`;
  assert.equal(value, "50");
});

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: a hook that blocks on the writer from its own connection times out`, async () => {
    let blocked;
    const Note = model(notes).on(
      "updating",
      { to: { n: 1 } },
      () => blocked = s.sql`update notes set title = 'own'`.execute(),
    );
    await using s = await startStack(`${NOTES} insert into notes default values`, [Note], {
      transport,
      timeout: 1500,
    });
    assert.equal((await failure(s.session()`update notes set n = 1`)).code, "53R01");
    await until(() => blocked);
    assert.deepEqual(await s.column("select title || n from notes"), ["own0"]);
  });

  Deno.test(`${transport}: calls that add up past statement_timeout roll everything back`, async () => {
    const Note = model(notes).on(
      "creating",
      ({ db }) => sleep(50).then(() => db.insert(log).values({})),
    );
    const { heard } = watchAll(Note, ({ row }) => row.n);
    await using s = await startStack(NOTES, [Note], { transport });
    const session = s.session();
    await session`set statement_timeout = 600`;
    assert.equal(
      (await failure(session`insert into notes (n) select generate_series(1, 200)`)).code,
      "57014",
    );
    await session`reset statement_timeout`;
    await session`insert into notes (n) values (-1)`;
    await s.drain();
    assert.deepEqual([heard, (await s.column("select id from log")).length], [[-1], 1]);
  });
}
