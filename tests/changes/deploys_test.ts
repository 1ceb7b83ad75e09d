// Writes that meet two releases.
import assert from "node:assert/strict";
import { defineHooks, model, step } from "rowhook";
import { normalize } from "rowhook/steps";
import { failure, log, NOTES, notes, startStack } from "../support/stack.ts";

/** Has each call answered by the release that `choose` picks for its number. */
async function balance(s, releases, choose) {
  const apps = releases.map((Note) => defineHooks({ models: [Note] }));
  let count = 0;
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) =>
      apps[choose(count++)].fetch(request, { ROWHOOK_SECRET: s.secret, ROWHOOK_LOG: "off" }),
  );
  await s.connect(server.addr.port);
  return server;
}

const double = ({ row }) => void (row.n *= 2);
const read = async ({ db }) => void await db.select().from(log);
const guard = ({ row, veto }) => void (row.n < 0 && veto("Negative"));
const write = ({ db }) => db.insert(log).values({ line: "written" });
const note = (...hooks) => model(notes).on("creating", ...hooks);
const start = (Note) => startStack(NOTES, [Note], { transport: "http" });

for (const [name, choose] of [["alternate", (n) => n % 2], ["end", (n) => Math.min(n, 1)]]) {
  Deno.test(`a row gets one release's hooks when their calls ${name}`, async () => {
    await using s = await start(note(double, read, guard));
    const releases = () => [note(double, read, guard), note(guard, read, double)];
    for (const n of [-5, 5]) {
      await using _ = await balance(s, releases(), choose);
      const adding = s.column(`insert into notes (n) values (${n}) returning n`);
      if (n < 0) assert.equal((await failure(adding)).message, "Negative");
      else assert.deepEqual(await adding, [10]);
    }
  });
}

Deno.test("a row whose release has written and gone is refused, not begun again", async () => {
  await using s = await start(note(write, read));
  await using _ = await balance(
    s,
    [note(write, read), note(write, read, double)],
    (n) => Math.min(n, 1),
  );
  assert.match(
    (await failure(s.sql`insert into notes default values`)).message,
    /replaced during the write/,
  );
});

Deno.test("rows that wait for one release's check are not passed by another that would edit them", async () => {
  const check = step(
    { vetoOnly: true },
    ({ row, veto }) => void (row.title.length > 5 && veto("Long")),
  );
  const releases = () => [note(check), note(normalize({ title: (it) => it.trim() }), check)];
  const add = (s) =>
    s.column("insert into notes (title) values (' a'), (' b'), (' c') returning title");
  await using s = await start(note(check));
  for (const [choose, titles] of [[() => 1, ["a", "b", "c"]], [(n) => n % 2, [" a", " b", " c"]]]) {
    await using _ = await balance(s, releases(), choose);
    assert.deepEqual(await add(s), titles);
  }
  await using _ = await balance(s, releases(), (n) => Math.min(n, 1));
  assert.match((await failure(add(s))).message, /replaced during the write/);
});

Deno.test("a veto that older triggers pass over still holds, and the log and /health tell of those", async () => {
  const guarded = (Note) =>
    Note.on("creating", { where: { n: { lt: 0 } } }, guard).on(
      "creating",
      { name: "last" },
      () => {},
    );
  await using s = await start(guarded(model(notes)));
  const health = async () => await (await fetch(`http://127.0.0.1:${s.port}/health`)).json();
  await s.deploy([guarded(model(notes).on("saving", ({ row }) => void (row.n = -row.n)))]);
  for (const n of [1, 2]) {
    assert.equal((await failure(s.sql`insert into notes (n) values (${n})`)).message, "Negative");
  }
  assert.equal(s.activity.filter(({ error }) => /not those of this release/.test(error)).length, 1);
  assert.deepEqual(await health(), { ok: true, outOfStep: true });
  await s.install();
  await s.sql`insert into notes (n) values (-1)`;
  assert.deepEqual(await health(), { ok: true });
});

Deno.test("a write's before-hooks and its inTransaction hooks are of one release", async () => {
  const inTransaction = { inTransaction: true };
  // Each vetoes a negative number, but the first release's `pass` with the second's does not.
  const pass = () => {};
  const first = () => note(pass).on("created", inTransaction, guard);
  const second = () => note(guard).on("created", inTransaction, pass);
  await using s = await start(first());
  const add = (n) => s.column(`insert into notes (n) values (${n}), (${n}) returning n`);
  {
    await using _ = await balance(s, [first(), second()], (n) => n % 2);
    assert.equal((await failure(s.sql`insert into notes (n) values (-5)`)).message, "Negative");
    assert.deepEqual(await add(5), [5, 5]);
  }
  {
    await using _ = await balance(s, [first(), second()], (n) => Math.min(n, 1));
    assert.match((await failure(add(5))).message, /replaced during the write/);
    assert.deepEqual(await add(6), [6, 6]);
  }
  // A release that differs on one side only can finish what the other began.
  for (
    const next of [
      note(double).on("created", inTransaction, guard),
      note(pass).on("created", inTransaction, write),
    ]
  ) {
    await using _ = await balance(s, [first(), next], (n) => Math.min(n, 1));
    assert.deepEqual(await s.column("insert into notes (n) values (7) returning n"), [7]);
  }
});

Deno.test("a function's /health tells of a veto that has no trigger yet, and seldom asks the database", async () => {
  await using s = await start(model(notes).on("created", () => {}));
  const health = async () => await (await fetch(`http://127.0.0.1:${s.port}/health`)).json();
  assert.deepEqual(await health(), { ok: true });
  await s.deploy([note(guard)]);
  assert.deepEqual(await health(), { ok: true, outOfStep: true });
  assert.match(s.activity[0].error, /triggers of notes are not those of this release/);

  const hooks = defineHooks({ models: [note(guard)] });
  let connections = 0;
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  (async () => {
    for await (const connection of silent) connections++, connection.close();
  })();
  const DATABASE_URL = `postgres://u:p@127.0.0.1:${silent.addr.port}/d`;
  const ask = async () =>
    await (await hooks.fetch(new Request("http://localhost/health"), { DATABASE_URL })).json();
  assert.deepEqual(await ask(), { ok: true });
  const first = connections;
  assert.deepEqual([await ask(), first > 0, connections], [{ ok: true }, true, first]);
});
