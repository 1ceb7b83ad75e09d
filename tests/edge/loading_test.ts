import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { cp } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { modulesLoadedBy } from "../support/modules.ts";
import { folderWith, ROOT } from "../support/process.ts";
import { run } from "../support/tools.ts";

const EXAMPLE = `${ROOT}functions/rowhook`;

Deno.test("the example loads by its own deno.json, with no lockfile or node_modules", async () => {
  // Outside the checkout, whose own deno.json and lockfile could otherwise fill a gap.
  await using folder = await folderWith({
    "main.ts": `import hooks from "./hooks.ts"; console.log(typeof hooks.fetch);`,
  });
  await cp(EXAMPLE, folder.path, { recursive: true });
  const config = readFileSync(`${EXAMPLE}/deno.json`, "utf8");
  await folder.write("deno.json", config.replaceAll("../../", pathToFileURL(ROOT).href));
  const before = readdirSync(folder.path);
  // An edge function has no files to read, so it is not allowed to here.
  const args = ["run", "--quiet", "--allow-env", "--no-prompt", "main.ts"];
  assert.equal(await run(Deno.execPath(), args, { cwd: folder.path }), "function\n");
  assert.deepEqual(readdirSync(folder.path), before);
});

Deno.test("a function loads no development code and no file system module", async () => {
  const modules = await modulesLoadedBy("hooks.ts", EXAMPLE);
  for (const name of ["outbox/worker", "steps/mod"]) assert.ok(modules.includes(`src/${name}.ts`));
  const unwanted = /^(src\/(cli|console|embedded|testing|migrations|server|call\/link)\/|node:fs)/;
  assert.deepEqual(modules.filter((name) => unwanted.test(name)), []);
});

Deno.test("a call loads neither the worker nor the mailer", async () => {
  for (const entry of ["src/mod.ts", "src/steps/mod.ts"]) {
    const { roots, modules } = JSON.parse(
      await run(Deno.execPath(), ["info", "--quiet", "--json", entry], { cwd: ROOT }),
    );
    const eager = new Set(roots);
    for (const specifier of eager) {
      const { dependencies = [] } = modules.find((it) => it.specifier === specifier) ?? {};
      for (const { code, isDynamic } of dependencies) {
        if (code && !isDynamic) eager.add(code.specifier);
      }
    }
    const atStart = [...eager];
    assert.ok(atStart.some((it) => it.startsWith("npm:drizzle-orm")));
    const heavy = /src\/outbox\/|src\/webhook\/|^npm:nodemailer/;
    assert.deepEqual(atStart.filter((it) => heavy.test(it)), []);
  }
});

Deno.test("the function's deno.json names the same versions as the project's", async () => {
  const read = async (path) => JSON.parse(await Deno.readTextFile(`${ROOT}${path}`));
  const project = await read("deno.json");
  const { imports, lock } = await read("functions/rowhook/deno.json");
  for (const [name, target] of Object.entries(imports)) {
    assert.equal(target.replace("../../", "./"), project.imports[name]);
  }
  assert.equal(lock, false, "Deno 2.1.4 cannot read a lockfile that a current Deno wrote");
});

/** The compiler lowers syntax for the package, but adds no missing function. */
const NOT_IN_NODE_20 =
  /(?<![`\w.])Deno\.\w+|Promise\.(withResolvers|try)\b|\.groupBy\(|Array\.fromAsync|RegExp\.escape|DisposableStack|\.(union|intersection|difference|isSubsetOf)\(/;

Deno.test("the entry points for Node use no global that Node 20 lacks", async () => {
  const entries = ["mod", "client/mod", "steps/mod", "steps/nats", "server/mod", "testing/mod"];
  const loaded = await Promise.all(entries.map((name) => modulesLoadedBy(`src/${name}.ts`)));
  const files = [...new Set(loaded.flat())].filter((path) => path.startsWith("src/"));
  for (const name of ["embedded/cluster", "outbox/worker"]) {
    assert.ok(files.includes(`src/${name}.ts`));
  }
  const uses = files.flatMap((path) => {
    const found = NOT_IN_NODE_20.exec(readFileSync(ROOT + path, "utf8"));
    return found ? `${path}: ${found[0]}` : [];
  });
  // That one is called only where it exists.
  assert.deepEqual(uses, ["src/server/listen.ts: Deno.serve"]);
});
