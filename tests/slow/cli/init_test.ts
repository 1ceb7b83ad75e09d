import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readdirSync, readFileSync } from "node:fs";
import { cp } from "node:fs/promises";
import postgres from "postgres";
import { WRITE_EVENTS } from "../../../src/model/events.ts";
import { projectWith, ROOT, startCli } from "../../support/process.ts";
import { failure } from "../../support/stack.ts";
import { run } from "../../support/tools.ts";

const EMPTY = "insert into example_notes (title) values (' ')";
const CONFIG = `# Mine\r\nproject_id = "shop"`;

const PROJECTS = {
  Deno: { "deno.json": "{}" },
  Supabase: {
    "supabase/config.toml": CONFIG,
    "supabase/migrations/20200101000000_mine.sql": `
      create table profiles (id uuid references auth.users);
      create policy own on profiles to authenticated using (id = auth.uid())`,
  },
};

for (const [kind, files] of Object.entries(PROJECTS)) {
  Deno.test(`init in a ${kind} project runs under dev, and vetoes a write`, async () => {
    await using project = await projectWith(files);
    const { module } = JSON.parse((await project.cli("init", "--json")).stdout);
    await using dev = startCli(["dev", module, "--json", "--timeout=60000"], { cwd: project.path });
    const ready = JSON.parse((await dev.printed(/^\{"type":"ready".*\n/m))[0]);
    const sql = postgres(ready.database);
    try {
      assert.equal((await failure(sql.unsafe(EMPTY))).message, "A note needs a title");
      const [{ slug }] = await sql`insert into example_notes (title) values ('A b') returning slug`;
      assert.equal(slug, "a-b");
      await dev.printed(/"listener":"announce-note".*"outcome":"done"/);
      // Beside dev, a command needs no DATABASE_URL.
      assert.match((await project.cli("explain", EMPTY)).stdout, /vetoed: A note needs a title/);
      const signedIn = await fetch(ready.console, { redirect: "manual" });
      await signedIn.body?.cancel();
      const headers = { cookie: signedIn.headers.get("set-cookie").split(";")[0] };
      assert.match(
        await (await fetch(new URL("/pipelines", ready.console), { headers })).text(),
        /require-title/,
      );
    } finally {
      await sql.end({ timeout: 0 });
    }
    assert.equal((await dev.stop("SIGINT")).code, 0);
    assert.match((await project.cli("status")).stderr, /DATABASE_URL is not set/);
  });
}

Deno.test("init overwrites nothing, and adds to config.toml once", async () => {
  await using project = await projectWith({
    "supabase/config.toml": CONFIG,
    "supabase/functions/rowhook/hooks.ts": "mine",
  });
  const refused = await project.cli("init");
  assert.match(refused.stderr, /there is supabase\/functions\/rowhook\/hooks.ts already/);
  assert.equal(refused.code, 1);
  assert.deepEqual(readdirSync(`${project.path}/supabase/functions/rowhook`), ["hooks.ts"]);
  assert.equal(project.read("supabase/config.toml"), CONFIG);
  assert.equal((await project.cli("init", "--name", "../up")).code, 2);

  await project.write("supabase/config.toml", Buffer.from(`\uFEFF${CONFIG}`, "utf16le"));
  assert.match((await project.cli("init", "--name", "one")).stderr, /this is UTF-16/);

  await project.write("supabase/config.toml", CONFIG);
  await project.cli("init", "--name", "one");
  const added = project.read("supabase/config.toml");
  assert.match(
    added,
    /^# Mine\r\nproject_id = "shop"\r\n\r\n\[functions.one]\r\n#.*\r\nverify_jwt = false\r\n$/,
  );
  const config = `${added}[ functions."two" ] # mine\n[functions.other]\nverify_jwt = false\n`;
  await project.write("supabase/config.toml", config);
  assert.match(
    (await project.cli("init", "--name", "two")).stderr,
    /warning: .*verify_jwt = false/,
  );
  assert.equal(project.read("supabase/config.toml"), config);
  assert.equal(readdirSync(`${project.path}/supabase/migrations`).length, 1);

  const own = JSON.parse(readFileSync(`${ROOT}deno.json`, "utf8")).imports;
  const { imports } = JSON.parse(project.read("supabase/functions/one/deno.json"));
  for (const [name, to] of Object.entries(imports)) {
    if (!name.startsWith("rowhook")) assert.equal(to, own[name]);
  }
});

Deno.test("a Rowhook inside the project is imported where it is", async () => {
  await using project = await projectWith({});
  for (const path of ["src", "deno.json", "deno.lock"]) {
    await cp(ROOT + path, `${project.path}/lib/row hook/${path}`, { recursive: true });
  }
  const cli = ["run", "-A", "lib/row hook/src/cli/mod.ts", "init"];
  await run(Deno.execPath(), cli, { cwd: project.path });
  assert.deepEqual(readdirSync(`${project.path}/functions`), ["rowhook"]);
  await run(Deno.execPath(), ["run", "-A", "hooks.ts"], {
    cwd: `${project.path}/functions/rowhook`,
  });
});

Deno.test("make observer writes one that is typed by its table", async () => {
  await using project = await projectWith({});
  await project.cli("init");
  const home = "functions/rowhook";
  const make = (...args) => project.cli("make", "observer", ...args);
  for (
    const [args, code, message] of [
      [["search", "--model", "note"], 1, /exports a Drizzle table "note".*use example_notes/],
      [["search", "--model", "notes", "--events", "trashed"], 1, /needs "softDeletes"/],
      [["search", "--model", "notes", "--events", "made"], 2, /Choose from/],
      [["AnnounceNote", "--model", "notes"], 1, /a listener "announce-note" already/],
      [["../search", "--model", "notes"], 2, /starts with a letter/],
    ]
  ) {
    const result = await make(...args);
    assert.match(result.stderr, message);
    assert.equal(result.code, code);
  }

  await project.write(
    `${home}/schema.ts`,
    project.read(`${home}/schema.ts`).replace("slug:", "gone: text(), key: text(), slug:"),
  );
  const model = (more = "") => `
    import { model } from "rowhook";
    import { notes } from "../schema.ts";
    export const Note = model(notes, { softDeletes: "gone", hidden: ["key"] })${more};`;
  await project.write(`${home}/models/note.ts`, model());
  const args = [
    "SiteSearchObserver",
    "--model",
    "example_notes",
    "--events",
    Object.keys(WRITE_EVENTS).join(),
  ];
  assert.match(
    (await make(...args)).stdout,
    /observers\/site_search.ts[^]*\.observe\(siteSearchObserver\)/,
  );
  assert.match((await make(...args)).stderr, /site_search.ts already/);

  await project.write(
    `${home}/models/note.ts`,
    `import { siteSearchObserver } from "../observers/site_search.ts";
    ${model(".observe(siteSearchObserver)")}
    type Row = Parameters<typeof siteSearchObserver.created>[0]["row"];
    export const title = (row: Row): string => row.title;
    // @ts-expect-error It is hidden.
    export const key = (row: Row) => row.key;`,
  );
  await run(Deno.execPath(), ["check", "index.ts"], { cwd: `${project.path}/${home}` });
  assert.match((await project.cli("list")).stdout, /restored +site-search +queued/);
});

Deno.test("init adds to the config that Supabase reads, and refuses one that is broken", async () => {
  await using project = await projectWith({
    "supabase/config.toml": CONFIG,
    "supabase/config.json": '{\n  "functions": {\n    "mine": {}\n  \n',
  });
  assert.match((await project.cli("init")).stderr, /Cannot read supabase\/config.json:5/);
  assert.deepEqual(readdirSync(`${project.path}/supabase`).sort(), ["config.json", "config.toml"]);
  await project.write("supabase/config.json", '{ "functions": { "mine": {} } }');
  await project.cli("init");
  assert.deepEqual(JSON.parse(project.read("supabase/config.json")), {
    functions: { mine: {}, rowhook: { verify_jwt: false } },
  });
  assert.equal(project.read("supabase/config.toml"), CONFIG);
});
