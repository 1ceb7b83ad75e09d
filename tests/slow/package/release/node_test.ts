import assert from "node:assert/strict";
import postgres from "postgres";
import { newSecret } from "../../../../src/call/signature.ts";
import { startPostgres } from "../../../../src/embedded/postgres.ts";
import { createAuthority } from "../../../support/certificates.ts";
import { provideHttp } from "../../../support/http_extension.ts";
import { cloneWorkTree, freshProject } from "../project.ts";

const APP = {
  "package.json": JSON.stringify({
    dependencies: {
      "@types/node": "^20",
      "drizzle-kit": "1.0.0-rc.6",
      "drizzle-orm": "1.0.0-rc.6",
      "postgres": "^4.3.0",
      "typescript": "~5.8",
    },
  }),
  "tsconfig.json": JSON.stringify({
    include: ["src"],
    compilerOptions: { strict: true, skipLibCheck: true, module: "nodenext", outDir: "dist" },
  }),
  "drizzle.config.js": `module.exports = {
    dialect: "postgresql", schema: "./src/schema.ts", dbCredentials: { url: process.env.DATABASE_URL },
  };`,
  "src/schema.ts": `import { serial, snakeCase, text } from "drizzle-orm/pg-core";
    export const users = snakeCase.table("users", { id: serial().primaryKey(), fullName: text() });`,
};

const MODEL = `import { defineRelations } from "drizzle-orm";
  import { model } from "rowhook";
  import { users } from "../../schema";
  export const User = model(users, { relations: defineRelations({ users }) })
    .on("creating", async ({ row, db }) => {
      const last = await db.query.users.findFirst({ orderBy: { id: "desc" } });
      row.fullName = (last?.fullName ?? "") + "I";
      if (row.id !== 99) return;
      Promise.reject(new Error("a promise"));
      setTimeout(() => { throw new Error("a timer"); });
    })
    .on("created", ({ row }) => console.log("Heard", row.fullName));`;

// It never calls process.exit, so it ends only if nothing is left open.
const MAIN = `import { serve } from "rowhook/server";
  import hooks from "./rowhook/hooks";
  serve(hooks, { port: 0, timeout: 60_000, ...JSON.parse(process.argv[2]) }).then((server) => {
    process.once("SIGTERM", () => server.stop().then(() => console.log("Stopped")));
    process.once("SIGHUP", () => void Promise.reject(new Error("the application's own")));
    console.log("Serving");
  });`;

const TEST = `const { testHooks } = require("rowhook/testing");
  const { users } = require("./dist/schema.js");
  testHooks(require("./dist/rowhook/hooks.js").default, { migrations: "drizzle", schema: { users } })
    .then(async (t) => {
      await t.db.insert(users).values([{}, {}]);
      console.log((await t.db.query.users.findMany()).map((it) => it.fullName).join());
      await t[Symbol.asyncDispose]();
    });`;

Deno.test("pnpm and git, in a CommonJS application on Drizzle 1.0", async (t) => {
  await using database = await startPostgres({ settings: { fsync: "off" } });
  const sql = postgres(database.url, { max: 1, onnotice() {} });
  await using _sql = { [Symbol.asyncDispose]: () => sql.end() };
  await using project = await freshProject(APP);
  const { run, start, write } = project;
  await using clone = await cloneWorkTree();
  await project.usePnpm(`"rowhook@${clone.url}": true`);
  await run("pnpm", "add", clone.url);
  Object.assign(project.env, { DATABASE_URL: database.url, ROWHOOK_SECRET: newSecret() });

  await t.step("the demo runs", async () => {
    assert.match(
      await run("pnpm", "rowhook", "demo"),
      /vetoed: Protected posts cannot be deleted$/m,
    );
  });

  await t.step("what init and generate write suits tsc and drizzle-kit", async () => {
    await run("pnpm", "drizzle-kit", "generate");
    await run("pnpm", "rowhook", "init");
    await write("src/rowhook/models/user.ts", MODEL);
    await write("src/main.ts", MAIN);
    await run("pnpm", "tsc");
    await run("pnpm", "rowhook", "generate", "src/rowhook/hooks.ts");
    assert.match(await run("pnpm", "drizzle-kit", "generate"), /No schema changes/);
    await run("pnpm", "drizzle-kit", "migrate");
    await write("test.js", TEST);
    assert.equal(await run("node", "test.js"), "I,II\n");
  });

  await t.step("serve runs on Node over each transport, and lets the process end", async () => {
    await using authority = await createAuthority();
    const tls = { ...await authority.issue("localhost"), root: authority.root };
    await using _http = await provideHttp(sql);
    let expected = "";
    for (const options of [{}, { tls, advertise: "localhost" }, { transport: "http" }]) {
      await using app = start("node", "dist/main.js", JSON.stringify(options));
      await app.printed(/^Serving/m);
      const [row] = await sql`insert into users default values returning full_name`;
      assert.equal(row.full_name, expected += "I");
      await app.printed(new RegExp(`Heard ${expected}\n`));
      const { code, text } = await app.signal("SIGTERM");
      assert.deepEqual([code, text], [0, `Serving\nHeard ${expected}\nStopped\n`]);
    }
  });

  await t.step("it outlives a hook's strays, and not the application's own", async () => {
    await using app = start("node", "dist/main.js", JSON.stringify({ transport: "link" }));
    await app.printed(/^Serving/m);
    await sql`insert into users (id) values (99)`;
    await app.printed(/left behind failed.*a promise[^]*left behind failed.*a timer/);
    await sql`insert into users default values`;
    const { code, text } = await app.signal("SIGHUP");
    assert.deepEqual([code, /Error: the application's own/.test(text)], [1, true]);
  });
});
