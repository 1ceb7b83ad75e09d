// `supabase db schema declarative sync` needs Docker for its two databases, so this gives its engine,
// pg-delta, two of its own and the options that the CLI passes.
import assert from "node:assert/strict";
import postgres from "postgres";
import { startPostgres } from "../../../../src/embedded/postgres.ts";
import { applyFolder } from "../../../../src/migrations/apply.ts";
import { runCli } from "../../../support/process.ts";
import { supabaseCli } from "../../../support/tools.ts";
import { freshProject } from "../project.ts";

const SYNC = `
  import { readdirSync, readFileSync } from "node:fs";
  import { planSchemaFiles, supabaseProfile } from "@supabase/pg-delta";
  import pg from "pg";
  const [migrated, shadow, ...without] = process.argv.slice(2);
  const pools = [migrated, shadow].map((connectionString) => new pg.Pool({ connectionString }));
  const files = readdirSync("supabase/schemas").filter((name) => !without.includes(name))
    .map((name) => ({ name, sql: readFileSync("supabase/schemas/" + name, "utf8") }));
  const { plan } = await planSchemaFiles(...pools, files, {
    profile: supabaseProfile, isolatedShadow: true, seedAssumedSchemas: false,
    strictDataStatements: true, reorder: true,
  });
  console.log(plan.actions.map(({ sql }) => sql + ";").join("\\n"));
  await Promise.all(pools.map((pool) => pool.end()));`;

Deno.test("a diff of declarative schemas keeps Rowhook", async () => {
  await using project = await freshProject({ "sync.js": SYNC });
  await using migrated = await startPostgres({ settings: { fsync: "off" } });
  await using shadow = await startPostgres({ settings: { fsync: "off" } });
  await project.run("npm", "install", "@supabase/pg-delta@1.0.0-alpha.34");
  await supabaseCli(project.path, ["init"]);
  const cli = (...args) => runCli(args, { cwd: project.path });
  const { module, created } = JSON.parse((await cli("init", "--json")).stdout);
  const table = await Deno.readTextFile(`${project.path}/${created.at(-1)}`);
  await project.write("supabase/schemas/notes.sql", table);
  assert.match((await cli("generate", module)).stdout, /wrote supabase\/schemas\/zz_rowhook.sql/);
  const [sql, other] = [migrated, shadow].map(({ url }) => postgres(url, { onnotice() {} }));
  await using _sql = { [Symbol.asyncDispose]: () => Promise.all([sql.end(), other.end()]) };
  await applyFolder(sql, `${project.path}/supabase/migrations`);
  await sql`drop schema rowhook_dev cascade`;
  let count = 0;
  const sync = async (...without) => {
    await other.unsafe(`create database shadow_${++count}`);
    const url = shadow.url.replace(/postgres$/, `shadow_${count}`);
    return (await project.run("node", "sync.js", migrated.url, url, ...without)).trim();
  };

  const SYNCED = "supabase/migrations/20990101000000_sync.sql";
  assert.equal(await sync(), "");
  await project.write("supabase/schemas/notes.sql", table.replace("title text", "body text, $&"));
  assert.match(
    await sync(),
    /^ALTER TABLE [^;]* ADD COLUMN "?body"? text;$/,
  );

  await project.write(SYNCED, await sync("zz_rowhook.sql"));
  assert.match((await cli("generate", module, "--check")).stderr, /sync.sql removes Rowhook/);
});
