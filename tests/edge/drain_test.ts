import assert from "node:assert/strict";
import { model } from "rowhook";
import { newSecret } from "../../src/call/signature.ts";
import { background, wakeUp } from "../support/edge.ts";
import { NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

async function start(listener, options = {}) {
  const stack = await startStack(NOTES, [model(notes).on("created", options, listener)]);
  const settings = { ROWHOOK_SECRET: stack.secret, DATABASE_URL: stack.url };
  return Object.assign(stack, {
    insert: (count) => stack.sql`insert into notes (n) select generate_series(1, ${count}::int)`,
    wakeUp: (context, bindings = settings) =>
      stack.hooks.fetch(wakeUp("http://localhost", stack.secret), bindings, context),
    /** Counts the wake-ups that follow, which are notifications here. */
    async wakeUps() {
      const wakeUps = [];
      await stack.client().listen("rowhook", () => wakeUps.push(1));
      return wakeUps;
    },
  });
}

function asSupabase() {
  const runtime = globalThis.EdgeRuntime = background();
  return Object.assign(runtime, { [Symbol.dispose]: () => delete globalThis.EdgeRuntime });
}

Deno.test("/drain takes only a wake-up's signature", async () => {
  await using stack = await start(() => assert.fail("It was delivered"));
  await stack.insert(1);
  const requests = [
    new Request("http://localhost/drain", { method: "POST", body: "{}" }),
    wakeUp("http://localhost", newSecret()),
    wakeUp("http://localhost", stack.secret, "call_1"),
  ];
  for (const request of requests) {
    const settings = { ROWHOOK_SECRET: stack.secret, DATABASE_URL: stack.url };
    assert.equal((await stack.hooks.fetch(request, settings)).status, 401);
  }
  assert.deepEqual(stack.activity, []);
});

Deno.test("without waitUntil it delivers before it answers", async () => {
  await using stack = await start(() => {});
  await stack.insert(3);
  let attempts = 0;
  for (let more = true; more;) {
    const result = await (await stack.wakeUp()).json();
    [attempts, more] = [attempts + result.attempts, result.more];
  }
  assert.equal(attempts, 3);
});

Deno.test("a drain that runs out of time gives the rest back and wakes the next", async () => {
  await using stack = await start(() => sleep(200), { concurrency: 1 });
  await stack.insert(100);
  const wakeUps = await stack.wakeUps();
  const { attempts, more } = await (await stack.wakeUp()).json();
  assert.ok(more && attempts <= 17, `${attempts} listeners of 200 ms ran`);
  await until(() => wakeUps.length === 1);
  const [status] = await stack.sql`select pending::int, running::int from rowhook.status()`;
  assert.deepEqual(status, { pending: 100 - attempts, running: 0 });
});

for (const platform of ["EdgeRuntime", "the request's context"]) {
  Deno.test(`with waitUntil on ${platform} it answers first, and wake-ups share a drain`, async () => {
    const gate = Promise.withResolvers();
    const seen = [];
    await using stack = await start(({ row }) => gate.promise.then(() => seen.push(row.id)));
    using edge = platform === "EdgeRuntime" ? asSupabase() : undefined;
    const context = edge ? undefined : background();
    await stack.insert(1);
    const responses = await Promise.all([1, 2, 3].map(() => stack.wakeUp(context)));
    assert.deepEqual(responses.map(({ status }) => status), [202, 202, 202]);
    assert.equal((edge ?? context).pending.size, 1);
    gate.resolve();
    await (edge ?? context).settled();
    assert.deepEqual(seen, [1]);
    assert.deepEqual(await stack.column("select id from rowhook.workers"), []);
  });
}

Deno.test("on Supabase a backlog is cut into drains, each of which wakes the next", async () => {
  const seen = new Set();
  await using stack = await start(({ row }) => sleep(1).then(() => seen.add(row.id)), {
    concurrency: 50,
  });
  using edge = asSupabase();
  await stack.insert(700);
  const wakeUps = await stack.wakeUps();
  for (let drains = 1; seen.size < 700; drains++) {
    const before = seen.size;
    await stack.wakeUp();
    await edge.settled();
    assert.ok(seen.size - before < 350, `one drain made ${seen.size - before} deliveries`);
    if (seen.size < 700) await until(() => wakeUps.length === drains);
  }
});

Deno.test("on Supabase a drain stops once its listeners have used their share of CPU", async () => {
  let calls = 0;
  await using stack = await start(() => {
    calls++;
    for (const end = performance.now() + 100; performance.now() < end;);
  }, { concurrency: 1 });
  using edge = asSupabase();
  await stack.insert(20);
  const wakeUps = await stack.wakeUps();
  await stack.wakeUp();
  await edge.settled();
  assert.ok(calls <= 5, `${calls} listeners of 100 ms ran`);
  await until(() => wakeUps.length === 1);
  assert.deepEqual(await stack.column("select pending::int from rowhook.status()"), [20 - calls]);
});

Deno.test("a drain on Cloudflare stays under six connections", async () => {
  const counts = [];
  await using stack = await start(async ({ db }) => {
    const [{ n }] = await db.execute(
      `select count(*)::int as n, pg_sleep(0.01) from pg_stat_activity
      where datname = current_database() and application_name like 'rowhook%'`,
    );
    counts.push(n);
  });
  await stack.insert(40);
  const context = background();
  await stack.wakeUp(context);
  await context.settled();
  assert.ok(counts.length > 0 && Math.max(...counts) <= 5, `it had ${Math.max(...counts)}`);
});

Deno.test("scheduled delivers through a Hyperdrive binding", async () => {
  const seen = [];
  await using stack = await start(({ row }) => void seen.push(row.id));
  await stack.insert(1);
  await stack.hooks.scheduled({}, { HYPERDRIVE: { connectionString: stack.url } });
  assert.deepEqual(seen, [1]);
});

Deno.test("a drain that cannot start says why", async () => {
  await using stack = await start(() => {});
  const none = { ROWHOOK_SECRET: stack.secret, DATABASE_URL: "", SUPABASE_DB_URL: "" };
  const context = background();
  assert.equal((await stack.wakeUp(context, none)).status, 500);
  assert.match(stack.activity.at(-1).error, /set DATABASE_URL/);
  await assert.rejects(stack.hooks.scheduled({}, none), /set DATABASE_URL/);

  await stack.wakeUp(context, { ...none, DATABASE_URL: `${stack.url}_gone` });
  await context.settled();
  assert.match(stack.activity.at(-1).error, /^Cannot deliver: database .* does not exist/);
});

Deno.test("on Supabase a drain makes at most 5,000 deliveries that do no I/O of their own", async () => {
  await using stack = await start(() => {});
  using edge = asSupabase();
  await stack.insert(6000);
  await stack.wakeUp();
  await edge.settled();
  const { length } = stack.activity;
  assert.ok(length > 0 && length <= 5050, `one drain made ${length} deliveries`);
  assert.deepEqual(await stack.column("select pending::int from rowhook.status()"), [
    6000 - length,
  ]);
});
