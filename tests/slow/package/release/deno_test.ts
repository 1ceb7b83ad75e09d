// A Deno project with no npm and no lockfile, which maps Rowhook to a clone as docs/reference/packages.md says.
import assert from "node:assert/strict";
import { readFileSync, rmSync } from "node:fs";
import postgres from "postgres";
import { ROOT } from "../../../support/process.ts";
import { cloneWorkTree, freshProject } from "../project.ts";

const [, CONFIG] = /^```json\n(\{\n {2}"imports"[^]*?)^```/m
  .exec(readFileSync(`${ROOT}docs/reference/packages.md`, "utf8"));

Deno.test("Deno alone", async (t) => {
  await using clone = await cloneWorkTree();
  const config = CONFIG.replaceAll("../rowhook/", `../../${clone.path.split("/").at(-1)}/`);
  await using project = await freshProject({ "deno.json": config });
  const { run, start, path } = project;
  rmSync(`${path}/package.json`);
  const deno = (...args) => run(Deno.execPath(), ...args);

  await t.step("the first command works, and so does the one that init prints", async () => {
    assert.match(await deno("run", "-A", "rowhook/cli", "--help"), /^Usage: rowhook/m);
    rmSync(`${path}/deno.lock`);
    const [, args] = /deno (task rowhook dev \S+)/.exec(await deno("task", "rowhook", "init"));
    await using dev = start(Deno.execPath(), ...args.split(" "), "--timeout=60000");
    const [, url] = await dev.printed(/^psql '(.+)'$[^]*^ready/m);
    const sql = postgres(url, { max: 1 });
    const insert = sql`insert into example_notes (title) values ('')`.finally(() => sql.end());
    await assert.rejects(insert, { code: "PT422" });
    await dev.ctrlC();
  });

  await t.step("another Drizzle is shared by the scope, and refused without it", async () => {
    const other = JSON.parse(config.replaceAll(/(?<=npm:drizzle-orm@)[^"]+/g, "1.0.0-rc.6"));
    await project.write(
      "hooks.ts",
      `import { integer, pgTable } from "drizzle-orm/pg-core";
      import { defineHooks, model } from "rowhook";
      export default defineHooks({ models: [model(pgTable("t", { id: integer() }))] });`,
    );
    const list = async (config) => {
      rmSync(`${path}/deno.lock`, { force: true });
      await project.write("deno.json", JSON.stringify(config));
      return await deno("task", "rowhook", "list", "hooks.ts");
    };
    assert.match(await list(other), /^t$/m);
    await assert.rejects(list({ ...other, scopes: {} }), /Rowhook has loaded the other line/);
  });
});
