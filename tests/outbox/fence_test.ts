// Each check that keeps a write from happening twice, or a stale worker from acting, on its own.
import assert from "node:assert/strict";
import { model } from "rowhook";
import { Queue } from "../../src/outbox/queue.ts";
import { completionSql } from "../../src/outbox/report.ts";
import { blocked } from "../steps/support.ts";
import { failure, NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

Deno.test("the fence", async (t) => {
  const Note = model(notes).observe({ name: "a", saved() {}, created() {} })
    .on("created", { name: "b" }, () => {});
  await using s = await startStack(NOTES, [Note]);
  const queue = new Queue(s.client(), s.runtime.registry);
  const report = (changes, listener = "a", event = "created", more = {}) =>
    JSON.stringify([{
      listener,
      event,
      changes: `{${changes}}`,
      change: changes,
      attempt: 1,
      ...more,
    }]);
  const exchange = (holder, { done, failures, kept, wants = [0, 0], generation = 0 } = {}) =>
    queue.exchange(holder, {
      generation,
      report: { done: done && JSON.parse(done), failures: failures && JSON.parse(failures), kept },
      idle: false,
      wants: { a: wants[0], b: wants[1] },
      quota: 100,
      bulk: { a: ["created a", "saved a"], b: ["created b"] },
      stillHeld: "{[0,)}",
      since: null,
    });
  const complete = (holder, text, sql = s.sql) => {
    const [{ change, event, listener }] = JSON.parse(text);
    const deliveries = [change].flat().map((change) => ({ change, event, listener, attempts: 0 }));
    return sql.unsafe(completionSql(holder, deliveries));
  };
  const refused = async (...args) => assert.equal((await failure(complete(...args))).code, "55R02");
  const left = (id) =>
    s.column(
      `select event || ' ' || listener from rowhook.deliveries where change = ${id} order by 1`,
    );

  /** A worker that holds the changes of `count` new rows, expanded or where they are. */
  async function lease(expanded, count = 1) {
    await s.sql.unsafe(
      "delete from rowhook.changes; delete from rowhook.deliveries; delete from rowhook.workers",
    );
    const holder = await queue.register(600_000, crypto.randomUUID());
    await s.sql`insert into notes (n) select generate_series(1, ${count}::int)`;
    const ids = (await s.column("select id from rowhook.changes order by id")).map(Number);
    await exchange(holder);
    if (expanded) {
      await s
        .sql`select rowhook.expand_leased(${holder}, '{}', ${ids}::bigint[], q) from rowhook.queue q`;
    }
    return [holder, ...ids];
  }

  for (const expanded of [false, true]) {
    const step = (name, run) => t.step(`${name} (${expanded ? "expanded" : "leased"})`, run);

    await step("passes once for each event and listener", async () => {
      const [holder, id] = await lease(expanded);
      for (const target of [["a", "created"], ["b", "created"], ["a", "saved"]]) {
        await complete(holder, report(id, ...target));
        await refused(holder, report(id, ...target));
      }
    });

    await step("refuses a group of which one is done already", async () => {
      const [holder, ...ids] = await lease(expanded, 3);
      await complete(holder, report(ids[1]));
      await refused(holder, report(ids));
      await complete(holder, report([ids[0], ids[2]]));
    });

    await step("refuses a worker that was taken over, and its reports", async () => {
      const [holder, id] = await lease(expanded);
      await s.sql`update rowhook.workers set expires_at = now()`;
      const next = await queue.register(600_000, crypto.randomUUID());
      assert.equal((await exchange(next, { wants: [1, 1] })).claimed.length, 1);
      await refused(holder, report(id));
      assert.equal((await exchange(holder, { done: report(id) })).alive, false);
      const third = await queue.register(600_000, crypto.randomUUID());
      await exchange(third, {
        done: report(id),
        failures: report(id, "a", "created", { attempt: 2, outcome: "dead" }),
      });
      await complete(next, report(id));
    });

    await step(
      "a failure report waits for a commit that is on its way, and yields to it",
      async () => {
        const [holder, id] = await lease(expanded);
        const session = s.session();
        await session`begin`;
        await complete(holder, report(id), session);
        const reported = exchange(holder, {
          failures: report(id, "a", "created", { outcome: "retry", retry_ms: 0 }),
        });
        await blocked(s);
        await session`commit`;
        await reported;
        assert.deepEqual(await left(id), ["created b", "saved a"]);
      },
    );

    await step("refuses a commit that arrives after its failure was reported", async () => {
      const [holder, id] = await lease(expanded);
      const failures = report(id, "a", "created", { outcome: "retry", retry_ms: 0, error: "x" });
      await exchange(holder, { failures });
      await refused(holder, report(id));
      // The report comes again, as after a broken connection, when the retry has been claimed.
      await exchange(holder, { wants: [1, 0] });
      await exchange(holder, { failures });
      assert.deepEqual(await s.column("select max(attempts) from rowhook.deliveries"), [1]);
    });
  }

  await t.step("two listeners of a change that commit at once leave nothing of it", async () => {
    const [holder, id] = await lease(false);
    await complete(holder, report(id, "a", "saved"));
    const session = s.session();
    await session`begin`;
    await complete(holder, report(id), session);
    const second = complete(holder, report(id, "b")).execute();
    await blocked(s);
    await session`commit`;
    await second;
    assert.deepEqual(await s.column("select id from rowhook.changes"), []);
  });

  await t.step("a group waits for an exchange, with which it could deadlock", async () => {
    const [holder, ...ids] = await lease(false, 2);
    const session = s.session();
    await session.unsafe("begin; select rowhook.lock_queue()");
    const group = complete(holder, report(ids)).execute();
    assert.equal(await Promise.race([group, blocked(s)]), 1);
    await session`commit`;
    await group;
  });

  await t.step("an exchange that a later one has passed is refused", async () => {
    const [holder] = await lease(false);
    await exchange(holder, { generation: 1, kept: [] });
    assert.equal((await exchange(holder, { wants: [1, 1] })).alive, false);
  });

  await t.step("a change that nobody was to hear is not taken for done", async () => {
    const [holder, id] = await lease(false);
    await s.sql`update rowhook.changes set targets = '{}'`;
    await refused(holder, report(id));
  });
});

Deno.test("a worker that cannot renew its lease starts nothing more", async () => {
  const gate = Promise.withResolvers();
  let started = 0;
  await using s = await startStack(NOTES, [
    model(notes).on("created", () => (started++, gate.promise)),
  ]);
  await s.sql`insert into notes (n) select generate_series(1, 33)`;
  s.work({ lease: 150 });
  await until(() => started === 32);
  const session = s.session();
  await session.unsafe("begin; select from rowhook.workers for update");
  await sleep(200);
  gate.resolve();
  await until(() => s.activity.length >= 32);
  assert.equal(started, 32);
  await session`commit`;
  await until(() => started === 33);
});
