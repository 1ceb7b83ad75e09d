import assert from "node:assert/strict";
import { folderWith, ROOT } from "../support/process.ts";

const HEAD = `import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { model } from "rowhook";
const posts = pgTable("posts", { id: integer(), title: text(), status: text({ enum: ["draft"] }) });`;

const MISTAKES = {
  '"create"': /"create".* not assignable .*"created"/,
  '"updated", { to: { staus: "draft" } }': /'staus' does not exist .* to write 'status'/,
  '"updated", { to: { status: "draf" } }': /Did you mean '"draft"'/,
  '"updated", { changed: ["titel"] }': /"titel".*"status".*Did you mean '"title"'/,
  '"saving", { attempts: 2 }': /'attempts' does not exist/,
  '"saved", { inTransaction: true, attempts: 2 }': /'attempts' does not exist/,
};

Deno.test("a typo gets one short type error, which names it", async () => {
  const lines = Object.keys(MISTAKES).map((it) => `model(posts).on(${it}, ({ row }) => row.id);`);
  await using folder = await folderWith({ "hooks.ts": [HEAD, ...lines].join("\n") });
  const { stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["check", "--quiet", "--config", `${ROOT}deno.json`, `${folder.path}/hooks.ts`],
    env: { NO_COLOR: "1" },
  }).output();
  const errors = new TextDecoder().decode(stderr).match(/^TS\d+[^]*?(?=^model\(posts\))/gm);
  assert.equal(errors.length, lines.length, errors.join(""));
  for (const [index, expected] of Object.values(MISTAKES).entries()) {
    assert.match(errors[index], expected);
    assert.ok(errors[index].length < 450, errors[index]);
  }
});
