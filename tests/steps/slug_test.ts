import assert from "node:assert/strict";
import { integer, pgSchema, pgTable, text } from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { findBySlug, slug } from "rowhook/steps";
import { failure, NOTES, notes, startStack, TRANSPORTS } from "../support/stack.ts";
import { begin, blocked, together } from "./support.ts";

const start = (options = {}, setup = "", stack = {}) =>
  startStack(NOTES + setup, [
    model(notes).on("saving", slug({ from: "title", to: "slug", ...options })),
  ], stack);
const add = async (sql, ...titles) =>
  (await sql`insert into notes (title) select unnest(${titles}::text[]) returning slug`)
    .map((row) => row.slug);
const edit = async (t, change) => (await t.column(`update notes set ${change} returning slug`))[0];
const numbered = (base, count) =>
  Array.from({ length: count }, (_, i) => i ? `${base}-${i + 1}` : base);

for (const transport of TRANSPORTS) {
  Deno.test(`slug numbers equal titles in one statement, in two calls a row (${transport})`, async () => {
    await using t = await start({ from: (row) => row.title }, "", { transport });
    assert.deepEqual(await add(t.sql, ...Array(12).fill("It's $1")), numbered("its-1", 12));
    assert.equal(t.calls(), 24);
  });
}

Deno.test("slug is never empty and never a bare suffix", async () => {
  await using t = await start();
  const titles = ["青い扉", "नीला घर", "???", "🚀", "שלום", "สวัสดี"];
  const slugs = await add(t.sql, ...titles, ...titles, "");
  assert.equal(new Set(slugs).size, 13);
  for (const each of slugs) assert.match(each, /^[a-z]/);
  assert.deepEqual(await add(t.sql, null), [null]);
});

Deno.test("slug takes several columns, a function, a separator and a language", async () => {
  for (
    const [options, wanted] of [
      [{ from: ["title", "body", "n"], separator: "_" }, ["grun_0", "grun_0_2"]],
      [{ from: (row) => `${row.title}er`, language: "de", separator: "" }, ["gruener", "gruener2"]],
      [{ reserved: ["grun", "grun-3"] }, ["grun-2", "grun-4"]],
    ]
  ) {
    await using t = await start(options);
    assert.deepEqual(await add(t.sql, "Grün", "Grün"), wanted);
  }
});

Deno.test("slug fits its suffix into maxLength and into the column", async () => {
  await using t = await start({ maxLength: 9 });
  const slugs = await add(t.sql, ...Array(10).fill("abcdef gh ij"));
  assert.deepEqual([slugs[0], slugs[1], slugs[9]], ["abcdef-gh", "abcdef-2", "abcdef-10"]);

  await using narrow = await start({}, "alter table notes alter slug type varchar(3)");
  assert.deepEqual(await add(narrow.sql, "ab cd", "ab", "x".repeat(1e5)), ["ab", "a-2", "xxx"]);
  const error = await failure(add(narrow.sql, ...Array(9).fill("ab")));
  assert.match(error.message, /Cannot make a unique slug for notes.slug within 3 characters/);
});

Deno.test("slug stays, keeps what the writer supplied, and is made again when cleared", async () => {
  await using t = await start();
  await add(t.sql, "One");
  assert.equal(await edit(t, "title = 'Two'"), "one");
  const calls = t.calls();
  await edit(t, "n = 5");
  assert.equal(t.calls(), calls);
  assert.equal(await edit(t, "slug = 'My Own'"), "My Own");
  assert.equal(await edit(t, "slug = null"), "two");
  await t.sql`insert into notes (title, slug) values ('Else', 'two-2')`;
  await t.sql.unsafe("select rowhook.quiet(); insert into notes (slug) values ('two-3')");
  assert.deepEqual(await add(t.sql, "Two"), ["two-4"]);
  await t.sql`delete from notes`;
  assert.deepEqual(await add(t.sql, "Two", "Two"), ["two", "two-2"]);
});

Deno.test("slug follows the title only where that changes the slug", async () => {
  await using t = await start({ follow: true });
  await add(t.sql, "One", "One");
  await t.sql`delete from notes where id = 1`;
  assert.equal(await edit(t, "title = 'One!'"), "one-2");
  assert.equal(await edit(t, "title = 'One 2'"), "one-2");
  assert.equal(await edit(t, "title = 'Two'"), "two");
  assert.equal(await edit(t, "title = 'Three', slug = 'mine'"), "mine");
  assert.equal(await edit(t, "title = null"), "mine");
});

Deno.test("slug is unique per scope, also when a row moves, whatever the names", async () => {
  const pages = pgSchema("My App").table('a"b', {
    siteId: text(),
    pageTitle: text(),
    urlKey: text(),
  });
  const Page = model(pages).on(
    "saving",
    slug({ from: "pageTitle", to: "urlKey", scope: "siteId" }),
  );
  const table = `"My App"."a""b"`;
  await using t = await startStack(
    `create schema "My App"; create table ${table} (site_id text, page_title text, url_key text)`,
    { models: [Page], casing: "snake_case" },
  );
  const insert =
    `insert into ${table} select unnest(array['%s', 'o''b', '%s', null, null]), 'Home'`;
  assert.deepEqual(await t.column(`${insert} returning url_key`), [
    "home",
    "home",
    "home-2",
    "home",
    "home-2",
  ]);
  assert.deepEqual(
    await t.column(`update ${table} set site_id = '%s' where site_id = 'o''b' returning url_key`),
    ["home-3"],
  );
});

Deno.test("slug counts rows that the writer cannot see", async () => {
  await using t = await start(
    {},
    `alter table notes enable row level security;
    create policy adding on notes for insert with check (true)`,
  );
  const { sql } = await t.role("grant insert on notes to %");
  for (const _ of [1, 2]) await sql`insert into notes (title) values ('Secret')`;
  assert.deepEqual(await t.column("select slug from notes order by id"), ["secret", "secret-2"]);
});

for (const level of ["read committed", "repeatable read"]) {
  Deno.test(`32 writers of one title all get a slug of their own (${level})`, async () => {
    await using t = await start();
    const slugs = await together(
      t,
      32,
      (sql) => sql.begin(`isolation level ${level}`, (tx) => add(tx, "Blue Door")),
    );
    assert.equal(new Set(slugs.flat()).size, 32);
    if (level === "read committed") {
      assert.deepEqual(slugs.flat().sort(), numbered("blue-door", 32).sort());
    }
  });
}

Deno.test("a writer with an older snapshot does not reuse a slug", async () => {
  await using t = await start();
  for (const level of ["repeatable read", "serializable"]) {
    const late = await begin(t, level);
    const [first] = await add(t.sql, level);
    assert.deepEqual(await add(late, level), [`${first}-2`]);
    await late`commit`;
  }
});

Deno.test("an open transaction holds up only the writers of its own slug", async () => {
  await using t = await start();
  for (const [end, wanted] of [["rollback", "a"], ["commit", "a-2"]]) {
    const open = await begin(t);
    await open`insert into notes (title, slug) values ('Supplied', 'a')`;
    assert.deepEqual(await add(t.sql, "B"), ["b"]);
    const waiting = add(t.sql, "A");
    await blocked(t);
    await open.unsafe(end);
    assert.deepEqual(await waiting, [wanted]);
    await t.sql`delete from notes`;
  }
});

Deno.test("transactions that want each other's slugs do not deadlock", async () => {
  await using t = await start();
  const [one, two] = [await begin(t), await begin(t)];
  await add(one, "A");
  await add(two, "B");
  const waiting = add(one, "B");
  await blocked(t);
  assert.deepEqual(await add(two, "A", "A"), ["a-2", "a-3"]);
  await two`commit`;
  assert.deepEqual(await waiting, ["b-2"]);
  await one`commit`;

  const titles = Array.from({ length: 20 }, (_, i) => `Title ${i % 10}`);
  await together(t, 6, (sql, i) => add(sql, ...i % 2 ? titles : titles.toReversed()));
  assert.deepEqual(await t.column("select count(distinct slug)::int from notes"), [125]);
});

Deno.test("slugs take no lock each, and few probes among many equal titles", async () => {
  await using t = await start();
  await t.sql.unsafe(`select rowhook.quiet(); insert into notes (slug)
    select 'same' || case when i > 1 then '-' || i else '' end from generate_series(1, 10000) i`);
  const open = await begin(t);
  assert.deepEqual(await add(open, "Same"), ["same-10001"]);
  const [{ scans, read }] = await open`select idx_scan::int as scans, seq_tup_read::int as read
    from pg_stat_xact_user_tables where relname = 'notes'`;
  assert.ok(scans > 0 && scans < 70 && read === 0, `${scans} scans, ${read} rows`);
  const locks = async (from) => {
    await open`insert into notes (title) select 'Title ' || i from generate_series(${from}::int, ${
      from + 200
    }) i`;
    return (await open`select from pg_locks where pid = pg_backend_pid()`).length;
  };
  assert.equal(await locks(0), await locks(1000));
});

Deno.test("a history that was empty is not read through for each row of a bulk update", async () => {
  const old = pgTable("old", { slug: text(), noteId: integer("note_id") });
  await using t = await start(
    { follow: true, history: { slug: old.slug, owner: old.noteId } },
    `create table old (slug text primary key, note_id bigint); create index owners on old (note_id);
    insert into notes (title, slug) select g, g from generate_series(1, 1000) g`,
  );
  const open = t.session();
  // The planner chooses differently once the table has been filled and emptied.
  for (const _ of [1, 2]) {
    await t.sql`truncate old`;
    await t.sql`vacuum analyze`;
    await open.unsafe("begin; update notes set title = title || ' again'");
    const [{ read }] = await open`select (seq_tup_read + idx_tup_fetch)::int as read
      from pg_stat_xact_user_tables where relname = 'old'`;
    await open`commit`;
    assert.deepEqual([read, await t.column("select count(*)::int from old")], [0, [1000]]);
  }
});

Deno.test("history leads from old slugs to their row, and keeps them from other rows", async () => {
  const old = pgTable("old", { slug: text().notNull(), noteId: integer("note_id").notNull() });
  const history = { slug: old.slug, owner: old.noteId };
  await using t = await start(
    { follow: true, history, scope: "n" },
    `
    alter table notes drop constraint notes_slug_key, add unique (n, slug);
    create table old (slug text, note_id bigint references notes on delete cascade, primary key (slug, note_id))`,
  );
  const find = async (value, n = 0) =>
    (await findBySlug(t.db, notes, value, { column: "slug", history, scope: { n } }))?.id;
  await add(t.sql, "One");
  await edit(t, "title = 'Two'");
  await edit(t, "slug = 'three'");
  assert.deepEqual(await Promise.all(["one", "two", "three", "x", "\0"].map((s) => find(s))), [
    1,
    1,
    1,
    undefined,
    undefined,
  ]);
  assert.deepEqual(await add(t.sql, "One"), ["one-2"]);
  assert.deepEqual(
    await t.column("insert into notes (title, n) values ('One', 7) returning slug"),
    ["one"],
  );
  await edit(t, "title = 'Moved' where id = 3");
  assert.deepEqual([await find("one"), await find("one", 7)], [1, 3]);
  assert.equal(await edit(t, "title = 'One' where id = 1"), "one");

  // A supplied slug wins, and the redirect then belongs to its last holder.
  await edit(t, "slug = 'two' where id = 2");
  assert.equal(await find("two"), 2);
  await edit(t, "slug = 'four' where id = 2");
  assert.equal(await find("two"), 2);
  await t.sql`delete from notes where id = 2`;
  assert.equal(await find("two"), undefined);
});

Deno.test("slug compares as the column's type does", async () => {
  await using t = await start(
    {},
    "create extension citext; alter table notes alter slug type citext",
  );
  await t.sql`insert into notes (slug) values ('HOME')`;
  assert.deepEqual(await add(t.sql, "Home"), ["home-2"]);
});
