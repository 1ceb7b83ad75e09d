import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { model, step } from "rowhook";
import { normalize, slug, validate } from "rowhook/steps";
import * as v from "valibot";
import { begin, blocked } from "../steps/support.ts";
import { failure, log, NOTES, notes, startStack } from "../support/stack.ts";

const upsert = (rows, list = "body = excluded.body") =>
  `insert into notes (id, body) values ${rows} on conflict (id) do update set ${list}`;
const bodies = (s) => s.column("select body from notes order by id");

const WRAPS = {
  "a setter": normalize({ body: (body) => `<${body}>` }),
  "a hook that reads": async ({ row, db, changed }) => {
    await db.$count(log);
    if (changed("body")) row.body = `<${row.body}>`;
  },
  "a step in the trigger": step(
    {
      changed: ["body"],
      inTrigger: ({ row, set }) => set({ body: sql`'<' || ${row.body} || '>'` }),
    },
    ({ row }) => void (row.body = `<${row.body}>`),
  ),
};

for (const [name, wrap] of Object.entries(WRAPS)) {
  Deno.test(`an upsert gets the edit of ${name} once`, async () => {
    await using s = await startStack(NOTES, [
      model(notes).on("saving", wrap).on("creating", ({ db }) => db.$count(log)),
    ]);
    for (
      const [statement, expected] of [
        [upsert("(1, 'a')"), ["<a>"]],
        [upsert("(1, 'b'), (2, 'c')"), ["<b>", "<c>"]],
        [upsert("(1, 'b'), (2, 'd')"), ["<b>", "<d>"]],
        [upsert("(1, 'e')", "n = 1"), ["<b>", "<d>"]],
        [upsert("(1, 'e')", "body = 'own'"), ["<own>", "<d>"]],
        // What an insert proposed is of no concern to the next statement.
        [
          "insert into notes (id, body) values (1, 'f') on conflict do nothing; update notes set body = '<f>' where id = 1",
          ["<<f>>", "<d>"],
        ],
        [
          `do $$ begin insert into notes (id, body) values (1, 'g');
        exception when unique_violation then update notes set body = 'g' where id = 1; end $$`,
          ["<g>", "<d>"],
        ],
      ]
    ) {
      await s.sql.unsafe(statement);
      assert.deepEqual(await bodies(s), expected, statement);
    }

    // The row with which it conflicts is not there yet when it is proposed.
    const first = await begin(s);
    await first.unsafe(upsert("(3, 'h')"));
    const second = s.sql.unsafe(upsert("(3, 'i')")).execute();
    await blocked(s);
    await first`commit`;
    await second;
    assert.equal((await bodies(s))[2], "<i>");
    assert.deepEqual(await s.column("select body from rowhook.row_notes"), []);
  });
}

Deno.test("an upsert keeps what only creating assigned, or saving for a new row alone", async () => {
  const Note = model(notes)
    .on(
      "saving",
      ({ row, original }) =>
        void (original ? row.n = original.n + 1 : (row.title = "new", row.n = 1)),
    )
    .on("creating", ({ row }) => void (row.body = "made"))
    .on("updating", { changed: ["title"] }, ({ veto }) => veto("The title is fixed"));
  await using s = await startStack(NOTES, [Note]);
  await s.sql.unsafe(`${upsert("(1, null)")}; update notes set body = 'edited'`);
  for (
    const list of [
      "body = excluded.body",
      "body = excluded.body, title = excluded.title, n = excluded.n",
    ]
  ) {
    await s.sql.unsafe(upsert("(1, null)", list));
  }
  assert.deepEqual(await s.column("select concat_ws(' ', title, body, n) from notes"), [
    "new made 4",
  ]);
});

for (const [way, from] of Object.entries({ trigger: "title", runtime: (row) => row.title })) {
  Deno.test(`an upsert does not number a slug for clashing with its own row (${way})`, async () => {
    await using s = await startStack(NOTES, [
      model(notes).on("saving", slug({ from, to: "slug" })),
    ]);
    const write = (rows) =>
      s.column(`insert into notes (id, title) values ${rows} on conflict (id)
        do update set title = excluded.title, slug = excluded.slug returning slug`);
    assert.deepEqual(await write("(1, 'Oak'), (2, 'Oak')"), ["oak", "oak-2"]);
    assert.deepEqual(await write("(2, 'Oak'), (1, 'Oak'), (3, 'Oak')"), ["oak-2", "oak", "oak-3"]);
    assert.deepEqual(await write("(1, 'Elm')"), ["elm"]);
    assert.equal(s.calls() === 0, way === "trigger");
    const clash =
      "insert into notes (id, title) values (4, 'Elm'); update notes set slug = 'elm-2' where id = 1";
    assert.equal((await failure(s.sql.unsafe(clash))).code, "23505");
  });
}

const made = slug({ from: "title", to: "slug" });
const trimmed = normalize({ body: "trim" });
const SLUGGED = {
  "ahead of a step that sets the key": (Note) => Note.on("saving", made, trimmed),
  "ahead of a hook that edits": (Note) =>
    Note.on("saving", made, ({ row }) => void (row.body = row.body.trim())),
  "behind a hook that only updates call": (Note) =>
    Note.on("saving", { from: { n: 0 } }, () => {}).on("saving", made, trimmed),
  "once for each event": (Note) => Note.on("creating", made, trimmed).on("updating", made),
};

for (const [name, withSlug] of Object.entries(SLUGGED)) {
  Deno.test(`only the row that conflicted makes a proposed slug again (${name})`, async () => {
    await using s = await startStack(
      "create table notes (id serial primary key, title text, slug text, body text unique, n int default 0)",
      [withSlug(model(notes))],
    );
    const slugs = () => s.column("select slug from notes order by id");
    await s.sql.unsafe(`insert into notes (title, body) values ('Oak', 'a'), ('Elm', 'b');
      insert into notes (title, body) values ('Oak', ' a ')
      on conflict (body) do update set slug = excluded.slug, n = 1`);
    assert.deepEqual(await slugs(), ["oak", "elm"]);
    // The writer supplies the slug that another row of the statement has just been given.
    await s.sql.unsafe(
      `with added as (insert into notes (title, body) values ('Oak', 'c') returning slug)
      update notes set slug = added.slug from added where body = 'b'`,
    );
    assert.deepEqual(await slugs(), ["oak", "oak-2", "oak-2"]);
    await s.sql.unsafe(`insert into notes (title, body) values ('Oak', 'a') on conflict do nothing;
      update notes set slug = 'oak-3' where body = 'a'`);
    assert.deepEqual(await slugs(), ["oak-3", "oak-2", "oak-2"]);
  });
}

Deno.test("a row that moves between partitions gets a saving edit once", async () => {
  const t = pg.pgTable("t", { id: pg.integer(), body: pg.text() });
  await using s = await startStack(
    `create table t (id int, body text) partition by list (id);
    create table a partition of t for values in (1); create table b partition of t default`,
    [model(t).on("saving", WRAPS["a setter"])],
  );
  await s.sql.unsafe(
    `insert into t values (1, 'a'); update t set id = 2; insert into t values (3, 'b');
    update t set id = 1, body = 'c' where id = 3`,
  );
  assert.deepEqual(await s.column("select body from t order by id"), ["<c>", "<a>"]);
});

Deno.test("a proposed row is checked wherever it stands, also if it then conflicts", async () => {
  await using s = await startStack(`${NOTES} insert into notes (id, body) values (1, 'a')`, [
    model(notes).on("saving", validate(v.object({ body: v.string() }))),
  ]);
  for (
    const rows of [
      "(1, null), (2, 'b')",
      "(2, 'b'), (1, null)",
      "(2, 'b'), (3, 'c'), (1, null), (4, 'd')",
    ]
  ) {
    const statement = `insert into notes (id, body) values ${rows} on conflict do nothing`;
    assert.equal((await failure(s.sql.unsafe(statement))).code, "PT422", rows);
  }
});

Deno.test("a check that queries gives one row and many the same verdict", async () => {
  const isTaken = (context) =>
    context.row.body && context.db.$count(notes, sql`body = ${context.row.body}`);
  const plain = step(
    { vetoOnly: true },
    async ({ row, db }) => !row.body || !await db.$count(notes, sql`body = ${row.body}`),
  );
  const indirect = step({ vetoOnly: true }, async (context) => !await isTaken(context));
  await using s = await startStack(NOTES, []);
  const insert = (rows) =>
    s.sql.unsafe(`delete from notes; insert into notes (body) values ${rows}`);
  for (const check of [plain, indirect]) {
    await s.deploy([model(notes).on("creating", check)]);
    await s.install();
    await insert("('a'), ('b'), ('c')");
    assert.equal((await failure(insert("('a'), ('b'), ('b')"))).code, "PT422");
    if (check === plain) await insert("(null), ('a'), ('b')");
  }
  assert.match((await failure(insert("(null), ('a')"))).message, /"vetoOnly" and queries notes/);
});

Deno.test("a check that comes to read its own table only for a later row is refused", async () => {
  const count = (context) => context.db.$count(notes);
  const check = step({ vetoOnly: true }, async (it) => it.row.n === 0 || await count(it) < 2);
  await using s = await startStack(NOTES, [model(notes).on("creating", check)]);
  const { message } = await failure(s.sql`insert into notes (n) values (0), (1)`);
  assert.match(message, /Take "vetoOnly" away/);
});
