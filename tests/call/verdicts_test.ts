import assert from "node:assert/strict";
import { eq, sql as raw } from "drizzle-orm";
import { model, pipeline } from "rowhook";
import {
  failure,
  log,
  NO_PSQL,
  NOTES,
  notes,
  psql,
  startStack,
  TRANSPORTS,
} from "../support/stack.ts";
import { watchAll } from "../support/watch.ts";

const guarded = () =>
  model(notes)
    .on("saving", function guard({ row, veto, skip }) {
      if (row.title === "veto") veto('No "vetoes",\nplease: 100%', { field: "title" });
      if (row.title === "false") return false;
      if (row.title === "skip") skip();
      row.slug = `${row.title}!`;
    });

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: every client's write is rewritten, vetoed or skipped`, async (t) => {
    await using s = await startStack(NOTES, [guarded()], { transport });
    const viaPsql = (script) => async (titles) => {
      const { code, text } = await psql(s.url, script(titles));
      const [, state, message] = /ERROR: {2}(\w+): (.*)/.exec(text) ?? [];
      if (code) throw Object.assign(new Error(message), { code: state });
    };
    const values = (titles) => titles.map((title) => `('${title}')`).join();
    const clients = {
      "postgres.js": (titles) =>
        s.sql`insert into notes ${s.sql(titles.map((title) => ({ title })))}`,
      Drizzle: (titles) => s.db.insert(notes).values(titles.map((title) => ({ title }))),
      MERGE: (titles) =>
        s.sql.unsafe(`merge into notes using (values ${values(titles)}) v (t) on title = t
          when not matched then insert (title) values (t)`),
      psql: viaPsql((titles) => `insert into notes (title) values ${values(titles)}`),
      "psql COPY": viaPsql((titles) =>
        `copy notes (title) from stdin;\n${titles.join("\n")}\n\\.\n`
      ),
    };
    for (const [name, write] of Object.entries(clients)) {
      await t.step({
        name,
        ignore: NO_PSQL && name.startsWith("psql"),
        async fn() {
          await s.sql`delete from notes`;
          await write(["a", "skip", "b"]);
          const vetoed = await failure(write(["c", "veto"]));
          assert.deepEqual([vetoed.code, vetoed.message], ["PT422", 'No "vetoes", please: 100%']);
          const refused = await failure(write(["d", "false"]));
          assert.equal(refused.code, "PT422");
          assert.match(refused.message, /refused by notes\.saving:guard/);
          assert.deepEqual(await s.column("select slug from notes order by id"), ["a!", "b!"]);
        },
      });
    }
  });

  Deno.test(`${transport}: a hook that throws is named, and its error stays in the log`, async () => {
    const Note = model(notes).on("creating", { name: "explode" }, () => {
      throw new Error("the key is hunter2");
    });
    await using s = await startStack(NOTES, [Note], { transport });
    const error = await failure(s.sql`insert into notes default values`);
    assert.deepEqual([error.code, error.message], [
      "38R01",
      "The hook notes.creating:explode failed",
    ]);
    assert.doesNotMatch(JSON.stringify({ ...error }), /hunter2|verdicts_test/);
    const logged = s.activity.find((item) => item.outcome === "error");
    assert.match(logged.error, /hunter2\n.*verdicts_test\.ts/);
    assert.ok(error.hint.includes(logged.id));
  });
}

Deno.test("hooks and pipelines run in order, in one call, whatever they return", async () => {
  const add = (letter, result) => ({ row }) => (row.body = (row.body ?? "") + letter, result);
  const Note = model(notes)
    .on("creating", add("e", true))
    .on("saving", add("a", 0), pipeline(add("b", ""), pipeline(add("c", null))))
    .on("saving", add("d", "text"));
  await using s = await startStack(NOTES, [Note]);
  assert.deepEqual(await s.column("insert into notes default values returning body"), ["abcde"]);
  assert.equal(s.calls(), 1);
});

Deno.test("a veto carries its status and fields, and cannot be caught", async () => {
  const Note = model(notes).on("creating", ({ row, veto }) => {
    try {
      veto("Taken", { status: row.n, field: "title", errors: { title: ["Taken"] } });
    } catch (error) {
      if (row.n === 200) throw error;
    }
  });
  await using s = await startStack(NOTES, [Note]);
  const error = await failure(s.sql`insert into notes (n) values (409)`);
  assert.deepEqual([error.code, error.column_name], ["PT409", "title"]);
  assert.deepEqual(JSON.parse(error.detail), { field: "title", errors: { title: ["Taken"] } });
  assert.match(
    (await failure(s.sql`insert into notes (n) values (200)`)).message,
    /use 400 to 499/,
  );
});

Deno.test("skip leaves an update or a delete undone, and keeps the hook's writes", async () => {
  const divert = async ({ row, db, skip, event }) => {
    if (row.id !== 1) return;
    await db.insert(log).values({ line: event });
    skip();
  };
  await using s = await startStack(NOTES, [
    model(notes).on("updating", divert).on("deleting", divert),
  ]);
  await s.sql`insert into notes (n) values (0), (0)`;
  assert.equal((await s.sql`update notes set n = 1`).count, 1);
  assert.equal((await s.sql`delete from notes`).count, 1);
  assert.deepEqual(await s.db.select({ id: notes.id, n: notes.n }).from(notes), [{ id: 1, n: 0 }]);
  assert.deepEqual(await s.column("select line from log order by id"), ["updating", "deleting"]);
});

Deno.test("the context tells what changed, including the hook's own assignments", async () => {
  const seen = [];
  const Note = model(notes).on("updating", (context) => {
    const { row, original, changed } = context;
    seen.push([original.title, changed("title"), changed("body"), context.changes]);
    row.body = "new";
    row.title = original.title;
    row.n = undefined;
    seen.push([changed("title"), changed("body", "n"), context.changes]);
  });
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes (title, n) values ('a', 7)`;
  const [row] = await s.db.update(notes).set({ title: "b" }).where(eq(notes.id, 1)).returning();
  assert.deepEqual(seen, [["a", true, false, { title: "b" }], [false, true, { body: "new" }]]);
  assert.deepEqual(row, { id: 1, title: "a", slug: null, body: "new", n: 7 });
});

Deno.test("set() takes sql expressions, and later hooks see their results", async () => {
  const Note = model(notes).on(
    "creating",
    ({ set }) => set({ n: raw`6 * ${7}::int`, title: "x" }),
    ({ row }) => void (row.body = `${row.title} ${row.n + 1}`),
  );
  await using s = await startStack(NOTES, [Note]);
  const [row] = await s.sql`insert into notes default values returning n, body`;
  assert.deepEqual({ ...row }, { n: 42, body: "x 43" });
});

Deno.test("a misspelled column or an unstorable value fails the write", async () => {
  const Note = model(notes).on("creating", ({ row }) => {
    if (row.n === 1) row.titel = "x";
    if (row.n === 2) row.title = "a\0b";
    if (row.n === 3) row.n = "three";
  });
  await using s = await startStack(NOTES, [Note]);
  const insert = (n) => failure(s.sql`insert into notes (n) values (${n})`);
  assert.equal((await insert(1)).code, "38R01");
  assert.match((await insert(2)).message, /Cannot store notes\.title: .*U\+0000/);
  assert.equal((await insert(3)).code, "22P02");
  assert.deepEqual(await s.column("select id from notes"), []);
});

Deno.test(
  { name: "an update from psql runs before- and after-hooks once a row", ignore: NO_PSQL },
  async () => {
    const Note = model(notes);
    const { before, heard } = watchAll(Note, ({ row }) => row.id);
    await using s = await startStack(`${NOTES} insert into notes (n) values (0), (0), (0)`, [Note]);
    await psql(s.url, "update notes set n = n + 1");
    await s.drain();
    assert.deepEqual([before, heard.sort()], [[1, 2, 3], [1, 2, 3]]);
  },
);
