import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { folderWith, ROOT } from "../support/process.ts";
import { PAGES, parsePage } from "./pages.ts";

const FIXTURE = import.meta.resolve("./fixture.ts");

/** Makes globals, which a sample may shadow, of the public API and of the fixture's exports. */
async function globals() {
  const fixture = await Deno.readTextFile(new URL(FIXTURE));
  const names = {
    [FIXTURE]: [...fixture.matchAll(/^export (?:declare )?(?:const|function|class) (\w+)/gm)]
      .map((match) => match[1]),
    "drizzle-orm": ["and", "eq", "sql"],
    "drizzle-orm/pg-core": ["pgSchema", "text", "uuid"],
    "zod": ["z"],
  };
  for (const module of ["rowhook", "rowhook/steps", "rowhook/nats", "rowhook/testing"]) {
    names[module] = Object.keys(await import(module));
  }
  const lines = Object.entries(names).flatMap(([module, names]) =>
    names.map((name) => `const ${name}: typeof import("${module}").${name};`)
  );
  return `/// <reference lib="deno.unstable" />
    export {};
    declare global { type Database = import("rowhook").Database; ${lines.join("\n")} }`;
}

const samplesOf = (pages) =>
  pages.flatMap(({ blocks }) => blocks).filter(({ language }) =>
    /^(ts|typescript)$/.test(language)
  );

/** What the compiler has against the samples, with their pages and lines, or "". */
async function complaints(samples) {
  await using folder = await folderWith({ "globals.ts": await globals() });
  const files = [];
  for (const [index, { path, line, lines }] of samples.entries()) {
    // The fixture stands in for the reader's own files. Blank lines keep the page's numbering.
    const code = lines.join("\n").replace(/(?<=from )"\.\.?\/[^"]*"/g, `"${FIXTURE}"`);
    files.push(`${index}/${path}.ts`);
    await folder.write(
      files.at(-1),
      `import "${pathToFileURL(folder.path)}/globals.ts";${"\n".repeat(line - 1)}${code}`,
    );
  }
  const { success, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["check", "--quiet", "--config", `${ROOT}deno.json`, ...files],
    cwd: folder.path,
    env: { NO_COLOR: "1" },
  }).output();
  const text = new TextDecoder().decode(stderr).replace(/file:\S*\/\d+\/(\S+\.md)\.ts/g, "$1");
  return success ? "" : text || "deno check failed";
}

Deno.test("every TypeScript sample in the manual compiles against the real API", async () => {
  const samples = samplesOf(PAGES);
  assert.ok(samples.length >= 30, `only ${samples.length} samples were found`);
  const text = await complaints(samples);
  assert.ok(!text, text);
});

Deno.test("a wrong sample is reported with its page and line", async () => {
  const wrong = [
    'model(posts).on("saving", ({ row }) => row.titel);',
    'model(posts).on("saving", slug({ from: "title", to: "nowhere" }));',
    't.fake().assertDispatched(Post, "craeted");',
    'import { modle } from "rowhook";',
  ];
  const page = wrong.map((code) => `Prose.\n\`\`\`ts\n${code}\n\`\`\`\n`).join("");
  const text = await complaints(samplesOf([parsePage("docs/new.md", page)]));
  const lines = [...text.matchAll(/^ {4}at docs\/new\.md:(\d+):/gm)].map((match) => +match[1]);
  assert.deepEqual(new Set(lines), new Set([3, 7, 11, 15]), text);
});
