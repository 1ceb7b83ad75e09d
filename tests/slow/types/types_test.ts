// Starting the compiler takes several seconds, so one run checks everything here.
import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { PAGES, parsePage } from "../../docs/pages.ts";
import { folderWith, ROOT } from "../../support/process.ts";
import { MISTAKES, MISTAKES_SOURCE } from "./mistakes.ts";
import { globals, pathOf, samplesOf, sourceOf } from "./samples.ts";

/** Each subject may have a types.ts, in which every wrong use is marked as an expected error. */
const TYPED = readdirSync(`${ROOT}tests`).map((name) => `tests/${name}/types.ts`)
  .filter((path) => existsSync(ROOT + path))
  .concat("tests/example/", "functions/rowhook/hooks.ts");
const SAMPLES = samplesOf(PAGES);
const WRONG_PAGE = [
  'model(posts).on("saving", ({ row }) => row.titel);',
  'model(posts).on("saving", slug({ from: "title", to: "nowhere" }));',
  't.fake().assertDispatched(Post, "craeted");',
  'import { modle } from "rowhook";',
].map((code) => `Prose.\n\`\`\`ts\n${code}\n\`\`\`\n`).join("");

/** Gives each error with its place, which for a sample is its page and line. */
async function compile() {
  await using folder = await folderWith({
    "globals.ts": await globals(),
    "mistakes.ts": MISTAKES_SOURCE,
  });
  const files = ["mistakes.ts", ...TYPED.map((path) => ROOT + path)];
  const samples = [...SAMPLES, ...samplesOf([parsePage("wrong.md", WRONG_PAGE)])];
  for (const index of samples.keys()) {
    files.push(pathOf(samples, index));
    await folder.write(files.at(-1), sourceOf(samples, index, pathToFileURL(folder.path)));
  }
  const { stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["check", "--quiet", "--config", `${ROOT}deno.json`, ...files],
    cwd: folder.path,
    env: { NO_COLOR: "1" },
  }).output();
  const output = new TextDecoder().decode(stderr)
    .replace(/file:\S*\/\d+\/(\S+\.md)\.ts/g, "$1").replace(/file:\S*\/(mistakes\.ts)/g, "$1");
  // Some errors are wanted, so having none means that the compiler did not get to its work.
  assert.match(output, /^TS\d+/, output);
  return output.split(/^(?=TS\d+)/m).map((text) => {
    const [, file = "", line] = /^ {4}at (\S+):(\d+):\d+$/m.exec(text) ?? [];
    return { text, file, line: Number(line) };
  });
}

let compiled;
const errorsIn = async (test) => (await (compiled ??= compile())).filter(({ file }) => test(file));

function assertNone(errors) {
  assert.ok(errors.length === 0, errors.map(({ text }) => text).join(""));
}

Deno.test("hooks, steps and the kit infer from the models, and misuse does not compile", async () => {
  for (const subject of ["model", "steps", "testing"]) {
    assert.ok(TYPED.includes(`tests/${subject}/types.ts`), subject);
  }
  assertNone(await errorsIn((file) => !file.endsWith(".md") && file !== "mistakes.ts"));
});

Deno.test("every TypeScript sample in the manual compiles against the real API", async () => {
  assert.ok(SAMPLES.length >= 30, `only ${SAMPLES.length} samples were found`);
  assertNone(await errorsIn((file) => file.endsWith(".md") && file !== "wrong.md"));
});

Deno.test("a wrong sample is reported with its page and line", async () => {
  const errors = await errorsIn((file) => file === "wrong.md");
  assert.deepEqual(new Set(errors.map(({ line }) => line)), new Set([3, 7, 11, 15]));
});

Deno.test("a typo gets one short type error, which names it", async () => {
  const errors = (await errorsIn((file) => file === "mistakes.ts"))
    .map(({ text }) => text.split(/^model\(posts\)/m)[0]);
  assert.equal(errors.length, Object.keys(MISTAKES).length, errors.join(""));
  for (const [index, expected] of Object.values(MISTAKES).entries()) {
    assert.match(errors[index], expected);
    assert.ok(errors[index].length < 450, errors[index]);
  }
});
