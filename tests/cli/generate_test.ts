import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readdir, readFile } from "node:fs/promises";
import { sql as expression } from "drizzle-orm";
import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { defineHooks, event, model, step } from "rowhook";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { openFolder } from "../../src/migrations/folder.ts";
import { findDrift } from "../../src/schema/drift.ts";
import { generateMigration } from "../../src/schema/generate.ts";
import { install } from "../../src/schema/install.ts";
import { createDatabase } from "../support/database.ts";
import { folderWith, runCli } from "../support/process.ts";
import { failure, log, NO_PSQL, NOTES, notes, psql } from "../support/stack.ts";

const heard = (table, on = "created") => model(table).on(on, () => {});
const registryOf = (models, events = []) => defineHooks({ models, events })[RUNTIME].registry;

/** A folder in memory. */
function history() {
  const files = [];
  return Object.assign(files, {
    async generate(registry, options = undefined) {
      const next = await generateMigration(registry, files, options);
      if (next) files.push({ name: `${files.length}.sql`, text: next.sql });
      return next;
    },
  });
}

Deno.test("each migration has only what changed, and leaves no drift", async () => {
  await using database = await createDatabase();
  const { sql } = database;
  await sql.unsafe(NOTES);
  const files = history();
  const advance = async (registry, options) => {
    const next = await files.generate(registry, options);
    await sql.unsafe(next.sql);
    assert.deepEqual(await findDrift(sql, registry), []);
    assert.equal(await files.generate(registry), undefined);
    return next;
  };

  const first = await advance(registryOf([heard(notes), heard(log)]));
  assert.match(first.changes.join(), /^install version \d+ .*add the triggers of notes/);
  const second = await advance(registryOf([heard(notes), heard(log, "deleted")]));
  assert.deepEqual(second.changes, ["update the triggers of log"]);
  assert.doesNotMatch(second.sql, /notes|create table/);
  const events = () => [event("Told").on(() => {})];
  const third = await advance(registryOf([heard(log, "deleted")], events()));
  assert.match(third.changes.join(), /^remove .*on_notes_\w+,update the named events$/);
  const fourth = await advance(registryOf([heard(notes), heard(log, "deleted")], events()));
  assert.deepEqual(fourth.changes, ["add the triggers of notes"]);

  await sql`alter table log disable trigger all`;
  await advance(registryOf([heard(notes), heard(log, "deleted")], events()), { all: true });
});

Deno.test("the first migration also fits a database that install has set up", async () => {
  await using database = await createDatabase();
  await database.sql.unsafe(NOTES);
  await install(database.sql, registryOf([heard(notes), heard(log)]));
  const registry = registryOf([heard(notes, "updated")]);
  await database.sql.unsafe((await history().generate(registry)).sql);
  assert.deepEqual(await findDrift(database.sql, registry), []);
});

Deno.test("migrations of two branches add up", async () => {
  const [base, left, right] = [history(), history(), history()];
  await base.generate(registryOf([]));
  for (const [branch, table] of [[left, notes], [right, log]]) {
    branch.push(...base);
    await branch.generate(registryOf([heard(table)]));
  }
  const merged = registryOf([heard(notes), heard(log)]);
  assert.equal(await generateMigration(merged, [...left, right[1]]), undefined);
});

Deno.test("an older schema is upgraded, and a newer or damaged header is refused", async () => {
  const files = history();
  const { sql } = await files.generate(registryOf([]));
  const version = Number(/"version":(\d+)/.exec(sql)[1]);
  const from = (text) => generateMigration(registryOf([]), [{ name: "1_a.sql", text }]);
  const at = (other) => from(sql.replaceAll(`"version":${version}`, `"version":${other}`));
  const upgrade = await at(version - 1);
  assert.deepEqual(upgrade.changes, [`install version ${version} of the rowhook schema`]);
  await assert.rejects(at(version + 1), /upgrade the rowhook package/);
  await assert.rejects(from(sql.replace('"installs"', "")), /line of 1_a.sql: restore it/);
});

Deno.test("--no-triggers installs the outbox alone, and the triggers can follow", async () => {
  await using database = await createDatabase();
  const [files, registry] = [history(), registryOf([heard(notes)])];
  const { sql } = await files.generate(registry, { triggers: false });
  await database.sql.unsafe(sql);
  assert.equal((await database.sql`select from rowhook.models()`).count, 0);
  assert.equal((await database.sql`select from rowhook.changes`).count, 0);
  assert.deepEqual((await files.generate(registry)).changes, ["add the triggers of notes"]);
});

Deno.test("a migration that fails leaves nothing, even with no transaction", {
  ignore: NO_PSQL,
}, async () => {
  await using database = await createDatabase();
  await database.sql.unsafe(`${NOTES} alter table log rename to other`);
  const { sql } = await history().generate(registryOf([heard(notes), heard(log)]));
  assert.match((await psql(database.url, sql)).text, /There is no table public.log/);
  assert.equal((await database.sql`select from pg_namespace where nspname = 'rowhook'`).count, 0);

  await database.sql`alter table other rename to log`;
  const script = `set lock_timeout = '7s'; ${sql.replaceAll("\n", "\r\n")} show lock_timeout;`;
  for (const flags of [[], ["--single-transaction", "--file=-"]]) {
    assert.match((await psql(database.url, script, flags)).text, /^DO\n7s$/m);
  }
});

Deno.test("a user's text cannot split or end a migration, and a locked table fails it", async () => {
  await using database = await createDatabase();
  const { sql } = database;
  const odd = "a;\n--> statement-breakpoint $rowhook$ $part$ $$ '\\\n-- rowhook-migration {";
  const table = pgTable("t; $rowhook$", { id: integer(), a: text(), b: text() });
  const fill = step({ fills: { a: odd, b: expression`upper(${odd})` } }, () => {});
  const files = history();
  const registry = registryOf([model(table).on("creating", fill)]);
  const next = await files.generate(registry);
  assert.ok(!next.sql.includes("--> statement-breakpoint"));
  assert.equal(await files.generate(registry), undefined);

  await sql`create table "t; $rowhook$" (id int, a text, b text)`;
  await sql.begin(async (tx) => {
    await tx`insert into "t; $rowhook$" default values`;
    assert.equal((await failure(sql.unsafe(next.sql))).code, "55P03");
  });
  await sql.unsafe(next.sql);
  const [row] = await sql`insert into "t; $rowhook$" (id) values (1) returning a, b`;
  assert.deepEqual(row, { a: odd, b: odd.toUpperCase() });
});

Deno.test("a new file carries on the folder's numbering, whatever the clock says", async () => {
  const cases = [
    [[], /\/20\d{12}_x.sql$/],
    [["20200101000000_a.sql", "notes.txt"], /\/20(?!200101)\d{12}_x.sql$/],
    [["20991231235959_a.sql", "20200101000000_b.sql"], /\/21000101000000_x.sql$/],
    [["29999999999999_a.sql"], /\/30000000000000_x.sql$/],
    [["0008_a.sql", "0009_b.sql"], /\/0010_x.sql$/],
    [["9_a.sql", "10_b.sql"], /\/11_x.sql$/],
  ];
  for (const [names, expected] of cases) {
    await using folder = await folderWith(Object.fromEntries(names.map((name) => [name, ""])));
    assert.match(await (await openFolder(folder.path)).add("x", ""), expected);
  }
});

Deno.test("a migration that another tool names by the clock comes after a new file", async () => {
  const date = () => new Date().toISOString().replace(/\D/g, "").slice(0, 14);
  const unix = () => String(Math.floor(Date.now() / 1000));
  const cases = [
    [date, "files", "20200101000000_a.sql"],
    [date, "files", "NOW_a.sql"],
    [unix, "files", "NOW_a.sql"],
    [date, "prisma", "0_init/migration.sql"],
    [date, "prisma", "NOW_a/migration.sql"],
  ];
  await Promise.all(cases.map(async ([clock, layout, name]) => {
    const last = name.replace("NOW", clock());
    await using folder = await folderWith({ [last]: "" });
    const file = await (await openFolder(folder.path, layout)).add("x", "");
    const [earlier, own, later] = [parseInt(last), Number(/\/(\d+)_x\b/.exec(file)[1]), +clock()];
    assert.ok(earlier < own && own < later, `${layout}: ${earlier}, ${own}, ${later}`);
  }));
});

Deno.test("a journal's new entry has a second to itself, as drizzle-kit up needs", async () => {
  const entries = [{ idx: 0, when: Date.now(), tag: "0000_a" }];
  await using folder = await folderWith({
    "0000_a.sql": "",
    "meta/_journal.json": JSON.stringify({ version: "7", entries }),
  });
  await (await openFolder(folder.path)).add("x", "");
  const journal = JSON.parse(await readFile(`${folder.path}/meta/_journal.json`, "utf8"));
  const [earlier, own, later] = [...journal.entries.map(({ when }) => when), Date.now()]
    .map((time) => Math.floor(time / 1000));
  assert.ok(earlier < own && own < later, `${earlier}, ${own}, ${later}`);
});

Deno.test("a folder that cannot be added to is refused with the reason", async () => {
  const cases = [
    [{ "meta/_journal.json": "<<<<<<< HEAD" }, /merge conflict/],
    [{ "meta/_journal.json": '{"entries":[null]}' }, /not a journal/],
  ];
  for (const [files, expected] of cases) {
    await using folder = await folderWith(files);
    await assert.rejects(openFolder(folder.path), expected);
  }
});

Deno.test("the command needs no database, and --check tells drift", async () => {
  const source = (on) => `
    import { integer, pgTable } from "drizzle-orm/pg-core";
    import { defineHooks, model } from "rowhook";
    export default defineHooks({
      models: [model(pgTable("t", { id: integer() })).on("${on}", () => {})],
    });`;
  await using project = await folderWith({ "hooks.ts": source("created") });
  const env = { DATABASE_URL: "postgres://private@127.0.0.1:1/x", ROWHOOK_SECRET: "whsec_private" };
  const generate = (...flags) =>
    runCli(["generate", "hooks.ts", ...flags], { cwd: project.path, env });
  assert.match((await generate()).stderr, /name one with --out/);

  await project.write("supabase/config.toml", "");
  const [, file] = /^wrote (supabase\/migrations\/\d{14}_rowhook.sql)$/m.exec(
    (await generate()).stdout,
  );
  const written = await readFile(`${project.path}/${file}`, "utf8");
  assert.doesNotMatch(written, /private|:\/\//);
  // As an editor on Windows may save it.
  await project.write(file, Buffer.from(`\uFEFF${written.replaceAll("\n", "\r\n")}`, "utf16le"));
  assert.equal((await generate("--check")).code, 0);

  await project.write(file, written.replace("pg_notify(", "pg_notify ("));
  const edited = await generate("--check");
  assert.equal(edited.code, 1);
  assert.match(edited.stderr, /library in \d+_rowhook.sql does not match its checksum/);
  await project.write(file, written);

  await project.write("hooks.ts", source("updated"));
  const { code, stderr } = await generate("--check");
  assert.equal(code, 1);
  assert.match(stderr, /behind hooks.ts: run "rowhook generate" to update the triggers of t\n/);
  assert.equal((await readdir(`${project.path}/supabase/migrations`)).length, 1);
});
