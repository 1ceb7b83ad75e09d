// tests/slow/package/supabase_test.ts has the same with Supabase's own diff.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { defineHooks, model } from "rowhook";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { declaresRowhook, removalIn } from "../../src/schema/declarative.ts";
import { generateMigration } from "../../src/schema/generate.ts";
import { createDatabase } from "../support/database.ts";
import { folderWith, runCli } from "../support/process.ts";
import { failure, notes } from "../support/stack.ts";

const TABLE = "create table notes (id int primary key);";
const hooks = (event) => `
  import { integer, pgTable } from "drizzle-orm/pg-core";
  import { defineHooks, model } from "rowhook";
  const notes = pgTable("notes", { id: integer().primaryKey() });
  export default defineHooks({ models: [model(notes).on("${event}", () => false)] });`;
const FILE = "supabase/declared/zz_rowhook.sql";

Deno.test("generate keeps Rowhook in declarative schemas, and --check sees it go", async () => {
  const config = (paths) =>
    `[db.migrations]\nschema_paths = [\n  # "./none.sql",\n  ${paths}\n]\n` +
    `[experimental.pgdelta]\n# declarative_schema_path = "./other"\ndeclarative_schema_path = './declared'`;
  await using project = await folderWith({
    "hooks.ts": hooks("deleting"),
    "supabase/config.toml": config(`"./declared/notes.sql"`),
    "supabase/declared/notes.sql": TABLE,
    "supabase/migrations/20200101000000_notes.sql": TABLE,
  });
  const generate = (...flags) => runCli(["generate", "hooks.ts", ...flags], { cwd: project.path });
  const read = (path) => readFileSync(`${project.path}/${path}`, "utf8");
  const complaint = async () => {
    const { code, stderr } = await generate("--check");
    assert.equal(code, stderr ? 1 : 0);
    return stderr;
  };

  const first = await generate("--json");
  assert.match(first.stderr, /add ".\/declared\/zz_rowhook.sql" to the end of schema_paths/);
  await project.write("supabase/config.toml", config(`"./declared/*.sql"`));
  const declared = read(FILE);
  await project.write(FILE, "");
  assert.match(await complaint(), /zz_rowhook.sql is behind/);
  await project.write(FILE, declared.replaceAll("\n", "\r\n"));
  assert.equal(await complaint(), "");
  await project.write("supabase/declared/a/b.sql", "CREATE SCHEMA rowhook AUTHORIZATION postgres;");
  assert.match(await complaint(), /objects are declared in supabase\/declared\/a\/b.sql/);
  await project.write("supabase/declared/a/b.sql", "");

  const drop = 'DROP SCHEMA "rowhook_triggers", rowhook CASCADE';
  await project.write("supabase/migrations/20990101000000_sync.sql", `${drop};`);
  assert.match(await complaint(), /20990101000000_sync.sql removes Rowhook.*DROP SCHEMA/);
  const restored = JSON.parse((await generate("--json")).stdout).file;
  assert.equal(await complaint(), "");

  await using database = await createDatabase();
  const { sql } = database;
  for (const text of [TABLE, read(JSON.parse(first.stdout).file), drop, read(restored)]) {
    await sql.unsafe(text);
  }
  await sql`insert into notes values (1)`;
  assert.equal((await failure(sql`delete from notes`)).code, "53R01");
  assert.match((await failure(sql.unsafe(declared))).message, /only declares it for diffs/);
});

Deno.test("a removal is told from a mention", async () => {
  const { registry } = defineHooks({ models: [model(notes).on("saving", () => {})] })[RUNTIME];
  const { sql: own } = await generateMigration(registry, []);
  const removals = [
    'drop trigger if exists "zz_rowhook_before_insert" on "public"."notes"',
    "ALTER TABLE notes DISABLE TRIGGER aa_rowhook_after_update",
    'DROP FUNCTION "rowhook"."call"(text)',
    "drop function if exists rowhook_triggers.on_notes() cascade",
    'drop table if exists a, "public"."notes" cascade',
    "drop\n  schema rowhook",
    `COMMENT ON FUNCTION "rowhook_triggers"."on_notes"() IS '{}'`,
  ];
  for (const text of removals) assert.ok(removalIn(`${own}\n${text};`, registry), text);
  const others = [
    own,
    "-- drop schema rowhook;\n/* drop table notes; */",
    "drop schema rowhook_dev; drop table notes_old; drop trigger touch on notes;",
    "select rowhook.allow('app', 'quiet'); drop trigger notify_rowhook on notes;",
  ];
  for (const text of others) {
    assert.deepEqual([removalIn(text, registry), declaresRowhook(text)], [undefined, false]);
  }
});
