// Does what docs/tutorial.md says, block by block, in a fresh project.
import assert from "node:assert/strict";
import postgres from "postgres";
import { readPage } from "../../../docs/pages.ts";
import { folderWith } from "../../../support/process.ts";
import { freshProject, pack } from "../project.ts";

Deno.test("the tutorial works as written", async () => {
  await using project = await freshProject({});
  await using packed = await folderWith({});
  await Deno.remove(`${project.path}/package.json`);
  await pack(`${packed.path}/rowhook.tgz`);
  await using stack = new AsyncDisposableStack();
  let [dev, sql, output] = [];
  let [starts, checks] = [0, 0];
  const ready = () => dev.printed(new RegExp(`(^ready[^]*?){${++starts}}`, "m"));

  for (const { language, lines, line } of readPage("docs/tutorial.md").blocks) {
    const [, file, addition] = /^(?:--|\/\/) ([\w/.]+)(, above the export)?$/.exec(lines[0]) ?? [];
    const text = lines.join("\n");
    if (addition) {
      const before = await Deno.readTextFile(`${project.path}/${file}`);
      await project.write(
        file,
        before.replace(/^export default/m, () => `${text}\n\nexport default`),
      );
      await ready();
    } else if (file) {
      await project.write(file, text);
    } else if (language === "sh") {
      for (const command of lines) {
        // The same package as from git, which another test installs.
        const words = command.split(" ").map((it) =>
          /^git\+/.test(it) ? `${packed.path}/rowhook.tgz` : it
        );
        if (!words.includes("dev")) output = await project.run(...words);
        else {
          dev = stack.use(project.start(...words));
          await ready();
          const [, url] = await dev.printed(/^psql '(.+)'$/m);
          sql = stack.adopt(postgres(url, { max: 1 }), (it) => it.end());
        }
      }
    } else if (language === "sql") {
      for (const statement of lines) {
        output = await sql.unsafe(statement).values()
          .then((rows) => rows.join("\n"), ({ message }) => `ERROR:  ${message}`);
      }
    } else {
      checks++;
      if (language === "log") await dev.printed(new RegExp(text));
      else assert.ok(output.includes(text), `line ${line} promises\n${text}\nand not\n${output}`);
    }
  }
  assert.equal(checks, 6);
  await dev.ctrlC();
});
