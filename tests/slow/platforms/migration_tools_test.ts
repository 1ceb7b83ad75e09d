// Generated migrations, applied by the real Supabase CLI and the real drizzle-kit.
import assert from "node:assert/strict";
import { readdir } from "node:fs/promises";
import { createDatabase } from "../../support/database.ts";
import { folderWith, runCli } from "../../support/process.ts";
import { startSupabase } from "../../support/supabase.ts";
import { drizzleKit, fetchPackages, NO_NPM, run, supabaseCli } from "../../support/tools.ts";

const ODD = "a;\n--> statement-breakpoint\n$$ ' \\' \" /* begin atomic (";

const schema = (columns = "") => `
  import { integer, pgTable, text } from "drizzle-orm/pg-core";
  export const notes = pgTable("notes", { id: integer().primaryKey(), title: text(), ${columns} });`;
const HOOKS = `
  import { defineHooks, model } from "rowhook";
  import { defaults } from "rowhook/steps";
  import { notes } from "./schema.ts";
  const Note = model(notes).on("creating", defaults({ title: ${JSON.stringify(ODD)} }))
    .on("created", () => {});
  export default defineHooks({ models: [Note] });`;

async function generate(project, ...flags) {
  const { code, stderr } = await runCli(["generate", "hooks.ts", ...flags], { cwd: project.path });
  assert.equal(code, 0, stderr);
}

async function assertInstalled(sql, layout) {
  await sql`delete from notes`;
  assert.equal((await sql`insert into notes (id) values (1) returning title`)[0].title, ODD);
  const [change] = await sql`delete from rowhook.changes returning layout`;
  assert.deepEqual(JSON.parse(change.layout), layout);
}

Deno.test("the Supabase CLI applies them, and its advisors find nothing", {
  ignore: NO_NPM,
}, async () => {
  await using supabase = await startSupabase();
  await using project = await folderWith({
    "hooks.ts": HOOKS,
    "schema.ts": schema(),
    "supabase/config.toml": 'project_id = "test"',
    "supabase/migrations/20990101000000_notes.sql":
      "create table notes (id int primary key, title text);",
  });
  const remote = `--remote=${supabase.url}?sslmode=disable`;
  await generate(project);
  await supabaseCli(project.path, ["db", "push", remote]);
  await assertInstalled(supabase.sql, ["number id", "text title"]);

  await project.write("schema.ts", schema("body: text()"));
  await project.write(
    "supabase/migrations/20990102000000_body.sql",
    "alter table notes add body text",
  );
  await generate(project);
  await supabaseCli(project.path, ["migration", "up", remote]);
  await assertInstalled(supabase.sql, ["number id", "text title", "text body"]);

  // It shows that the advisors do look into our schema.
  await supabase.sql`create table rowhook.planted (id int)`;
  const report = await supabaseCli(project.path, [
    ...["db", "advisors", remote, "--level=info", "--output-format=json"],
  ]);
  const { results } = JSON.parse(/^[{[][^]*[}\]]$/m.exec(report)[0]);
  // Every index is "unused" in a database as new as this.
  const ours = results.filter((it) => it.name !== "unused_index" && /rowhook\./.test(it.detail));
  assert.deepEqual(ours.map((it) => [it.name, it.metadata.name]), [["no_primary_key", "planted"]]);
});

for (const prefix of ["index", "supabase"]) {
  Deno.test(`drizzle-kit applies them and carries on, with ${prefix} prefixes`, {
    ignore: NO_NPM,
  }, async () => {
    await using database = await createDatabase();
    const config = {
      dialect: "postgresql",
      schema: "schema.ts",
      dbCredentials: { url: database.url },
      migrations: { prefix },
    };
    await using project = await folderWith({
      "hooks.ts": HOOKS,
      "schema.ts": schema(),
      "drizzle.config.json": JSON.stringify(config),
    });
    const kit = (...args) => drizzleKit(project.path, args);
    await kit("generate");
    await generate(project);
    await kit("migrate");
    await assertInstalled(database.sql, ["number id", "text title"]);

    await project.write("schema.ts", schema("body: text()"));
    await kit("generate", "--name=body");
    await generate(project);
    await kit("migrate");
    await assertInstalled(database.sql, ["number id", "text title", "text body"]);
    assert.match(await kit("generate"), /No schema changes/);
    const files = (await readdir(`${project.path}/drizzle`)).filter((it) => it.endsWith(".sql"));
    assert.match(files.sort().join(), /_rowhook.sql,\d+_body.sql,\d+_rowhook.sql$/);
  });
}

Deno.test("drizzle-kit carries on from, and upgrades, a folder that Rowhook began", {
  ignore: NO_NPM,
}, async () => {
  await using project = await folderWith({
    "hooks.ts": HOOKS,
    "schema.ts": schema(),
    "drizzle.config.ts": 'export default { dialect: "postgresql", schema: "schema.ts" };',
  });
  await generate(project);
  assert.match(await drizzleKit(project.path, ["generate", "--name=notes"]), /0001_notes.sql/);
  const modules = await fetchPackages("drizzle-kit@1.0.0-rc.6", "drizzle-orm@1.0.0-rc.6");
  await Deno.remove(`${project.path}/node_modules`);
  await Deno.symlink(modules, `${project.path}/node_modules`);
  await run("node", [`${modules}/drizzle-kit/bin.js`, "up"], { cwd: project.path });
  const upgraded = await readdir(`${project.path}/drizzle`);
  assert.deepEqual(upgraded.map((name) => name.replace(/^\d{14}_/, "")).sort(), [
    "notes",
    "rowhook",
  ]);
});
