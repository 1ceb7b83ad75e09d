// What a new user does once Rowhook is installed, whichever way it got there.
import assert from "node:assert/strict";
import { existsSync, globSync } from "node:fs";
import postgres from "postgres";

const IMPORTS = `
import { model } from "rowhook";
import { serve } from "rowhook/server";
import { slug } from "rowhook/steps";
import { testHooks } from "rowhook/testing";
import { main } from "rowhook/cli";
console.log([model, serve, slug, testHooks, main].map((it) => typeof it).join());
`;

// Each expected error proves that a type arrived, as `any` would let the line pass.
const TYPED = `
import assert from "node:assert/strict";
import { pgTable, text } from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";
import { main } from "rowhook/cli";
import { slug } from "rowhook/steps";
import { testHooks } from "rowhook/testing";

const notes = pgTable("notes", { slug: text().primaryKey(), title: text().notNull() });
const heard: string[] = [];
const Note = model(notes)
  .on("saving", ({ row, veto }) => row.title || veto("No title"))
  .on("creating", slug({ from: "title", to: "slug" }))
  .on("created", ({ row }) => heard.push(row.slug));

const setup = "create table notes (slug text primary key, title text not null)";
await using t = await testHooks(defineHooks({ models: [Note] }), { setup });
const add = async (title: string) => await t.db.insert(notes).values({ title, slug: "" });
await assert.rejects(add(""), (error: Error) => /No title/.test(String(error.cause)));
await add("Crème Brûlée");
await t.settle();
console.log(heard.join());

export function wrong() {
  // @ts-expect-error
  Note.on("created", ({ row }) => row.titel);
  // @ts-expect-error
  Note.on("saving", slug({ from: "title", to: "nowhere" }));
  // @ts-expect-error
  t.fake().assertDispatched(Note, "craeted");
  // @ts-expect-error
  main(1);
}
`;

export const FILES = {
  "imports.js": IMPORTS,
  "typed.ts": TYPED,
  "tsconfig.all.json": JSON.stringify({
    extends: "./tsconfig.json",
    include: ["lib"],
    compilerOptions: { noEmit: true },
  }),
  "tsconfig.json": JSON.stringify({
    files: ["typed.ts"],
    compilerOptions: {
      strict: true,
      module: "nodenext",
      target: "es2023",
      lib: ["es2023", "esnext.disposable"],
      types: ["node"],
      // Drizzle's own declarations need it.
      skipLibCheck: true,
    },
  }),
};

export const TOOLS = ["typescript@7", "@types/node@20"];

export async function journey(t, project, module, check) {
  const { run, start } = project;

  await t.step("the demo runs", async () => {
    const text = await run("npx", "rowhook", "demo");
    assert.match(text, /^Plain SQL/);
    assert.match(text, /vetoed: Protected posts cannot be deleted$/m);
    assert.match(text, /mail to ada@example.com: New post: Hello World$/m);
  });

  await t.step("Deno and Node import all entry points", async () => {
    for (const runtime of [["npx", "deno", "run", "-A"], ["node"]]) {
      assert.equal(await run(...runtime, "imports.js"), `${Array(5).fill("function")}\n`);
    }
  });

  await t.step("tsc finds the types, and the testing kit runs on Node", async () => {
    await run("npx", "tsc");
    assert.equal(await run("node", "typed.js"), "creme-brulee\n");
  });

  await t.step("what init writes type-checks, and vetoes a write under dev", async () => {
    await run("npx", "rowhook", "init");
    await run(...check);
    await using dev = start("npx", "rowhook", "dev", module);
    const [, url] = await dev.printed(/^psql '(.+)'$[^]*^ready/m);
    const sql = postgres(url, { max: 1 });
    try {
      await assert.rejects(sql`insert into example_notes (title) values ('')`, {
        code: "PT422",
        message: /A note needs a title/,
      });
      const [{ id, slug }] =
        await sql`insert into example_notes (title) values ('Hi there') returning *`;
      assert.equal(slug, "hi-there");
      await dev.printed(new RegExp(`Note ${id} was created`));
    } finally {
      await sql.end();
    }
    await dev.ctrlC();
    assert.ok(!existsSync(`${project.path}/.rowhook/data/cluster/data/postmaster.pid`));
  });

  await t.step("there is one Drizzle, the project's", () => {
    const copies = globSync("**/node_modules/drizzle-orm", { cwd: project.path });
    assert.deepEqual(copies, ["node_modules/drizzle-orm"]);
  });
}
