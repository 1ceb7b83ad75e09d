// The kit as a user runs it: in a process of its own, with no database given.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { ROOT } from "../support/process.ts";
import { until } from "../support/stack.ts";

async function deno(args, env = {}) {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args,
    cwd: ROOT,
    env: { NO_COLOR: "1", ...env },
  }).output();
  const text = new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
  assert.ok(success, text);
  return text;
}

Deno.test("files under Deno.test and node:test share a server that ends with them", async () => {
  const files = ["deno", "node"].map((name) => `tests/testing/runners/${name}.ts`);
  const text = await deno(["test", "-A", "--no-check", ...files], {
    ROWHOOK_TEST_DATABASE_URL: "",
  });
  assert.match(text, /\b3 passed \| 0 failed/);
  const folders = [...text.matchAll(/^server: (.+)$/gm)].map((match) => match[1]);
  assert.match(folders[0], /rowhook-postgres-/, "It is a server of the kit's own");
  assert.deepEqual(folders, [folders[0], folders[0]]);
  await until(() => !existsSync(folders[0]), "the server to be removed");
});
