import assert from "node:assert/strict";
import { bigint, customType, pgSchema, pgTable, text } from "drizzle-orm/pg-core";
import { defineHooks, event, model } from "rowhook";
import { jetstream } from "rowhook/nats";
import { relay } from "rowhook/steps";
import { testHooks } from "rowhook/testing";
import { listDead } from "../../../src/outbox/admin.ts";
import { NO_NATS, startNats } from "../../support/nats.ts";
import { NOTES, notes, sleep, startStack, until } from "../../support/stack.ts";

const NATS = { ignore: NO_NATS, sanitizeOps: false, sanitizeResources: false };
const backlog = async (s) =>
  (await s.column("select sum(pending + running + retrying)::int from rowhook.status()"))[0];

Deno.test(
  "a cluster that loses its leader midway has each change once, in order",
  NATS,
  async () => {
    await using nats = await startNats(3);
    await using broker = jetstream({ connection: { servers: nats.servers } });
    let [published, killing] = [0, undefined];
    // The log has only the failures of a change alone, and the outage may end before there is one.
    const errors = [];
    const killer = {
      async publish(event, signal) {
        await broker.publish(event, signal).catch((error) => {
          if (killing) errors.push(error.message);
          throw error;
        });
        if (++published === 700) killing = nats.killLeader();
        // The broker has stored it, and the relay does not learn so.
        if (published === 100) throw new Error("The ack was lost");
        if (published > 1000) await killing;
      },
    };
    await using s = await startStack(NOTES, [model(notes).observe(relay(killer, { batch: 200 }))]);
    await s.sql.unsafe(`insert into notes (title, n) select g, 0 from generate_series(1, 100) g;
    do $$ begin for i in 1..19 loop update notes set n = i, id = id + 1000 * (i % 7 = 0)::int; end loop; end $$`);
    for (const _ of [1, 2]) s.work();
    await until(async () => await backlog(s) === 0);

    const messages = await nats.read();
    const rows = Map.groupBy(messages, ({ event }) => event.data.row.title);
    assert.equal(rows.size, 100);
    for (const own of rows.values()) {
      assert.deepEqual(own.map(({ event }) => event.data.row.n), [
        ...Array(20).keys(),
      ]);
    }
    assert.ok(published > 2000, "the event whose ack was lost is published again");
    assert.match(errors.join(), /NATS|JetStream/);
    assert.deepEqual(await listDead(s.sql), []);

    const { subject, headers, event: { id, time, ...rest } } = rows.get("1")[1];
    assert.deepEqual(
      [subject, headers.get("Nats-Msg-Id"), headers.get("Content-Type")],
      ["rowhook.notes.updated", id, "application/cloudevents+json"],
    );
    assert.ok(Math.abs(Date.parse(time) - Date.now()) < 600_000);
    const row = { id: 1, title: "1", slug: null, body: null };
    assert.deepEqual(rest, {
      specversion: "1.0",
      source: "rowhook",
      type: "notes.updated",
      subject: "1",
      datacontenttype: "application/json",
      data: { row: { ...row, n: 1 }, original: { ...row, n: 0 } },
    });
  },
);

Deno.test(
  "an event that is too large is a dead letter alone, and a missing stream waits",
  NATS,
  async () => {
    await using nats = await startNats(1);
    const subject = ({ type }) => type === "Lost" ? "elsewhere" : "rowhook.all";
    await using broker = jetstream({ connection: { servers: nats.servers }, subject });
    const Lost = event("Lost").on(relay(broker));
    const Note = model(notes).on("created", relay(broker, { data: ({ row }) => row.body }));
    await using s = await startStack(NOTES, { models: [Note], events: [Lost] });
    await s.sql.unsafe(
      `insert into notes (body) values ('a'), (repeat('x', 2000000)), ('b'); select rowhook.emit('Lost')`,
    );
    await until(async () => (await s.drain(), await backlog(s) === 1));
    assert.deepEqual((await nats.read()).map(({ event }) => event.data).sort(), ["a", "b"]);
    const [dead, ...others] = await listDead(s.sql);
    assert.deepEqual([dead.key, others], ["2", []]);
    assert.match(dead.errors[0].error, /for its size/);
    assert.match(
      s.activity.find(({ listener }) => listener === "Lost").error,
      /no JetStream stream answers for elsewhere/,
    );
  },
);

Deno.test("an event whose subject NATS cannot take is a dead letter alone", NATS, async () => {
  await using nats = await startNats(1);
  const subject = ({ data }) => `rowhook.${data.row.title}`;
  await using broker = jetstream({ connection: { servers: nats.servers }, subject });
  await using s = await startStack(NOTES, [model(notes).on("created", relay(broker))]);
  await s.sql`insert into notes (title)
    select case g when 77 then 'a b' when 400 then '' when 401 then '>' else 'fine' end
    from generate_series(1, 601) g`;
  await until(async () => (await s.drain(), await backlog(s) === 0));
  assert.equal((await nats.read()).length, 598);
  const subjects = (await listDead(s.sql)).map(({ errors }) =>
    /subject "(.*)"/.exec(errors[0].error)[1]
  );
  assert.deepEqual(subjects.sort(), ["rowhook.", "rowhook.>", "rowhook.a b"]);
});

Deno.test("another broker needs one method, and an outage repeats nothing that it has", async () => {
  const bytes = customType({ dataType: () => "bytea" });
  const files = pgSchema("my app").table("files", {
    id: bigint({ mode: "bigint" }).primaryKey(),
    body: bytes(),
    secret: bytes(),
  });
  const stored = [];
  let room = 1;
  const publish = (event) =>
    sleep(1).then(() => room-- > 0 ? stored.push(event) : assert.fail("down"));
  const File = model(files, { hidden: ["secret"] }).observe(
    relay({ publish }, { source: "/shop" }),
  );
  await using t = await testHooks(defineHooks({ models: [File] }), {
    setup:
      `create schema "my app"; create table "my app".files (id bigint primary key, body bytea, secret bytea)`,
  });
  await t.db.execute(`insert into "my app".files values (9007199254740993, 'a', 'b')`);
  await t.db.delete(files);
  assert.match((await t.settle({ allowFailures: true }))[0].error, /Cannot relay: down/);
  room = 9;
  await t.advance(1000);
  await t.settle();
  assert.deepEqual(stored.map(({ type }) => type), [
    "my app.files.created",
    "my app.files.deleted",
  ]);
  assert.deepEqual(stored[0].data.row, { id: "9007199254740993", body: "\\x61" });
  assert.throws(() => relay("nats://localhost"), /pass a broker first/);
});

Deno.test("a key that CloudEvents does not allow is percent-encoded in the subject alone", async () => {
  const tags = pgTable("tags", { name: text().primaryKey() });
  const stored = [];
  const Tag = model(tags).observe(relay({ publish: (event) => void stored.push(event) }));
  await using s = await startStack("create table tags (name text primary key)", [Tag]);
  const name = "a\n\t\x7f\x85\uffff é%";
  await s.db.insert(tags).values({ name });
  await s.drain();
  assert.deepEqual([stored[0].subject, stored[0].data.row], ["a%0A%09%7F%C2%85%EF%BF%BF é%", {
    name,
  }]);
});
