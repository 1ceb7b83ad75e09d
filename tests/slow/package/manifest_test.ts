// Deno reads deno.json and npm reads package.json, so they have to say the same.
import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import deno from "../../../deno.json" with { type: "json" };
import example from "../../../functions/rowhook/deno.json" with { type: "json" };
import npm from "../../../package.json" with { type: "json" };
import { functionFiles, SOURCE } from "../../../src/cli/scaffold/function.ts";
import { BINARIES_VERSION } from "../../../src/embedded/binaries.ts";
import { ROOT } from "../../support/process.ts";

const needed = { ...npm.dependencies, ...npm.peerDependencies };

Deno.test("package.json has the version, licence and entry points of deno.json", () => {
  const exports = Object.entries(deno.exports)
    .map(([name, path]) => [name, path.replace(/^\.(.*)\.ts$/, "./dist$1")])
    .map(([name, path]) => [name, {
      types: { require: `${path}.d.cts`, default: `${path}.d.ts` },
      default: `${path}.js`,
    }]);
  assert.deepEqual(
    [npm.version, npm.license, npm.exports],
    [deno.version, deno.license, Object.fromEntries(exports)],
  );
});

Deno.test("package.json names exactly the packages that the shipped code imports", () => {
  const imported = globSync("{src,functions/rowhook}/**/*.ts", { cwd: ROOT })
    .flatMap((file) => [
      ...readFileSync(ROOT + file, "utf8").matchAll(
        /(?:from |import\(?\s?)"((?:@[\w-]+\/)?[\w-]+)[/"]/g,
      ),
    ])
    .map((match) => match[1])
    .filter((name) => name !== "rowhook" && name in deno.imports);
  assert.deepEqual(new Set(Object.keys(needed)), new Set(imported));
});

Deno.test("every list of packages has the versions of deno.json", () => {
  const scaffold = JSON.parse(functionFiles("functions/app", SOURCE)["deno.json"]);
  const listed = [
    ...Object.entries(npm.dependencies).map(([name, range]) => [name, `npm:${name}@${range}`]),
    ...[example, scaffold].flatMap(({ imports }) => Object.entries(imports)),
  ];
  for (const [name, specifier] of listed.filter(([name]) => !name.startsWith("rowhook"))) {
    assert.equal(specifier, deno.imports[name]);
  }
  const binaries = Object.entries(npm.optionalDependencies).filter(([name]) => name !== "deno");
  for (const version of [...binaries.map(([, it]) => it), ...deno.allowScripts.deny]) {
    assert.equal(version.split("@").at(-1), BINARIES_VERSION);
  }
});
