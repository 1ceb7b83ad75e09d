import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { ROOT } from "../support/process.ts";

/** The files that each source file imports, for their types or their values. */
const imports = new Map(
  readdirSync(`${ROOT}src`, { recursive: true })
    .map((path) => path.replaceAll("\\", "/")).filter((path) => path.endsWith(".ts"))
    .map((path) => {
      // Template literals hold the code that the CLI writes for users.
      const text = readFileSync(`${ROOT}src/${path}`, "utf8").replace(/`(?:[^`\\]|\\[^])*`/g, "");
      const targets = [...text.matchAll(/(?:from |import |import\()"(\.[^"]+)"/g)];
      return [path, targets.map(([, target]) => posix.join(posix.dirname(path), target))];
    }),
);

const importsWhere = (test) =>
  [...imports].flatMap(([path, targets]) =>
    targets.filter((target) => test(path, target)).map((target) => `${path} imports ${target}`)
  );

Deno.test("each folder imports only from those above it in the architecture page", () => {
  const page = readFileSync(`${ROOT}docs/contributing/architecture.md`, "utf8");
  const order = [...page.matchAll(/^\| `(\w+(?:\/|\.ts))` /gm)].map(([, name]) => name);
  const layerOf = (path) => order.findIndex((name) => path.startsWith(name));
  assert.deepEqual([...imports.keys()].filter((path) => layerOf(path) < 0), []);
  assert.deepEqual(importsWhere((path, target) => layerOf(target) > layerOf(path)), []);
});

Deno.test("no files import each other in a circle, even for types", () => {
  const reaches = (from, to) => {
    const seen = new Set([from]);
    for (const path of seen) for (const target of imports.get(path) ?? []) seen.add(target);
    return seen.has(to);
  };
  assert.deepEqual(importsWhere((path, target) => reaches(target, path)), []);
});

Deno.test("the CLI starts the console, and borrows nothing from it or from the testing kit", () => {
  const borrows = (path, target) =>
    path.startsWith("cli/") && /^(console|testing)\//.test(target) &&
    target !== "console/server.ts";
  assert.deepEqual(importsWhere(borrows), []);
});
