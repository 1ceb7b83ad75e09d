// The value, query and type tests on the oldest Drizzle and on 1.0. `deno task test` has the current.
import assert from "node:assert/strict";
import { cp } from "node:fs/promises";
import { folderWith, ROOT } from "../../support/process.ts";
import { run } from "../../support/tools.ts";

const TYPES = ["tests/model/types.ts", "tests/steps/types.ts"];

/** The type tests as someone on 1.0 would write them. */
const respell = (text) =>
  text
    .replace(/^import \{ relations\b/m, "import { defineRelations")
    .replace(
      /^const schema = \{ jobs, .*/m,
      `const relations = defineRelations({ jobs, tags }, (r) => ({
        jobs: { tags: r.many.tags({ from: r.jobs.id, to: r.tags.id }) } }));`,
    )
    .replace(
      /^const schema = \{ users, .*/m,
      "const relations = defineRelations({ users, posts });",
    )
    .replace(/(?<=\{\s+)schema(?=,| \})/g, "relations")
    // Its types do not tell which column is the primary key.
    .replace("// @ts-expect-error: the key is not copied", "");

for (const version of ["0.36.0", "1.0.0-rc.6"]) {
  Deno.test(`values, queries and types are right on Drizzle ${version}`, async () => {
    const config = await Deno.readTextFile(`${ROOT}deno.json`);
    await using copy = await folderWith({
      "deno.json": config.replace(/(?<=npm:drizzle-orm@)[^"]+/, version),
      "version.ts": `import { npmVersion } from "drizzle-orm/version"; console.log(npmVersion);`,
    });
    for (const name of ["src", "tests"]) {
      await cp(`${ROOT}${name}`, `${copy.path}/${name}`, { recursive: true });
    }
    if (version.startsWith("1.")) {
      for (const file of TYPES) {
        await copy.write(file, respell(await Deno.readTextFile(ROOT + file)));
      }
    }
    const deno = (...args) => run(Deno.execPath(), args, { cwd: copy.path });
    assert.equal((await deno("run", "-q", "version.ts")).trim(), version);
    await deno("check", "src/", ...TYPES);
    const report = await deno("task", "test", "tests/values", "tests/call/queries_test.ts");
    assert.match(report, /ok \| \d\d+ passed \| 0 failed/);
  });
}
