// Runs each recipe of docs/recipes.md as it is printed. Prisma's is in tests/slow/clients.
import assert from "node:assert/strict";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { drizzle } from "drizzle-orm/postgres-js";
import postgres from "postgres";
import { vetoOf } from "rowhook/client";
import { testHooks } from "rowhook/testing";
import { folderWith, runCli } from "../support/process.ts";
import { blocksUnder, fileOf, readPage, wordsOf } from "./pages.ts";

const PAGE = readPage("docs/recipes.md");
const [TABLES, SCHEMA] = blocksUnder(PAGE, "The tables");
const BLOGS =
  "insert into blogs (id, email) values (1, 'ada@example.test'), (2, 'bob@example.test')";

/** The reader's own modules, which the recipes import. */
const OWN_FILES = {
  "db.ts": "export let db; export const connect = (it) => db = it;",
  "search.ts": `
    export const documents = new Map();
    export const searchIndex = {
      isDown: false,
      upsert(posts) {
        if (this.isDown) throw Object.assign(new Error("Refused"), { name: "PermanentError" });
        for (const { id, title } of posts) documents.set(id, title);
      },
      remove: (ids) => ids.forEach((id) => documents.delete(id)),
    };`,
};

const filesOf = (heading) =>
  Object.fromEntries(blocksUnder(PAGE, heading).filter(fileOf).map((it) => [fileOf(it), it.text]));

/** Writes a recipe's files to a folder, and runs its hooks on a database with two blogs. */
async function startRecipe(heading, moreFiles = {}) {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(
    await folderWith({ "schema.ts": SCHEMA.text, ...OWN_FILES, ...filesOf(heading), ...moreFiles }),
  );
  const load = (file) => import(pathToFileURL(`${folder.path}/${file}`).href);
  const hooks = (await load("hooks.ts")).default;
  const t = stack.use(
    await testHooks(hooks, { setup: `${TABLES.text} ${BLOGS}`, supabase: false }),
  );
  const sql = stack.adopt(postgres(t.url, { max: 20, onnotice() {} }), (it) => it.end());
  (await load("db.ts")).connect(drizzle(sql));
  const owned = stack.move();
  return {
    t,
    sql,
    load,
    path: folder.path,
    rows: async (query) => (await sql.unsafe(query).values()).map((row) => row.join(" ")),
    block: (language) => blocksUnder(PAGE, heading).find((it) => it.language === language),
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

const tested = [];
function testRecipe(heading, run, moreFiles) {
  tested.push(heading);
  Deno.test(`recipe: ${heading}`, async () => {
    await using recipe = await startRecipe(heading, moreFiles);
    await run(recipe);
  });
}

testRecipe("Who made this change", async ({ sql, load, rows, block }) => {
  const { createPost } = await load("app.ts");
  await createPost("ada", { blogId: 1, title: "A" });
  await createPost("bob", { blogId: 1, title: "B" });
  await sql`update posts set title = 'C' where title = 'A'`;
  assert.deepEqual(await rows("select created_by from posts order by id"), ["ada", "bob"]);
  assert.deepEqual(await rows(block("sql").text), ["created ada A", "created bob B", "updated  C"]);
});

testRecipe("A veto as an HTTP response", async ({ load, rows, block }) => {
  const { app } = await load("app.ts");
  const post = (blog, title) =>
    app.request(`/blogs/${blog}/posts`, { method: "POST", body: JSON.stringify({ title }) });
  for (const title of [" ", undefined]) {
    const response = await post(1, title);
    assert.deepEqual([response.status, await response.json()], [
      400,
      JSON.parse(block("json").text),
    ]);
  }
  assert.equal((await post(1, "A")).status, 201);

  using undo = new DisposableStack();
  undo.adopt(console.error, (original) => console.error = original);
  console.error = () => {};
  assert.equal((await post(404, "No such blog")).status, 500);
  assert.deepEqual(await rows("select title from posts"), ["A"]);
});

testRecipe("A plan limit", async ({ sql, rows }) => {
  const outcome = (write) => write.then(() => "stored", (error) => vetoOf(error)?.status ?? error);
  // No writer starts before all are in their transactions, and none commits at once.
  const allBegun = Promise.withResolvers();
  let begun = 0;
  const outcomes = await Promise.all(
    Array.from({ length: 20 }, () =>
      outcome(sql.begin(async (tx) => {
        if (++begun === 20) allBegun.resolve();
        await allBegun.promise;
        await tx`insert into posts (blog_id, title) values (1, 'A')`;
        await tx`select pg_sleep(0.05)`;
      }))),
  );
  assert.deepEqual(outcomes.sort(), [...Array(15).fill(402), ...Array(5).fill("stored")]);
  assert.deepEqual(await rows("select count(*) from posts"), ["5"]);

  await sql`insert into posts (blog_id, title, deleted_at) values (2, 'B', null), (1, 'C', now())`;
  assert.equal(await outcome(sql`update posts set blog_id = 1 where title = 'B'`), 402);
  assert.equal(await outcome(sql`update posts set deleted_at = null where title = 'C'`), 402);
  await sql`update blogs set post_limit = 2, post_count = 0`;
  await sql`delete from posts where id = (select min(id) from posts)`;
  assert.deepEqual(await rows("select post_count from blogs order by id"), ["4", "1"]);
});

testRecipe("An ordered list", async ({ sql, rows, block }) => {
  const list = (blog) =>
    rows(`select position, title from posts
      where blog_id = ${blog} and deleted_at is null order by position`);
  for (const line of block("sql").lines) {
    const [statement, order] = line.split(" -- ");
    await sql.unsafe(statement);
    assert.deepEqual(
      await list(1),
      order.split(" ").map((title, at) => `${at + 1} ${title}`),
      line,
    );
  }
  assert.deepEqual(await list(2), ["1 A"]);

  const [, lock] = /`(select from blogs [^`]*)`/.exec(PAGE.prose.join("\n"));
  await Promise.all(Array.from({ length: 20 }, (_, writer) =>
    sql.begin(async (tx) => {
      await tx.unsafe(lock);
      await tx`update posts set position = 3 - position where title = ${"BD"[writer % 2]}`;
    })));
  assert.deepEqual(await list(1), ["1 B", "2 D"]);
});

testRecipe("A search index", async ({ t, sql, load }) => {
  const { documents, searchIndex } = await load("search.ts");
  const assertIndexed = async (statement, expected) => {
    await sql.unsafe(statement);
    await t.settle();
    assert.deepEqual(Object.fromEntries(documents), expected, statement);
  };
  await assertIndexed(
    "insert into posts (blog_id, title, published) values (1, 'A', true), (1, 'B', false)",
    { 1: "A" },
  );
  await assertIndexed("update posts set published = not published", { 2: "B" });
  await assertIndexed("update posts set deleted_at = now()", {});
  await assertIndexed("update posts set deleted_at = null, title = 'C'", { 2: "C" });
  await assertIndexed("update posts set id = 3 where id = 2", { 3: "C" });

  searchIndex.isDown = true;
  await sql`update posts set title = 'Stale' where id = 3`;
  assert.equal((await t.settle({ allowFailures: true }))[0].outcome, "dead");
  searchIndex.isDown = false;
  await assertIndexed("delete from posts", {});
  await assertIndexed("select rowhook.retry_dead()", {});
});

testRecipe("A mail that is sent once", async ({ t, sql }) => {
  // A stand-in for Resend, which takes the first mail and then fails to say so.
  const requests = [];
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (it) => {
    requests.push({ key: it.headers.get("idempotency-key"), mail: await it.json() });
    return Response.json({}, { status: requests.length === 1 ? 500 : 200 });
  });
  // Deno's own environment belongs to all test files, but this object belongs to this one.
  using undo = new DisposableStack();
  undo.adopt(process.env, (original) => process.env = original);
  process.env = {
    ...process.env,
    ROWHOOK_LOG: "off",
    RESEND_API_KEY: "re_test",
    RESEND_BASE_URL: `http://127.0.0.1:${server.addr.port}`,
  };

  await sql`insert into posts (blog_id, title) values (1, 'A'), (2, 'Draft')`;
  for (const published of [true, false, true]) {
    await sql`update posts set published = ${published} where title = 'A'`;
  }
  await t.settle({ allowFailures: true });
  await t.advance(2000);
  await t.settle();
  const [first] = requests;
  assert.deepEqual(requests, [first, first]);
  assert.ok(first.key);
  assert.deepEqual([first.mail.to, first.mail.subject], [["ada@example.test"], "A is live"]);
});

testRecipe("A large import", async ({ t, load, path, rows, block }) => {
  const { importPosts } = await load("import.ts");
  const { documents } = await load("search.ts");
  await importPosts(
    Array.from({ length: 2500 }, (_, n) => ({ blogId: 1, title: `${n}`, published: n % 2 === 0 })),
  );
  for (const command of block("sh").lines) {
    const [, , ...args] = wordsOf(command);
    const { code, stderr } = await runCli(args, { cwd: path, env: { DATABASE_URL: t.url } });
    assert.equal(code, 0, stderr);
  }
  t.assertNotQueued("mail");
  await t.settle();
  assert.deepEqual(await rows("select post_count from blogs order by id"), ["2500", "0"]);
  assert.equal(documents.size, 1250);
}, {
  // The search recipe's model, with a count, a hook that would refuse the rows, and a mail.
  "models.ts": `${filesOf("A search index")["hooks.ts"].replace(/^export default .*/m, "")}
    import { aggregate } from "rowhook/steps";
    import { blogs } from "./schema.ts";
    Post.observe(aggregate({ by: "blogId", into: blogs.postCount, readOnly: true }))
      .on("creating", ({ veto }) => veto("The import is not quiet"))
      .on("saved", { name: "mail" }, () => Promise.reject(new Error("A mail was sent")));
    export { Post };`,
  "hooks.ts": `import { defineHooks } from "rowhook";
    import { Post } from "./models.ts";
    export default defineHooks({ models: [Post] });`,
});

Deno.test("every recipe has a test", () => {
  const headings = PAGE.prose.filter((line) => line.startsWith("## ")).map((it) => it.slice(3));
  assert.deepEqual(headings, ["The tables", ...tested, "Prisma as the writer"]);
});
