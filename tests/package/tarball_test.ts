import assert from "node:assert/strict";
import { folderWith } from "../support/process.ts";
import { FILES, journey, TOOLS } from "./journey.ts";
import { freshProject, pack } from "./project.ts";

const MODULE = "supabase/functions/rowhook/hooks.ts";

Deno.test("the tarball, in a Supabase project that allows no install scripts", async (t) => {
  await using project = await freshProject({
    ...FILES,
    "supabase/config.toml": 'project_id = "app"\n',
  });
  await pack(`${project.path}/vendor/rowhook.tgz`);
  await project.run("npm", "install", "--ignore-scripts", "./vendor/rowhook.tgz", ...TOOLS);
  await journey(t, project, MODULE, ["npx", "deno", "check", MODULE]);

  await t.step("the command passes on signals and exit codes", async () => {
    const bin = `${project.path}/node_modules/.bin/rowhook`;
    await using dev = project.start(bin, "dev", MODULE);
    await dev.printed(/^ready/m);
    assert.equal((await dev.signal("SIGTERM")).code, 0);
    assert.equal((await project.start(bin, "dev", "missing.ts").ended).code, 1);
    assert.equal((await project.start(bin, "nonsense").ended).code, 2);
  });

  await t.step("the command says what to do when Deno or the build is missing", async () => {
    const cases = { "@deno": /put Deno .* on the PATH/, "rowhook/dist": /with scripts allowed/ };
    for (const [folder, remedy] of Object.entries(cases)) {
      await Deno.remove(`${project.path}/node_modules/${folder}`, { recursive: true });
      const { code, text } = await project.start("node", "node_modules/.bin/rowhook").ended;
      assert.equal(code, 1);
      assert.match(text, remedy);
    }
  });
});

Deno.test("pack refuses a folder as its output", async () => {
  await using folder = await folderWith({});
  await assert.rejects(pack(folder.path), /it is a folder; name a file/);
});
