import assert from "node:assert/strict";
import postgres from "postgres";
import { newSecret } from "../../../src/call/signature.ts";
import { createDatabase } from "../../support/database.ts";
import { provideHttp } from "../../support/http_extension.ts";
import { folderWith, runCli, startCli } from "../../support/process.ts";
import { failure, until } from "../../support/stack.ts";

const TABLE = "create table notes (id serial primary key, title text)";
const APP = {
  "hooks.ts": `
    import { pgTable, serial, text } from "drizzle-orm/pg-core";
    import { defineHooks, model } from "rowhook";
    import { title } from "./lib/title.ts";
    const notes = pgTable("notes", { id: serial().primaryKey(), title: text() });
    const Note = model(notes)
      .on("creating", { name: "title" }, ({ row }) => void (row.title = title))
      .on("created", () => void Promise.reject(new Error("forgotten")));
    export default defineHooks({ models: [Note] });`,
  "lib/title.ts": `export const title = "one";`,
};
const write = async (sql) => (await sql`insert into notes default values returning title`)[0].title;

Deno.test("dev starts a database, logs hooks, reloads on edit and keeps its data", async () => {
  await using app = await folderWith({
    ...APP,
    "supabase/migrations/1_notes.sql": `\uFEFF${TABLE}`,
  });
  for (const run of [1, 2, 3]) {
    await using dev = startCli(["dev", "hooks.ts"], { cwd: app.path });
    const [, url] = await dev.printed(/^psql '(.*)'\nready/m);
    const sql = postgres(url);
    try {
      if (run === 1) {
        assert.equal(await write(sql), "one");
        await dev.printed(/hook +notes.creating title: done, set title[^]*listener +notes.created/);
        await app.write("lib/title.ts", "export const title = ;");
        await dev.printed(/not reloaded: Cannot load/);
        assert.equal(await write(sql), "one");
        await app.write("lib/title.ts", `export const title = "two";`);
        await dev.printed(/^ready[^]*^ready/m);
      }
      assert.equal(await write(sql), "two");
      assert.equal((await sql`select from notes`).length, 2 + run);
      assert.equal((await dev.stop("SIGINT")).code, 0);
      await failure(sql`select`);
      // The last run finds its own URL in the application's settings.
      if (run === 2) await app.write(".env.local", `POSTGRES_URL=${url}?schema=public`);
    } finally {
      await sql.end({ timeout: 0 });
    }
  }
});

Deno.test("dev outlives a hook's stray error, and reloads past one that never yields", async () => {
  await using app = await folderWith({
    "hooks.ts": APP["hooks.ts"].replace("void (row.title = title)", "title(row)"),
    "lib/title.ts": `export function title(row) {
      while (row.title === "spin");
      row.title = "one";
      setTimeout(() => { throw new Error("stray"); });
    }`,
  });
  await using database = await createDatabase();
  const { sql, url } = database;
  await sql.unsafe(TABLE);
  await using dev = startCli(["dev", "hooks.ts"], { cwd: app.path, env: { DATABASE_URL: url } });
  await dev.printed(/^ready/m);
  assert.equal(await write(sql), "one");
  await dev.printed(/left behind failed: .*stray/);
  assert.equal(await write(sql), "one");

  const stuck = await failure(sql`insert into notes (title) values ('spin')`);
  assert.match(stuck.message, /did not answer/);
  await app.write("lib/title.ts", `export const title = (row) => void (row.title = "two");`);
  await dev.printed(/^ready[^]*^ready/m);
  await dev.printed(/endless loop.*restart dev/);
  assert.equal(await write(sql), "two");
  assert.equal((await dev.stop("SIGINT")).code, 0);
});

Deno.test("dev applies migrations quietly, waits for an empty one, and notices an edit", async () => {
  const seed = "insert into public.notes (title) values ('seed')";
  await using app = await folderWith({ ...APP, "migrations/1_notes.sql": TABLE });
  await using database = await createDatabase();
  const options = { cwd: app.path, env: { DATABASE_URL: database.url } };
  const dev = ["dev", "hooks.ts", "--migrations", "migrations"];
  const add = (number, text) => app.write(`migrations/9999999999999${number}.sql`, text);
  const titles = async () => (await database.sql`select title from notes`.values()).flat();
  assert.equal((await runCli(["generate", "hooks.ts"], options)).code, 0);
  await add(1, `select set_config('search_path', '', false); ${seed}`);
  await add(2, "create index concurrently on notes (title)");
  await add(3, "-- Put your code below\n");
  await add(4, "begin; commit; select 1 / 0");
  assert.match((await runCli(dev, options)).stderr, /94.sql: division by zero/);
  assert.deepEqual(await titles(), ["seed"]);

  await add(1, `${seed}; ${seed}`);
  await add(3, seed);
  await add(4, seed);
  await using running = startCli(dev, options);
  await running.printed(/^ready/m);
  await running.printed(/91.sql was edited after it ran/);
  assert.deepEqual(await titles(), ["seed", "seed", "seed"]);
});

Deno.test("dev takes DATABASE_URL and the http transport, but spares a deployed database", async () => {
  await using app = await folderWith(APP);
  await using database = await createDatabase();
  await using _http = await provideHttp(database.sql);
  await database.sql.unsafe(TABLE);
  const options = { cwd: app.path, env: { DATABASE_URL: database.url } };
  await using dev = startCli(
    ["dev", "hooks.ts", "--transport", "http", "--timeout", "60000"],
    options,
  );
  await dev.printed(/^ready.*over http/m);
  assert.equal(await write(database.sql), "one");
  assert.match((await runCli(["dev", "hooks.ts"], options)).stderr, /running runtime.*--force/);
  await dev.stop();

  await app.write(
    "none.ts",
    `import { defineHooks } from "rowhook"; export default defineHooks({});`,
  );
  await using other = startCli(["dev", "none.ts", "--no-console"], options);
  await other.printed(/removed the triggers of notes/);
  await other.stop();

  await database.sql`select rowhook.connect('http', 'http://127.0.0.1:1/functions/v1/x', ${[
    newSecret(),
  ]})`;
  assert.match((await runCli(["dev", "hooks.ts"], options)).stderr, /deployed runtime.*--force/);
});

Deno.test("several serve processes run at once, and one takes the calls of another", async () => {
  await using app = await folderWith(APP);
  await using database = await createDatabase();
  await database.sql.unsafe(TABLE);
  const env = { DATABASE_URL: database.url, ROWHOOK_SECRET: newSecret() };
  const options = { cwd: app.path, env };
  assert.match((await runCli(["serve", "hooks.ts"], options)).stderr, /no rowhook schema.*install/);
  assert.match((await runCli(["install", "hooks.ts"], options)).stdout, /installed notes/);

  await using first = startCli(["serve", "hooks.ts"], options);
  await first.printed(/^ready/m);
  await using second = startCli(["serve", "hooks.ts"], options);
  const [, url] = await second.printed(/^ready.* at (\S+)/m);
  assert.deepEqual(await (await fetch(`${url}/any/base/health`)).json(), { ok: true });
  assert.equal(await write(database.sql), "one");

  // Frozen, it fails writes on a kept connection and on a new one alike.
  second.kill("SIGSTOP");
  first.kill("SIGSTOP");
  for (const _ of ["kept", "new"]) {
    assert.match((await failure(write(database.sql))).message, /did not answer within 3000 ms/);
  }
  first.kill("SIGCONT");
  assert.equal((await first.stop()).code, 0);
  second.kill("SIGCONT");
  assert.equal(await until(() => write(database.sql).catch(() => false)), "one");
});

Deno.test("a serve process that is stopped hands its calls over, and no write fails", async () => {
  await using app = await folderWith(APP);
  await using database = await createDatabase();
  await database.sql.unsafe(TABLE);
  const env = { DATABASE_URL: database.url, ROWHOOK_SECRET: newSecret() };
  const options = { cwd: app.path, env };
  await runCli(["install", "hooks.ts"], options);
  const serve = () => startCli(["serve", "hooks.ts", "--timeout", "60000"], options);
  await using first = serve();
  await first.printed(/^ready/m);
  await using second = serve();
  await second.printed(/^ready/m);

  first.kill("SIGTERM");
  while (first.code === undefined) assert.equal(await write(database.sql), "one");
  assert.equal(first.code, 0);
  assert.equal(await write(database.sql), "one");

  // An address that `connect` stored is not theirs to replace, even one that is down.
  await using _http = await provideHttp(database.sql);
  await database.sql`select rowhook.connect('http', 'http://127.0.0.1:1', ${[env.ROWHOOK_SECRET]})`;
  await using third = serve();
  await third.printed(/^ready/m);
  const [{ address }] = await database.sql`select address from rowhook.endpoint()`;
  assert.equal(address, "http://127.0.0.1:1");
});

Deno.test("a start that cannot work ends in one line with the remedy", async (t) => {
  await using app = await folderWith({ ...APP, "empty.ts": "export default {};" });
  await using database = await createDatabase();
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const refuses = (name, args, env, message) =>
    t.step(name, async () => {
      const options = { cwd: app.path, env: { DATABASE_URL: database.url, ...env } };
      const { code, stderr } = await runCli(args, options);
      assert.equal(code, 1);
      // One that got as far as installing says that the triggers stay.
      assert.match(stderr, /^(warning: Rowhook's triggers stay .*\n)?error: [^\n]+\n$/);
      assert.match(stderr, message);
    });
  const dev = ["dev", "hooks.ts"];
  await refuses("no table", dev, {}, /no table public\.notes.*Apply your migrations/);
  await database.sql`create table notes (id serial primary key)`;
  await refuses("no column", dev, {}, /public\.notes has no column "title".*Drizzle table/);
  await database.sql`alter table notes add title text`;
  for (const name of ["PORT", "ROWHOOK_LINK_PORT"]) {
    await refuses(name, dev, { [name]: `${taken.addr.port}` }, new RegExp(`taken.*set ${name} `));
  }
  await refuses("no secret", ["serve", "hooks.ts"], {}, /ROWHOOK_SECRET is not set: make one/);
  await refuses("bad secret", dev, { ROWHOOK_SECRET: "hunter2" }, /must be "whsec_"/);
  await refuses("no export", ["dev", "empty.ts"], {}, /export default defineHooks/);
  await refuses(
    "no database",
    dev,
    { DATABASE_URL: "postgres://127.0.0.1:1/x" },
    /check DATABASE_URL/,
  );
  if ((await database.sql`select from pg_available_extensions where name = 'http'`).length) return;
  await refuses(
    "no extension",
    [...dev, "--transport", "http"],
    {},
    /"http" is missing; install it/,
  );
});
