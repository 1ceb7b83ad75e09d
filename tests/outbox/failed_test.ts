// A listener's `failed`, which runs once its change has become a dead letter.
import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { defineHooks, event, fire, model, PermanentError } from "rowhook";
import { mail, notify } from "rowhook/steps";
import { testHooks } from "rowhook/testing";
import { listDead, retryDead } from "../../src/outbox/admin.ts";
import { log, NOTES, notes, startStack } from "../support/stack.ts";

const refuse = () => {
  throw new PermanentError("Refused");
};
const deadListeners = async (sql) => (await listDead(sql)).map(({ listener }) => listener).sort();

Deno.test("a listener's failed", async (t) => {
  const heard = [];
  const failed = (name) => ({ event, row, original, payload, error }) =>
    void heard.push([name, event, payload ?? row.n, original?.n, error.message]);
  const on = (title, options) => ({ name: title, where: { title }, ...options });
  const Ping = event("Ping").on({ failed: failed("ping") }, refuse);
  const Note = model(notes)
    .on("updated", on("crm", { attempts: 2, backoff: () => 1000, failed: failed("crm") }), (it) => {
      throw new Error(`Down in attempt ${it.attempt}`);
    })
    .on(
      "created",
      on("index", { batch: 10, failed: failed("index") }),
      ({ batch }) => batch.some(({ row }) => row.n === 2) && refuse(),
    )
    .on(
      "created",
      on("flaky", {
        async failed({ db, attempt, error }) {
          await db.insert(log).values({ line: `${attempt} ${error.message}` });
          if (attempt === 1) throw new Error("Not yet");
        },
      }),
      refuse,
    )
    .on("created", on("broken", { failed: refuse }), refuse)
    .on(
      "saved",
      on("loop", { failed: ({ db }) => db.update(notes).set({ n: sql`n + 1` }) }),
      refuse,
    )
    .on(
      "created",
      on("mail", {
        failed: notify(
          mail({ to: "ops@example.com", subject: (it) => it.error.message, text: "" }),
        ),
      }),
      refuse,
    );
  await using kit = await testHooks(defineHooks({ models: [Note], events: [Ping] }), {
    setup: NOTES,
  });
  const client = kit.db.$client;
  const settle = async (ms = 0) => {
    await kit.advance(ms);
    await kit.settle({ allowFailures: true });
    return heard.splice(0);
  };
  const step = (name, title, run) =>
    t.step(name, async () => {
      await client.unsafe("delete from notes; select rowhook.discard_dead()");
      await kit.db.insert(notes).values({ title, n: 1 });
      await run();
    });

  await step("gets the change and the last error, once for each dead letter", "crm", async () => {
    await kit.db.update(notes).set({ n: 2 });
    assert.deepEqual(await settle(), []);
    assert.deepEqual(await settle(1000), [["crm", "updated", 2, 1, "Down in attempt 2"]]);
    assert.deepEqual(await settle(3600_000), []);
    await retryDead(client, {});
    await settle();
    assert.equal((await settle(1000)).length, 1);
  });

  await step("gets the one change of a batch that is at fault", "index", async () => {
    await kit.db.insert(notes).values([2, 3].map((n) => ({ title: "index", n })));
    assert.deepEqual(await settle(), [["index", "created", 2, undefined, "Refused"]]);
  });

  await step("gets a named event's payload", null, async () => {
    await client`select rowhook.emit('Ping', '7')`;
    assert.deepEqual(await settle(), [["ping", "Ping", 7, undefined, "Refused"]]);
  });

  await step("is retried with the same error, and writes once", "flaky", async () => {
    await settle();
    await settle(2000);
    assert.deepEqual(await kit.db.select({ line: log.line }).from(log), [{ line: "2 Refused" }]);
  });

  await step("ends as a dead letter if it fails for good", "broken", async () => {
    await settle();
    assert.deepEqual(await deadListeners(client), ["broken", "broken/failed"]);
  });

  await step("cannot loop through a write that makes its listener fail again", "loop", async () => {
    await settle();
    assert.deepEqual(await deadListeners(client), [...Array(17).fill("loop"), "loop/failed"]);
  });

  await step("has its notifications faked by the testing kit", "mail", async () => {
    const notifications = kit.fakeNotifications();
    await settle();
    notifications.assertSentTo("ops@example.com", { subject: "Refused", times: 1 });
  });
});

Deno.test("failed is queued in the transaction that makes the dead letter", async () => {
  const heard = [];
  const failed = ({ row }) => void heard.push(row.n);
  await using s = await startStack(NOTES, [
    model(notes).on("created", { name: "crm", failed }, refuse),
  ]);
  await s.sql.unsafe(`select rowhook.pause('crm/failed'); insert into notes (n) values (5);
    alter table rowhook.dead_letters add xact xid8 default pg_current_xact_id();
    create function note() returns trigger language plpgsql as
      $$ begin insert into public.log (line) values (pg_current_xact_id()); return null; end $$;
    create trigger note after insert on rowhook.changes for each row execute function note()`);
  await s.drain();
  assert.deepEqual(
    [await s.column("select line from log"), heard],
    [await s.column("select xact::text from rowhook.dead_letters"), []],
  );
  await s.sql`select rowhook.resume('crm/failed')`;
  await s.drain();
  assert.deepEqual(heard, [5]);
});

Deno.test("an observer takes failed apart from its own method or event of that name", async () => {
  const heard = [];
  class WithMethod {
    name = "method";
    created() {
      this.failed("its own call");
      refuse();
    }
    failed(text) {
      heard.push(text);
    }
  }
  const failed = ({ event, error }) => void heard.push(`option: ${event} ${error.message}`);
  const Note = model(notes).observe(new WithMethod());
  const Log = model(log, { events: ["failed"] })
    .observe({ name: "event", created: refuse, failed: () => void heard.push("event") }, {
      failed,
    });
  await using s = await startStack(NOTES, [Note, Log]);
  await s.sql.unsafe("insert into notes default values; insert into log default values");
  await fire(s.db, Log, "failed", { id: 1, line: null });
  await s.drain();
  assert.deepEqual(heard.sort(), ["event", "its own call", "option: created Refused"]);
});

Deno.test("failed is refused where no dead letter can be made", () => {
  const failed = () => {};
  const mistakes = [
    [(Note) => Note.on("creating", { failed }, refuse), /"failed"/],
    [(Note) => Note.on("created", { inTransaction: true, failed }, refuse), /"failed"/],
    [(Note) => Note.on("created", { failed: "log" }, refuse), /"failed" must be a function/],
    [(Note) => Note.observe({ creating: refuse }, { failed }), /the observer has none/],
    [(Note) => Note.observe({ created: refuse, failed }), /use observe\(observer, \{ failed \}\)/],
    [
      (Note) =>
        Note.on("created", { name: "a", failed }, refuse).on("saved", { name: "a/failed" }, refuse),
      /"a\/failed"/,
    ],
  ];
  for (const [define, message] of mistakes) {
    assert.throws(() => defineHooks({ models: [define(model(notes))] }), message);
  }
});

Deno.test("a plain object that is thrown gives its message to failed and the dead letter", async () => {
  const heard = [];
  const failed = ({ error }) => void heard.push(error.message);
  const Note = model(notes).on("created", { attempts: 1, failed }, () => {
    throw { message: "The domain is not verified", statusCode: 403 };
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes default values`;
  await s.drain();
  assert.deepEqual(heard, ["The domain is not verified"]);
  assert.deepEqual(
    await s.column("select errors -> 0 ->> 'error' from rowhook.dead_letters"),
    heard,
  );
});
