import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import postgres from "postgres";
import { newSecret } from "../../../src/call/signature.ts";
import { startPostgres } from "../../../src/embedded/postgres.ts";
import { ROOT } from "../../support/process.ts";
import { failure } from "../../support/stack.ts";
import { NEXT_APP } from "./next_app.ts";
import { freshProject, pack } from "./project.ts";

const MODULE = "lib/db/rowhook/hooks.ts";
const MODEL = `import { model } from "rowhook";
  import { users } from "@/lib/db/schema";
  import { tidy, Welcome } from "@/lib/people";
  export const User = model(users)
    .on("saving", ({ row }) => void (row.fullName = tidy(row.fullName)))
    .on("created", ({ row }) => console.log("Sent", Welcome({ name: row.fullName }).type));`;

/** The sample of docs/reference/server.md that begins with this file's name. */
function sample(file) {
  const blocks = readFileSync(`${ROOT}docs/reference/server.md`, "utf8").split(/^```.*\n/m);
  return blocks.find((block) => block.startsWith(`// ${file}\n`));
}

Deno.test("pnpm and the tarball, in a Next.js application on Drizzle 0.43", async (t) => {
  await using database = await startPostgres({ settings: { fsync: "off" } });
  const sql = postgres(database.url, { max: 1 });
  await using _sql = { [Symbol.asyncDispose]: () => sql.end() };
  const add = async (name) =>
    (await sql`insert into users (full_name) values (${name}) returning full_name`)[0].full_name;
  await using project = await freshProject({
    ...NEXT_APP,
    ".env.local": `POSTGRES_URL=${database.url}\nROWHOOK_SECRET=${newSecret()}\n`,
  });
  const { run, start, write } = project;
  await Promise.all([
    pack(`${project.path}/rowhook.tgz`),
    project.usePnpm("esbuild: false", "sharp: false"),
  ]);
  await run("pnpm", "add", "./rowhook.tgz");
  await run("pnpm", "drizzle-kit", "generate");
  await run("pnpm", "drizzle-kit", "migrate");

  await t.step("the command that init prints runs the first hook", async () => {
    const [command] = /pnpm rowhook dev \S+/.exec(await run("pnpm", "rowhook", "init"));
    await run("pnpm", "tsc");
    await using dev = start(...command.split(" "), "--timeout=60000");
    await dev.printed(
      /^database: postgres@127.0.0.1:\d+\/postgres \(POSTGRES_URL in .env.local\)/m,
    );
    await dev.printed(/^ready/m);
    await add("Ada");
    await dev.printed(/A row of users was created/);

    await write("lib/db/rowhook/models/user.ts", MODEL);
    await dev.printed(/^ready[^]*^ready/m);
    assert.equal(await add(" Bo "), "Bo");
    await dev.printed(/Sent h1/);
    await dev.ctrlC();
  });

  await t.step("uninstall undoes dev, and drizzle-kit applies what generate writes", async () => {
    assert.equal((await failure(add(" Cy "))).code, "53R01");
    await run("pnpm", "rowhook", "uninstall", "--force");
    assert.equal(await add(" Cy "), " Cy ");
    assert.match(await run("pnpm", "rowhook", "generate", MODULE), /lib\/db\/migrations\/0001_/);
    await run("pnpm", "drizzle-kit", "migrate");
    assert.match((await failure(add("Di"))).message, /no runtime is connected/);
    await run("pnpm", "rowhook", "uninstall", "--force");
  });

  await t.step("the built application installs and runs its own hooks", async () => {
    for (const file of ["instrumentation.ts", "app/api/rowhook/[route]/route.ts"]) {
      await write(file, sample(file));
    }
    await run("pnpm", "next", "build");
    await using next = start("pnpm", "next", "start", "--hostname", "127.0.0.1");
    const [url] = await next.printed(/http:\/\/127.0.0.1:\d+/);
    const response = await fetch(`${url}/api/users`, { method: "POST", body: " Ed " });
    assert.equal((await response.json())[0].fullName, "Ed");
    await next.printed(/Sent h1/);
    assert.deepEqual(await (await fetch(`${url}/api/rowhook/health`)).json(), { ok: true });
    const unsigned = await fetch(`${url}/api/rowhook/call`, { method: "POST", body: "{}" });
    assert.deepEqual([unsigned.status, await unsigned.text()], [401, "unauthorized"]);
  });
});
