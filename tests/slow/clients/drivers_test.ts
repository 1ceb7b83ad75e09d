// vetoOf and withContext with each real client that speaks to Postgres directly.
import assert from "node:assert/strict";
import { drizzle } from "drizzle-orm/postgres-js";
import { vetoOf, withContext } from "rowhook/client";
import { folderWith } from "../../support/process.ts";
import { notes, startStack } from "../../support/stack.ts";
import { NO_NPM } from "../../support/tools.ts";
import { prisma6, prisma7, requireFrom, runPrisma } from "./packages.ts";
import { assertReadsVetoes, Note, SETUP } from "./vetoes.ts";

const INSERT = "insert into notes (title) values ($1)";

/** Generates a Prisma client for each of these settings of its generator. */
async function generate(modules, url, generators) {
  const blocks = Object.entries(generators).map(([name, setting]) =>
    `generator ${name} {\n provider = "prisma-client-js"\n output = "${name}"\n ${setting}\n}`
  );
  const project = await folderWith({
    "package.json": "{}",
    "schema.prisma": `${blocks.join("\n")}
      datasource db {\n provider = "postgresql"\n ${url}\n}
      model notes {\n id BigInt @id @default(autoincrement())\n title String?\n}
      model Transaction {\n id Int @id\n}`,
  });
  await Deno.symlink(modules, `${project.path}/node_modules`);
  await runPrisma(modules, project.path, ["generate"]);
  return project;
}

async function assertCarriesContext(s, db, insert, isSingle) {
  await s.sql`delete from notes where title <> 'duplicate'`;
  const odd = { name: `O'Neil \\ "$1" ? ; 标题 \0` };
  await Promise.all(
    isSingle ? [] : [1, 2, 3].map((n) => withContext(db, { n }, (tx) => insert(tx, `${n}`))),
  );
  const result = await withContext(db, odd, async (tx) => {
    await withContext(tx, { n: 4 }, async (inner) => {
      await withContext(inner, { n: 5 }, (innermost) => insert(innermost, "5"));
      await insert(inner, "4");
    });
    await assert.rejects(withContext(tx, { n: 0 }, () => Promise.reject(new Error("No"))), /No/);
    const both = [0, 0].map((n) => withContext(tx, { n }, () => {}));
    await assert.rejects(both[1], /two contexts on one connection/);
    await both[0];
    await insert(tx, "outer");
    return "done";
  });
  assert.equal(result, "done");
  const vetoed = await withContext(db, { n: 0 }, async (tx) => {
    await insert(tx, "rolled back");
    await insert(tx, "plain");
  }).catch(vetoOf);
  assert.equal(vetoed.message, "No");
  await insert(db, "none");
  const list = await withContext(db, { n: 6 }, (tx) => [insert(tx, "6"), insert(tx, "also 6")]);
  assert.deepEqual(list.map((it) => typeof it.then), ["undefined", "undefined"]);
  const both = (tx) => [insert(tx, "plain"), insert(tx, "never")];
  assert.equal((await withContext(db, { n: 0 }, both).catch(vetoOf)).message, "No");

  const rows = await s.sql`select title, body from notes where title <> 'duplicate'`;
  const numbered = (isSingle ? [4, 5, 6] : [1, 2, 3, 4, 5, 6]).map((n) => [n, { n }]);
  assert.deepEqual(
    Object.fromEntries(rows.map(({ title, body }) => [title, JSON.parse(body)])),
    { ...Object.fromEntries(numbered), "also 6": { n: 6 }, outer: odd, none: null },
  );
}

Deno.test("every client reads a veto, and names its user", { ignore: NO_NPM }, async (t) => {
  const [six, seven] = await Promise.all([prisma6(), prisma7()]);
  await using s = await startStack(SETUP, [Note]);
  await using cleanups = new AsyncDisposableStack();
  const check = (name, db, insert, { isSingle = false } = {}) =>
    t.step(name, async () => {
      await assertReadsVetoes((title) => insert(db, title));
      await assertCarriesContext(s, db, insert, isSingle);
    });

  await check("postgres.js", s.client(), (sql, title) => sql.unsafe(INSERT, [title]));
  const withDrizzle = (db, title) => db.insert(notes).values({ title });
  await check("Drizzle on postgres.js", drizzle({ client: s.client() }), withDrizzle);

  const pg = requireFrom(six)("pg");
  const pool = cleanups.adopt(new pg.Pool({ connectionString: s.url }), (it) => it.end());
  const client = cleanups.adopt(new pg.Client({ connectionString: s.url }), (it) => it.end());
  await client.connect();
  const withPg = (db, title) => db.query(INSERT, [title]);
  await check("pg's Pool", pool, withPg);
  await check("pg's Client", client, withPg, { isSingle: true });
  await t.step("pg neither commits the caller's transaction nor hides a rollback", async () => {
    await client.query("begin");
    await withContext(client, { n: 1 }, (tx) => withPg(tx, "uncommitted"));
    await client.query("rollback");
    assert.deepEqual(await s.column("select id from notes where title = 'uncommitted'"), []);
    const swallowing = withContext(pool, {}, (tx) => withPg(tx, "plain").catch(() => {}));
    await assert.rejects(swallowing, /Nothing was committed/);
    assert.equal(pool.idleCount, pool.totalCount);
  });

  const [old, current] = await Promise.all([
    generate(six, 'url = env("DATABASE_URL")', { rust: "", compiler: 'engineType = "client"' }),
    generate(seven, "", { compiler: "" }),
  ]).then((projects) => projects.map((project) => cleanups.use(project)));
  // The Rust engine's WebAssembly build expects a bundler to compile it.
  const compile = `{ default: { default: new WebAssembly.Module(
    require("node:fs").readFileSync(__dirname + "/query_engine_bg.wasm")) } }`;
  const source = await Deno.readTextFile(`${old.path}/rust/wasm.js`);
  await old.write("rust/wasm.js", source.replace("await import('#wasm-engine-loader')", compile));
  const prismas = [
    ["Prisma 6 with its Rust engine", old, "./rust/wasm.js"],
    ["Prisma 6 with its query compiler", old, "./compiler/index.js"],
    ["Prisma 7", current, "./compiler/index.js"],
  ];
  for (const [name, project, entry] of prismas) {
    const require = requireFrom(project.path);
    const adapter = new (require("@prisma/adapter-pg").PrismaPg)({ connectionString: s.url });
    const prisma = new (require(entry).PrismaClient)({ adapter });
    cleanups.defer(() => prisma.$disconnect());
    const create = (db, title) => db.notes.create({ data: { title } });
    await check(name, prisma, create);
    await t.step(`${name}, in raw queries and batches`, async () => {
      await assertReadsVetoes((title) => prisma.$executeRawUnsafe(INSERT, title));
      await assertReadsVetoes((title) => prisma.$transaction([create(prisma, title)]));
      await assertReadsVetoes((title) => prisma.notes.createMany({ data: [{ title }] }));
    });
  }
});
