import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { newSecret } from "../../src/call/signature.ts";
import { openClient } from "../../src/postgres/client.ts";
import { createDatabase } from "../support/database.ts";
import { folderWith, runCli, startCli } from "../support/process.ts";
import { startStack } from "../support/stack.ts";

const HOOKS = `
  import { pgTable, text, timestamp } from "drizzle-orm/pg-core";
  import { defineHooks, model } from "rowhook";
  const t = pgTable("t", { a: timestamp(), b: timestamp({ withTimezone: true }), tag: text() });
  export default defineHooks({
    models: [model(t).on("creating", ({ row }) => void (row.tag = row.a.toISOString() + row.b.toISOString()))],
  });`;
const TABLE = "create table t (a timestamp, b timestamptz, tag text)";

Deno.test("a .env works as editors and people write it", async (t) => {
  await using database = await createDatabase();
  await database.sql.unsafe(TABLE);
  await using app = await folderWith({ "hooks.ts": HOOKS });
  const { url } = database;
  const files = {
    "BOM and CRLF": `\uFEFFDATABASE_URL=${url}\r\nOTHER=1\r\n`,
    "quotes, export and a comment": `# local\nexport DATABASE_URL = "${url}" # note\n`,
    "names of later and of empty settings":
      `DATABASE_URL=\${DIRECT}\nDIRECT=\${BASE}\${QUERY}\nBASE=${url}\nQUERY=\nA=\${B}\nB=\${A}\n`,
    "UTF-16": Buffer.from(
      `\uFEFFSUPABASE_DB_URL='${url.replace(/^\w+/, "postgresql")}'\r\n`,
      "utf16le",
    ),
  };
  for (const [name, content] of Object.entries(files)) {
    await t.step(name, async () => {
      await app.write(".env", content);
      const { code, stderr } = await runCli(["install", "hooks.ts"], { cwd: app.path });
      assert.deepEqual([code, stderr], [0, ""]);
    });
  }
  await app.write(".env", Buffer.from(`DATABASE_URL=${url}\nNAME=é`, "latin1"));
  assert.match(
    (await runCli(["install", "hooks.ts"], { cwd: app.path })).stderr,
    /\.env.*save it as UTF-8/,
  );
});

Deno.test("a password with special characters works, or the message says to encode it", async () => {
  await using s = await startStack("", []);
  await using app = await folderWith({});
  const { host, pathname } = new URL(s.url);
  const { name } = await s.role();
  for (const password of ["p@ss:w$rd&", "a#b/c?d", "100%", "12/3"]) {
    await s.sql.unsafe(`alter role ${name} password '${password}'`);
    const attempt = async (typed) => {
      const env = { DATABASE_URL: `postgres://${name}:${typed}@${host}${pathname}` };
      return (await runCli(["uninstall"], { cwd: app.path, env })).stderr;
    };
    // Being refused the schema shows that the login worked.
    assert.match(await attempt(encodeURIComponent(password)), /permission denied/);
    const message = await attempt(password);
    assert.match(message, /permission denied|percent-encode/);
    assert.ok(!message.includes(password));
  }
});

Deno.test("a pasted secret and the runtime's time zone change nothing", async () => {
  await using database = await createDatabase();
  await database.sql.unsafe(TABLE);
  await using app = await folderWith({ "hooks.ts": HOOKS });
  const env = {
    DATABASE_URL: ` ${database.url}\n`,
    ROWHOOK_SECRET: `"${newSecret()}"\n`,
    TZ: "Asia/Kolkata",
  };
  await using dev = startCli(["dev", "hooks.ts", "--timeout", "60000"], { cwd: app.path, env });
  await dev.printed(/^ready/m);
  const at = "2031-04-05 06:07:08.123456";
  const [row] = await database.sql.unsafe(
    `insert into t values ('${at}', '${at}Z') returning a::text, (b at time zone 'UTC')::text, tag`,
  ).values();
  assert.deepEqual(row, [at, at, "2031-04-05T06:07:08.123Z".repeat(2)]);
  await dev.printed(/done, set tag,/);
});

Deno.test("another client's encoding in the URL garbles no text", async () => {
  await using database = await createDatabase();
  const sql = openClient(`${database.url}?client_encoding=LATIN1`);
  const [row] = await sql`select length(${"é"}), chr(233)`.finally(() => sql.end());
  assert.deepEqual(row, { length: 1, chr: "é" });
});
