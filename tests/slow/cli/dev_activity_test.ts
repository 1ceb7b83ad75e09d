import assert from "node:assert/strict";
import { createDatabase } from "../../support/database.ts";
import { folderWith, runCli, startCli } from "../../support/process.ts";
import { failure } from "../../support/stack.ts";

const HOOKS = `
  import { integer, pgTable, text } from "drizzle-orm/pg-core";
  import { defineHooks, model } from "rowhook";
  const orders = pgTable("orders", { id: integer().primaryKey(), item: text() });
  const lines = pgTable("lines", { item: text() });
  const Order = model(orders)
    .on("creating", { name: "hidden" }, () => {})
    .on("created", { name: "copy", inTransaction: true }, ({ db, row }) => db.insert(lines).values({ item: row.item }));
  export default defineHooks({ models: [Order] });`;

Deno.test("dev and explain show a hook's failed write, and dev links to the row", async () => {
  await using app = await folderWith({ "hooks.ts": HOOKS });
  await using database = await createDatabase(Deno.env.get("ROWHOOK_TEST_TEMPLATE"));
  const { sql, url } = database;
  await sql.unsafe(
    "create table orders (id int primary key, item text); create table lines (item text not null)",
  );
  await using dev = startCli(["dev", "hooks.ts", "--hook=copy", "--timeout=60000"], {
    cwd: app.path,
    env: { DATABASE_URL: url, NO_COLOR: "", FORCE_COLOR: "1", ROWHOOK_CONSOLE_PORT: "0" },
  });
  const [origin] = await dev.printed(/http:\/\/[\d.:]+(?=\/\?token[^]*ready)/);
  await failure(sql`insert into orders values (7, null)`);
  await sql`insert into orders values (8, 'tea')`;
  await dev.printed(/row 8/);
  assert.ok(dev.stdout.includes(`;;${origin}/history?table=orders&key=7\x1b\\row 7`));
  // deno-lint-ignore no-control-regex
  const text = dev.stdout.replace(/\x1b\[\d+m|\x1b]8;;.*?\x1b\\/g, "");
  assert.match(
    text,
    /orders.created copy: error, .* row 7, id .*\n +Its query failed: null value in column "item"/,
  );
  assert.match(text, /orders.created copy: done, .* row 8/);
  assert.doesNotMatch(text, /done, .* row 7|hidden/);

  const { stdout } = await runCli(["explain", "insert into orders values (9, null)"], {
    env: { DATABASE_URL: url },
  });
  assert.match(stdout, /orders.created:copy +error .*\n +failed insert into "lines"/);
});
