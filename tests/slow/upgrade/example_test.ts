import assert from "node:assert/strict";
import { cp } from "node:fs/promises";
import { ROOT } from "../../support/process.ts";
import { run } from "../../support/tools.ts";
import { checkOutRelease, NO_RELEASE, RELEASES } from "./release.ts";

for (const { commit } of RELEASES) {
  Deno.test(
    `the example app of ${commit} passes its tests on this code`,
    { ignore: NO_RELEASE },
    async () => {
      await using release = await checkOutRelease(commit, "functions", "supabase", "tests/example");
      // It would map `rowhook` to a `src` beside it, where the config below maps it to this checkout.
      await Deno.remove(`${release.path}/functions/rowhook/deno.json`);
      const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
        args: [
          "test",
          "-A",
          "--no-check",
          "--config",
          `${ROOT}deno.json`,
          `${release.path}/tests/example`,
        ],
        env: { NO_COLOR: "1" },
      }).output();
      const output = new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
      assert.equal(code, 0, output);
      assert.match(output, /ok \| [1-9]\d+ passed/);
    },
  );
}

for (const { commit } of RELEASES) {
  Deno.test(
    `a function of ${commit} loads this code through its own deno.json`,
    { ignore: NO_RELEASE },
    async () => {
      await using release = await checkOutRelease(commit, "functions");
      // A copy, or Deno would find this checkout's deno.json beside the source.
      await cp(`${ROOT}src`, `${release.path}/src`, { recursive: true });
      const cwd = `${release.path}/functions/rowhook`;
      await Deno.writeTextFile(
        `${cwd}/main.ts`,
        `import hooks from "./hooks.ts";
        import { defineHooks } from "rowhook";
        import "rowhook/steps";
        console.log(typeof hooks.fetch, typeof defineHooks({ models: [], tracing: true }).fetch);`,
      );
      const deno = (...args) => run(Deno.execPath(), args, { cwd });
      assert.equal(await deno("run", "-q", "--allow-env", "main.ts"), "function function\n");
      // A lazy import that the deno.json lacks would fail only when it is reached.
      const { modules } = JSON.parse(await deno("info", "-q", "--json", "main.ts"));
      const imports = modules.flatMap(({ dependencies = [] }) => dependencies);
      assert.deepEqual(imports.filter(({ code, type }) => code?.error ?? type?.error), []);
    },
  );
}
