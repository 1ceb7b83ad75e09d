// Commands in a project that was not made for Rowhook. tests/slow/package has it with npm and Next.js.
import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { createDatabase } from "../../support/database.ts";
import { projectWith, startCli } from "../../support/process.ts";
import { failure } from "../../support/stack.ts";

const APP = {
  "package.json": "{}",
  "tsconfig.base.json": `{ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }`,
  "tsconfig.json": `\uFEFF{\r\n\t// Mine\r\n\t"extends": "./tsconfig.base.json",\r\n}`,
  "drizzle.config.ts": `import { defineConfig } from "drizzle-kit";
    export default defineConfig({
      dialect: "postgresql", schema: "./src/db/schema/*.ts", out: "./src/db/out", casing: "snake_case",
    });`,
  "src/db/schema/users.ts": `import "server-only";
    import { pgTable, serial, text } from "drizzle-orm/pg-core";
    export const users = pgTable("users", { id: serial().primaryKey(), fullName: text() });`,
  "src/lib/index.ts": `export { tidy } from "./tidy.js";`,
  "src/lib/tidy.ts": `import { suffix } from "../words.json";
    export const tidy = (text: string) => text.trim() + suffix;`,
  "src/words.json": `{ "suffix": "!" }`,
};
const MODULE = "src/db/rowhook/hooks.ts";
const USERS = "create table users (id serial primary key, full_name text)";
const hooks = (chain, casing = `casing: "snake_case",`) => `
  import { defineHooks, model } from "rowhook";
  import { users } from "@/db/schema/users";
  import { tidy } from "@/lib";
  export default defineHooks({ ${casing} models: [model(users)${chain}] });`;

Deno.test("init and generate follow drizzle.config.ts", async () => {
  await using project = await projectWith(APP);
  const { stdout } = await project.cli("init");
  assert.match(
    stdout,
    /deno run -A \S+mod.ts'? dev src\/db\/rowhook\/hooks.ts\nThen add a row to users/,
  );
  assert.match(project.read(MODULE), /from "\.\/models\/user";[^]*casing: "snake_case"/);
  assert.match((await project.cli("list")).stdout, /^users\n.*announce-user/);
  assert.equal((await project.cli("generate", MODULE)).stderr, "");
  assert.match(project.read("src/db/out/0000_rowhook.sql"), /full_name/);
  assert.equal(JSON.parse(project.read("src/db/out/meta/_journal.json")).entries.length, 1);

  await project.write(MODULE, hooks("", ""));
  assert.match((await project.cli("list")).stderr, /has casing: "snake_case"; give that to/);
  await project.write("drizzle.config.ts", `\nthrow new Error("No secret");`);
  const { code, stderr } = await project.cli("list", MODULE);
  assert.match(stderr, /^warning: .* ignored.*drizzle.config.ts:2: No secret\n$/);
  assert.equal(code, 0);
});

Deno.test("a function is kept from the project's compiler, whose config keeps its comments", async () => {
  await using project = await projectWith(APP);
  await project.cli("init", "--function");
  const config = project.read("tsconfig.json");
  assert.match(config, /^\uFEFF\{\r\n\t\/\/ Mine\r\n/);
  assert.match(
    config.replace(/\s/g, ""),
    /"exclude":\["node_modules","functions\/rowhook","functions\/_rowhook"\]/,
  );
});

Deno.test("a module that does not load is named with its line", async () => {
  await using project = await projectWith({ ...APP, [MODULE]: hooks(`.on("saved", tidy)`) });
  const cases = {
    "const a = ;": /SyntaxError: Expression expected/,
    "throw new Error('No key');": /No key/,
    "import './gone';": /there is no file "\.\/gone"/,
    "import '@/gone';": /no file matches "@\/gone" under the "paths" of/,
    "import 'gone';": /the package "gone" is not known here/,
    "import { gone } from '../db/schema/users'; gone();": /.*export named 'gone'/,
  };
  for (const [line, reason] of Object.entries(cases)) {
    await project.write("src/lib/tidy.ts", `type A = 1;\nexport const tidy = 1;\n${line}`);
    const start = `^error: Cannot load ${MODULE}: src/lib/tidy.ts:3: `;
    assert.match((await project.cli("list")).stderr, new RegExp(`${start}${reason.source}.*\n$`));
  }
});

Deno.test("dev on the project's own database warns, gives hints, and sums a bulk write up", async () => {
  await using database = await createDatabase(Deno.env.get("ROWHOOK_TEST_TEMPLATE"));
  const { sql, url } = database;
  await sql.unsafe(USERS);
  const { password, host, pathname, username } = new URL(url);
  await using project = await projectWith({
    ...APP,
    ".env": `POSTGRES_URL=postgres://nobody@127.0.0.1:1/x\nPASSWORD=${password}`,
    ".env.local": `POSTGRES_URL=${url.replace(`:${password}@`, ":${PASSWORD}@")}`,
    [MODULE]: hooks(`
      .on("creating", { name: "tidy" }, ({ row }) => void (row.fullName = tidy(row.fullName)))
      .on("updating", { name: "copy" }, ({ row }) => ({ ...row, fullName: "edited" }))
      .on("deleting", { name: "flag" }, ({ row }) => row.id < -9 && console.log(row))`),
  });
  await using dev = startCli(["dev", MODULE, "--timeout=60000", "--no-console"], {
    cwd: project.path,
  });
  await dev.printed(/^ready/m);
  assert.equal(dev.database, `${username}@${host}${pathname} (POSTGRES_URL in .env.local)`);
  await dev.printed(/Whenever neither dev nor serve runs, writes to users .* fail.* uninstall\n/);

  await sql`insert into users (full_name) select ' a ' from generate_series(1, 300)`;
  await dev.printed(/users.creating tidy: done × \d+ more/);
  const sums = () => [...dev.stdout.matchAll(/× (\d+) more/g)].reduce((n, [, it]) => n + +it, 0);
  const lines = () => dev.stdout.match(/tidy: done,/g).length;
  await dev.printed({ exec: () => sums() + lines() === 300 });
  assert.ok(lines() < 100, dev.stdout);

  await sql`update users set id = -id where id < 3`;
  await dev.printed(/users.updating copy returned an edited copy.*set\(\{ fullName \}\)/);
  await failure(sql`delete from users`);
  await dev.printed(/users.deleting flag returned false, which vetoes/);

  await project.write("src/words.json", `{ "suffix": "?" }`);
  await dev.printed(/^ready[^]*^ready/m);
  const [row] = await sql`insert into users (full_name) values ('b') returning full_name`;
  assert.equal(row.full_name, "b?");

  const { stderr, stdout } = await dev.stop("SIGINT");
  assert.match(stderr, /Until dev or serve runs again, writes to users .* uninstall\n$/);
  assert.equal(stderr.match(/edited copy/g).length, 1);
  assert.ok(!(stderr + stdout + dev.database).includes(`:${password}@`));
});

Deno.test("drizzle-kit 1.0's folder for each migration is added to and applied", async () => {
  await using project = await projectWith({
    ...APP,
    "src/db/out/20200101000000_users/migration.sql": USERS,
    [MODULE]: hooks(`.on("creating", ({ row }) => void (row.fullName = tidy("")))`),
  });
  await project.cli("generate", MODULE);
  const [, added] = globSync("src/db/out/*/*", { cwd: project.path }).sort();
  assert.match(added, /\/\d{14}_rowhook\/migration.sql$/);
  assert.equal((await project.cli("generate", MODULE, "--check")).code, 0);
  await using database = await createDatabase();
  const { applyFolder } = await import("../../../src/migrations/apply.ts");
  await applyFolder(database.sql, `${project.path}/src/db/out`);
  assert.equal((await failure(database.sql`insert into users default values`)).code, "53R01");
});
