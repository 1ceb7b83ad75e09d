import assert from "node:assert/strict";
import postgres from "postgres";
import { newSecret } from "../../../src/call/signature.ts";
import { startPostgres } from "../../../src/embedded/postgres.ts";
import { registryOf } from "../../../src/model/registry.ts";
import { install } from "../../../src/schema/install.ts";
import { wakeUp } from "../../support/edge.ts";
import { launch, uploadToSupabase } from "../platforms/runtimes.ts";
import { folderWith, ROOT } from "../../support/process.ts";
import { oldDeno, supabaseCli } from "../../support/tools.ts";
import { FILES, journey, TOOLS } from "./journey.ts";
import { freshProject, pack } from "./project.ts";

const MODULE = "supabase/functions/rowhook/hooks.ts";

Deno.test("the tarball, in a Supabase project that allows no install scripts", async (t) => {
  await using project = await freshProject(FILES);
  await supabaseCli(project.path, ["init"]);
  await project.run("git", "init", "--quiet");
  await pack(`${project.path}/vendor/rowhook.tgz`);
  await project.run("npm", "install", "--ignore-scripts", "./vendor/rowhook.tgz", ...TOOLS);
  await journey(t, project, MODULE, ["npx", "deno", "check", MODULE]);

  const old = await oldDeno();
  // `supabase start` mounts the files that a deploy uploads, and its runtime walks their types too.
  await t.step("what the Supabase CLI takes along has its whole type graph", async () => {
    await using upload = await uploadToSupabase(project);
    const { entrypoint_path: entry, import_map_path: config } = upload.metadata;
    const info = await new Deno.Command(old.program, {
      args: ["info", "--json", "--config", config, entry],
      cwd: upload.path,
      env: old.env,
    }).output();
    const { modules } = JSON.parse(new TextDecoder().decode(info.stdout));
    assert.ok(modules.some(({ specifier }) => specifier.endsWith("/src/mod.d.ts")));
    assert.deepEqual(modules.flatMap(({ error }) => error ?? []), []);
  });

  await t.step(
    "the bundle of docs/reference/supabase.md is the whole upload, and delivers",
    async () => {
      const page = await Deno.readTextFile(`${ROOT}docs/reference/supabase.md`);
      await project.run("sh", "-c", /^\(cd .* deno bundle .*/m.exec(page)[0]);
      const config = await Deno.readTextFile(`${project.path}/supabase/config.jsonc`);
      const [entry] = /"entrypoint": "[^"]+"/.exec(page);
      await project.write("supabase/config.jsonc", config.replace(/"rowhook": \{/, `$& ${entry},`));
      await using upload = await uploadToSupabase(project);
      const bundle = await Deno.readTextFile(`${upload.path}/${upload.metadata.entrypoint_path}`);
      assert.ok(bundle.length < 2_500_000, `${bundle.length} bytes`);
      // With nothing to fetch from, it must be whole.
      const args = ["run", "-A", "--no-npm", "--no-remote", "--no-config", "host.js"];
      await upload.write(
        "host.js",
        `const { serve } = Deno;
      Deno.serve = (handler) => serve({ hostname: "127.0.0.1", port: 0 }, handler);
      await import("./${upload.metadata.entrypoint_path}");`,
      );
      await using database = await startPostgres();
      const env = { DATABASE_URL: database.url, ROWHOOK_SECRET: newSecret() };
      const sql = postgres(database.url, { onnotice() {} });
      await install(sql, registryOf([], [])).finally(() => sql.end());
      const options = { cwd: upload.path, env };
      await using server = await launch(old.program, args, options, /Listening on .*:(\d+)/);
      const drained = await fetch(wakeUp(`http://127.0.0.1:${server.port}`, env.ROWHOOK_SECRET), {
        signal: AbortSignal.timeout(60_000),
      });
      assert.deepEqual(await drained.json(), { attempts: 0, more: false });
    },
  );

  await t.step("the command passes on signals and exit codes", async () => {
    const bin = `${project.path}/node_modules/.bin/rowhook`;
    await using dev = project.start(bin, "dev", MODULE);
    await dev.printed(/^ready/m);
    assert.equal((await dev.signal("SIGTERM")).code, 0);
    assert.equal((await project.start(bin, "dev", "missing.ts").ended).code, 1);
    assert.equal((await project.start(bin, "nonsense").ended).code, 2);
  });

  await t.step("the command says what to do when Deno or the build is missing", async () => {
    const cases = { "@deno": /put Deno .* on the PATH/, "rowhook/dist": /with scripts allowed/ };
    for (const [folder, remedy] of Object.entries(cases)) {
      await Deno.remove(`${project.path}/node_modules/${folder}`, { recursive: true });
      const { code, text } = await project.start("node", "node_modules/.bin/rowhook").ended;
      assert.equal(code, 1);
      assert.match(text, remedy);
    }
  });
});

Deno.test("pack refuses a folder as its output", async () => {
  await using folder = await folderWith({});
  await assert.rejects(pack(folder.path), /it is a folder; name a file/);
});
