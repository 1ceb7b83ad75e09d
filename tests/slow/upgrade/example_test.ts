import assert from "node:assert/strict";
import { ROOT } from "../../support/process.ts";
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
