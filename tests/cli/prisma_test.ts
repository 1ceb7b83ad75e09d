// Commands in a project that is laid out as Prisma's are. tests/slow/clients runs Prisma itself.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { integer, pgTable } from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";
import { testHooks } from "rowhook/testing";
import { applyFolder } from "../../src/migrations/apply.ts";
import { openClient } from "../../src/postgres/client.ts";
import { createDatabase } from "../support/database.ts";
import { projectWith, runCli } from "../support/process.ts";

const DATASOURCE = `datasource db {
  provider = "postgresql" // not "mysql"
  url      = env("APP_URL")
  directUrl = env("APP_DIRECT_URL")
}`;
const MODELS = `
// model Ghost { id Int @id }
model Log {
  line String @default("} // @id")
}
model User {
  /// The "id"
  id       String @id @default(uuid()) @map("user_id") @db.Uuid
  fullName String? @map(name: "full_name")
  password String
  @@map("people")
}`;
const TABLE = "create table people (user_id uuid primary key, full_name text, password text);";
const APP = {
  "package.json": "{}",
  "prisma/schema.prisma": `${DATASOURCE}\n${MODELS}`,
  "prisma/migrations/migration_lock.toml": 'provider = "postgresql"',
  "prisma/migrations/0_init/migration.sql": TABLE,
};
const HOOKS = `import { defineHooks } from "rowhook"; export default defineHooks({ models: [] });`;

Deno.test("init starts from a Prisma model, and generate writes where Prisma looks", async () => {
  await using project = await projectWith({ ...APP, "migrations/1_stale.sql": "select" });
  assert.match((await project.cli("init")).stdout, /Then add a row to people/);
  assert.match(
    project.read("lib/rowhook/models/people.ts"),
    /pgTable\("people", \{\n {2}userId: uuid\("user_id"\).primaryKey\(\),\n\}\)/,
  );
  assert.equal(project.migrations().length, 2);
  assert.equal((await project.cli("generate")).stderr, "");
  assert.match(project.migrations()[2], /^prisma\/migrations\/\d{14}_rowhook\/migration.sql$/);
  assert.match(
    (await project.cli("generate", "--out", "migrations", "--check")).stderr,
    /^warning: Prisma applies the migrations in prisma\/migrations, and not those in migrations/,
  );
});

Deno.test("Prisma's folder is found in each of its layouts", async () => {
  const schema = APP["prisma/schema.prisma"];
  const layouts = {
    "migrations": { "schema.prisma": `\uFEFF${schema.replaceAll("\n", "\r\n")}` },
    "db/migrations": {
      "package.json": '{ "prisma": { "schema": "./db" } }',
      "db/main.prisma": DATASOURCE,
      "db/models/user.prisma": MODELS,
    },
    "history": {
      "prisma.config.ts": `import { defineConfig, env } from "prisma/config";
        export default defineConfig({
          schema: "db/app.prisma", migrations: { path: "history" }, datasource: { url: env("UNSET") },
        });`,
      "db/app.prisma": schema,
    },
    "packages/db/migrations": {
      "package.json": '{ "workspaces": ["packages/*"] }',
      "packages/db/package.json": "{}",
      "packages/db/schema.prisma": schema,
    },
  };
  for (const [folder, files] of Object.entries(layouts)) {
    const first = { [`${folder}/20990101000000_init/migration.sql`]: TABLE };
    await using project = await projectWith({ "hooks.ts": HOOKS, ...first, ...files });
    assert.equal((await project.cli("generate")).stderr, "");
    assert.equal(project.migrations()[1], `${folder}/20990101000001_rowhook/migration.sql`);
  }
});

Deno.test("generate refuses, or warns of, a migration that would not be applied", async () => {
  const cases = [
    [{ "prisma/schema.prisma": DATASOURCE }, /^error: .*Run "prisma migrate dev" first/],
    [{ ...APP, "prisma/migrations/init/migration.sql": "" }, /^error: .*_rowhook before init/],
    [{ "migrations/20200101_users.js": "" }, /^warning: the tool that applies 20200101_users.js/],
    [{ "migrations/1_a.sql": "-- migrate:up\n" }, /^warning: the tool that applies 1_a.sql/],
    [
      { ...APP, "supabase/config.toml": "", "supabase/migrations/1_a.sql": "" },
      /^warning: Prisma applies .* not those in supabase\/migrations/,
    ],
    [{ "prisma/migrations/migration_lock.toml": 'provider = "sqlite"' }, /^error: There is no/],
  ];
  for (const [files, expected] of cases) {
    await using project = await projectWith({ "hooks.ts": HOOKS, ...files });
    assert.match((await project.cli("generate")).stderr, expected);
  }
  await using bare = await projectWith({ "prisma/migrations/0_init/migration.sql": TABLE });
  assert.match((await bare.cli("init")).stderr, /Prisma would drop a table/);
  assert.ok(!existsSync(`${bare.path}/functions`));
});

Deno.test("make model --columns reads the database that Prisma's datasource names", async () => {
  await using database = await createDatabase();
  const url = `${database.url}?schema=App&connection_limit=1`;
  await using project = await projectWith({
    ...APP,
    ".env": "DATABASE_URL=prisma://proxy.invalid/?api_key=1",
    "prisma/.env": `APP_URL=prisma://proxy.invalid\nAPP_DIRECT_URL="${url}"`,
  });
  await database.sql.unsafe(TABLE);
  const sql = openClient(url);
  await applyFolder(sql, `${project.path}/prisma/migrations`).finally(() => sql.end());
  const make = (columns) => project.cli("make", "model", "User", "--columns", columns);
  assert.match((await make("name")).stderr, /no column "name": use user_id, full_name, password/);
  assert.equal((await make(",")).code, 2);
  assert.equal((await make("fullName")).code, 0);
  const source = project.read("lib/rowhook/models/app_people.ts");
  assert.match(source, /pgSchema\("App"\).table\("people", \{\n.*"user_id".*\n.*"full_name".*\n\}/);
});

Deno.test("the testing kit applies Prisma's migrations in Prisma's order", async () => {
  await using project = await projectWith({
    "migration_lock.toml": "",
    "10_create/migration.sql": "create table items (id int primary key)",
    "2_alter/migration.sql": "alter table items add n int",
    "notes.sql": "Prisma ignores this",
  });
  const items = pgTable("items", { id: integer().primaryKey(), n: integer() });
  const hooks = defineHooks({ models: [model(items).on("creating", ({ set }) => set({ n: 7 }))] });
  await using t = await testHooks(hooks, { migrations: project.path });
  assert.deepEqual(await t.db.insert(items).values({ id: 1 }).returning(), [{ id: 1, n: 7 }]);
});

Deno.test("hooks import a CommonJS package by name, through a tsconfig in UTF-16", async () => {
  const config = '\uFEFF{ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }';
  await using project = await projectWith({
    "package.json": "{}",
    "base.json": Buffer.from(config, "utf16le").swap16(),
    "tsconfig.json": Buffer.from('\uFEFF{ "extends": "./base.json" }', "utf16le"),
    "node_modules/spread/package.json": "{}",
    "node_modules/spread/index.js": "module.exports = { ...require('./inner') }",
    "node_modules/spread/inner.js": "exports['a' + 'b'] = 'AB'; exports.Client = class {}",
    "node_modules/late/package.json": "{}",
    "node_modules/late/index.js":
      "module.exports = Object.fromEntries([['seen', globalThis.ready]])",
    "src/setup.ts": "globalThis.ready = 'ready';",
    "src/all.ts": "export * from 'spread';",
    "hooks.ts": `import "@/setup";
      import whole, {
        type Options, ab as renamed, // and "more" }
        Client,
      } from "spread";
      import { seen } from "late";
      import * as all from "@/all";
      console.log(renamed, whole.ab, all.ab, all.Client === Client, seen);
      ${HOOKS}`,
  });
  const { stdout, stderr } = await project.cli("list");
  assert.match(stdout, /^AB AB AB true ready\n/, stderr);

  await project.cli("init", "--function");
  const edited = readFileSync(`${project.path}/tsconfig.json`, "utf16le");
  assert.match(edited, /^\uFEFF\{[^]*base.json[^]*functions\/rowhook/);
});

Deno.test("generate carries on a Prisma folder that is numbered by hand", async () => {
  const cases = [
    [["08_init", "09_tags"], /^10_rowhook$/],
    [["20_init", "21_tags"], /^22_rowhook$/],
    [["18_init", "19_tags"], /^20\d{12}_rowhook$/],
    [["20990101_init"], /^20990102_rowhook$/],
    [["000000000000_squashed"], /^20\d{12}_rowhook$/],
    [["01_init", "02_tags", "20990101000000_more"], /^20990101000001_rowhook$/],
  ];
  for (const [names, expected] of cases) {
    await using project = await projectWith({
      "hooks.ts": HOOKS,
      "prisma/schema.prisma": DATASOURCE,
      ...Object.fromEntries(names.map((it) => [`prisma/migrations/${it}/migration.sql`, TABLE])),
    });
    assert.equal((await project.cli("generate")).stderr, "");
    assert.match(project.migrations().at(-1).split("/")[2], expected);
  }
});

Deno.test("migrations in another package, or beside an unusual schema, are not overlooked", async () => {
  const lock = 'provider = "postgresql"';
  const tools = [
    ["Prisma", { "migration_lock.toml": lock, "0_init/migration.sql": TABLE }],
    ["drizzle-kit", { "meta/_journal.json": '{ "dialect": "postgresql", "entries": [] }' }],
    ["drizzle-kit", {
      "20200101000000_a/snapshot.json": '{ "dialect": "postgres" }',
      "20200101000000_a/migration.sql": TABLE,
    }],
  ];
  for (const [tool, files] of tools) {
    await using project = await projectWith({
      "package.json": '{ "workspaces": ["*"] }',
      "app/package.json": "{}",
      "app/other.ts": HOOKS,
      "cache/migration_lock.toml": 'provider = "sqlite"',
      "app/node_modules/a/migration_lock.toml": lock,
      ...Object.fromEntries(Object.entries(files).map(([path, it]) => [`db/history/${path}`, it])),
    });
    const cli = (...args) => runCli(args, { cwd: `${project.path}/app` });
    const applies = `${tool} applies the migrations in ../db/history,`;
    assert.match((await cli("init")).stderr, RegExp(`^error: Cannot init: ${applies}`));
    const generate = async (out) => (await cli("generate", "other.ts", "--out", out)).stderr;
    assert.match(await generate("migrations"), RegExp(`^warning: ${applies}`));
    assert.equal(await generate("../db/history"), "");
    await project.write("app/supabase/config.toml", "");
    assert.match((await cli("generate", "other.ts")).stderr, RegExp(`^warning: ${applies}`));
  }
});
