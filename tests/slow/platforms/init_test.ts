import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { newSecret } from "../../../src/call/signature.ts";
import { folderWith, ROOT, runCli } from "../../support/process.ts";
import { failure } from "../../support/stack.ts";
import { startSupabase } from "../../support/supabase.ts";
import { NO_NPM, supabaseCli } from "../../support/tools.ts";
import { PLATFORMS, uploadToSupabase } from "./runtimes.ts";

const EMPTY = "insert into example_notes (title) values (' ')";

Deno.test(
  "what init wrote deploys through the Supabase CLI, and vetoes",
  { ignore: NO_NPM },
  async () => {
    await using project = await folderWith({});
    const cli = (...args) => runCli(args, { cwd: project.path });
    const read = (path) => readFileSync(`${project.path}/${path}`, "utf8");
    await supabaseCli(project.path, ["init"]);
    const config = read("supabase/config.jsonc");
    const [, seed] = /^```sql\n(begin;[^`]*)/m.exec(
      readFileSync(`${ROOT}docs/reference/supabase.md`, "utf8"),
    );
    await project.write("supabase/seed.sql", seed);
    await using supabase = await startSupabase();
    const env = { DATABASE_URL: supabase.url, ROWHOOK_SECRET: newSecret() };
    await cli("init");
    const generated = await cli(
      "generate",
      "supabase/functions/rowhook/hooks.ts",
      "--json",
    );
    assert.match(JSON.parse(generated.stdout).file, /^supabase\/migrations\/\d+_rowhook.sql$/);
    const comments = (text) => text.match(/^\s*\/\/.*/gm);
    assert.deepEqual(comments(read("supabase/config.jsonc")), comments(config));
    const remote = `--remote=${supabase.url}?sslmode=disable`;
    await supabaseCli(project.path, ["db", "push", "--include-seed", remote]);
    assert.deepEqual(await supabase.column("select slug from example_notes"), ["hello"]);
    await using upload = await uploadToSupabase(project);
    assert.equal(upload.metadata.verify_jwt, false);
    assert.match(read("supabase/functions/rowhook/deno.json"), /"..\/_rowhook\/mod.ts"/);
    assert.ok(readdirSync(`${upload.path}/supabase/functions/_rowhook`).includes("mod.ts"));
    await using server = await PLATFORMS["Supabase, on Deno 2.1.4"](project, env);
    await runCli(["connect", "--url", server.url, "--timeout=60000"], { env });
    assert.equal((await failure(supabase.sql.unsafe(EMPTY))).message, "A note needs a title");
  },
);
