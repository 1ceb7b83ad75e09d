// The example app, deployed as the docs say: migrate, deploy, connect.
import assert from "node:assert/strict";
import { newSecret } from "../../../src/call/signature.ts";
import { startMailCatcher } from "../../../src/cli/dev/mail_catcher.ts";
import { runCli } from "../../support/process.ts";
import { failure, until } from "../../support/stack.ts";
import { startSupabase } from "../../support/supabase.ts";
import { NO_NPM, supabaseCli } from "../../support/tools.ts";
import { copyProject, PLATFORMS, uploadToSupabase } from "./runtimes.ts";

Deno.test("the example app", { ignore: NO_NPM }, async (t) => {
  await using project = await copyProject();
  await using supabase = await startSupabase();
  const { sql, url } = supabase;
  const mails = [];
  await using catcher = await startMailCatcher((mail) => mails.push(mail));
  const settings = { DATABASE_URL: url, ROWHOOK_SECRET: newSecret(), SMTP_URL: catcher.url };
  const rowhook = async (...args) => {
    const { code, stderr } = await runCli(args, { cwd: project.path, env: settings });
    assert.deepEqual([code, stderr], [0, ""]);
  };
  await rowhook("generate", "functions/rowhook/hooks.ts");
  await supabaseCli(project.path, ["db", "push", `--remote=${url}?sslmode=disable`]);

  await t.step("is deployed without JWT checks", async () => {
    await using upload = await uploadToSupabase(project);
    assert.equal(upload.metadata.verify_jwt, false);
  });

  for (const [index, [name, start]] of Object.entries(PLATFORMS).entries()) {
    await t.step(name, async () => {
      await using server = await start(project, settings);
      await rowhook("connect", "--url", server.url, "--timeout=60000", "--sweep=1");
      await sql`delete from contacts`;
      const contact = (email) => sql`insert into contacts (name, email) values ('A', ${email})`;
      assert.equal((await failure(contact("nobody"))).code, "PT422");
      await contact(" A@Example.com");
      const [{ slug }] = await sql`
        insert into posts (title, status) values ('Añil', 'published') returning slug`;
      assert.equal(slug, ["anil", "anil-2", "anil-3"][index]);

      const { to, html } = await until(async () => {
        await supabase.runJob("rowhook-sweep");
        assert.doesNotMatch(server.log, /"level":"error"/);
        return mails.pop();
      });
      assert.deepEqual(to, ["a@example.com"]);
      assert.ok(html.includes(`example.com/${slug}"`), html);
      await until(async () => (await sql`select from rowhook.workers`).count === 0);
    });
  }
});
