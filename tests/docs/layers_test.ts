import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { ROOT } from "../support/process.ts";

Deno.test("each folder imports only from those above it in the architecture page", () => {
  const page = readFileSync(`${ROOT}docs/architecture.md`, "utf8");
  const order = [...page.matchAll(/^\| `(\w+(?:\/|\.ts))` /gm)].map(([, name]) => name);
  const layerOf = (path) => order.findIndex((name) => path.startsWith(name));
  const upward = readdirSync(`${ROOT}src`, { recursive: true })
    .map((path) => path.replaceAll("\\", "/")).filter((path) => path.endsWith(".ts"))
    .flatMap((path) => {
      assert.ok(layerOf(path) >= 0, `${path} is in no folder that the page lists`);
      const text = readFileSync(`${ROOT}src/${path}`, "utf8").replace(/`(?:[^`\\]|\\[^])*`/g, "");
      return [...text.matchAll(/(?:from |import\()"(\.[^"]+)"/g)]
        .map(([, target]) => posix.join(posix.dirname(path), target))
        .filter((target) => layerOf(target) > layerOf(path))
        .map((target) => `${path} imports ${target}`);
    });
  assert.deepEqual(upward, []);
});
