import assert from "node:assert/strict";
import { model } from "rowhook";
import { listRetrying, retryNow } from "../../src/outbox/admin.ts";
import { runCli } from "../support/process.ts";
import { NOTES, notes, startStack } from "../support/stack.ts";

Deno.test("waiting retries are listed with their errors, and can be made due at once", async () => {
  const heard = [];
  let broken = true;
  const hear = (name, error) => ({ row }) => {
    if (broken) throw error;
    heard.push(`${name} ${row.n}`);
  };
  const busy = Object.assign(new Error("Busy"), { status: 429, headers: { "retry-after": "900" } });
  const Note = model(notes)
    .on("saved", { name: "mail", backoff: () => 3600_000 }, hear("mail", new Error("No route")))
    .on("saved", { name: "crm" }, hear("crm", busy))
    .on("saved", { name: "later", debounce: 3600_000 }, hear("later"));
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe("insert into notes (id, n) values (7, 1); update notes set n = 2");
  await s.drain();
  assert.deepEqual(
    (await listRetrying(s.sql)).map((
      it,
    ) => [it.listener, it.key, it.attempts, /.*/.exec(it.error)[0]]),
    [["crm", "7", 0, "Busy"], ["mail", "7", 1, "No route"]],
  );

  const cli = (...args) => runCli(args, { env: { DATABASE_URL: s.url } });
  assert.match(
    (await cli("status")).stdout,
    /^crm is retrying: Busy\nmail is retrying: No route\n/m,
  );

  broken = false;
  assert.equal(await retryNow(s.sql, "mail"), 1);
  await s.drain();
  assert.deepEqual(heard.splice(0), ["mail 1", "mail 2"]);

  assert.match((await cli("retry", "male")).stderr, /There is no listener "male"/);
  assert.equal((await cli("retry")).stdout, "retrying 1 change now\n");
  await s.drain();
  assert.deepEqual([heard, await listRetrying(s.sql)], [["crm 1", "crm 2"], []]);
});

Deno.test("retry says so when a pause still holds the changes back", async () => {
  const Note = model(notes).on("saved", { name: "mail", backoff: () => 3600_000 }, () => {
    throw new Error("No route");
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes (id) values (7)`;
  await s.drain();
  const cli = (...args) => runCli(args, { env: { DATABASE_URL: s.url } });
  await cli("pause", "mail");
  for (const args of [["mail"], []]) {
    assert.match((await cli("retry", ...args)).stderr, /mail is paused.*"rowhook resume mail"/);
  }
});
