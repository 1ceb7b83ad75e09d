import assert from "node:assert/strict";
import { model } from "rowhook";
import { createDatabase } from "../support/database.ts";
import { startScript } from "../support/process.ts";
import { log, NOTES, notes, startStack } from "../support/stack.ts";
import { followWrites, startCollector, TABLES } from "./tracing.ts";

Deno.test("tracing with Deno's exporter", async (t) => {
  await using collector = startCollector();
  await using database = await createDatabase(Deno.env.get("ROWHOOK_TEST_TEMPLATE"));
  await database.sql.unsafe(TABLES);
  await using app = startScript("tests/telemetry/traced_app.js", [], {
    env: {
      ...collector.env,
      OTEL_DENO: "true",
      OTEL_TRACES_SAMPLER: "parentbased_always_on",
      OTEL_DENO_CONSOLE: "ignore",
      DATABASE_URL: database.url,
    },
  });
  await app.printed(/Serving/);
  await followWrites(t, database.sql, collector);
});

Deno.test("with no SDK a trace still carries on, and without the option none is recorded", async () => {
  const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
  const actors = [];
  const models = () => [
    model(notes).on("created", ({ db, actor }) => (actors.push(actor), db.insert(log).values({}))),
    model(log).on("created", { name: "paused" }, () => {}),
  ];
  await using s = await startStack(NOTES, { models: models(), tracing: true });
  await s.sql`select rowhook.pause('paused')`;
  const write = async () => {
    await s.sql.unsafe(`insert into notes default values /*traceparent='${traceparent}'*/`);
    await s.drain();
  };
  await write();
  await s.deploy(models());
  await s.install();
  await write();
  const recorded = await s.column(`
    select actor[4] from (select change, actor from rowhook.deliveries where listener = 'paused'
      union all select id, actor from rowhook.changes) as waiting order by change`);
  assert.deepEqual(recorded, [traceparent, null]);
  assert.deepEqual(actors[0], actors[1]);
});

Deno.test("a statement's text is searched once, though each row's hook writes", async () => {
  const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
  const models = [
    model(notes)
      .on("creating", async ({ db }) => void await db.insert(log).values({}).returning())
      .on("created", { name: "note" }, () => {}),
    model(log).on("created", { name: "line" }, () => {}),
  ];
  await using s = await startStack(NOTES, { models, tracing: true });
  await s.sql.begin(async (tx) => {
    await tx`set local track_functions = 'pl'`;
    await tx.unsafe(
      `insert into notes (n) select generate_series(1, 5) /*traceparent='${traceparent}'*/`,
    );
    const [{ calls }] = await tx`select calls::int from pg_stat_xact_user_functions
      where funcname = 'traceparent_in_comment'`;
    assert.equal(calls, 1);
  });
  assert.deepEqual(
    await s.column("select actor[4] from rowhook.changes"),
    Array(10).fill(traceparent),
  );
});
