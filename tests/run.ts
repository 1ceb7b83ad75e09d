// `deno task test [files or deno test flags]`: runs the tests against one shared Postgres.
import { existsSync, readdirSync } from "node:fs";
import { relative } from "node:path";
import { startPostgres } from "../src/embedded/postgres.ts";
import { registryOf } from "../src/model/registry.ts";
import { install } from "../src/schema/install.ts";
import { createDatabase } from "./support/database.ts";

/** Its tests need heavy packages, many processes or much time, so they run only when named. */
const SLOW = "tests/slow";

/** The folders with the longest files start first, so that no core idles at the end of a run. */
const LONGEST = ["tests/outbox", "tests/steps", "tests/cli"];

/** Nothing here outlives the run. Each connection hashes its password, by default 4,096 times. */
const SETTINGS = {
  fsync: "off",
  full_page_writes: "off",
  max_connections: "300",
  scram_iterations: "1",
};

/** Each folder is named, since Deno drops `--ignore` when one path that it is given holds another. */
function quickTests(): string[] {
  const entries = readdirSync("tests", { withFileTypes: true })
    .filter((entry) => entry.isDirectory() || entry.name.endsWith("_test.ts"))
    .map((entry) => `tests/${entry.name}`);
  return [...new Set([...LONGEST, ...entries])].filter((path) => path !== SLOW);
}

function selection(args: string[]): string[] {
  const paths = args
    .filter((arg, index) => args[index - 1] !== "--filter" && (existsSync(arg) || /\//.test(arg)))
    .filter((arg) => !arg.startsWith("-"))
    .map((path) => relative(".", path).replaceAll("\\", "/"));
  const ignored = paths.some((path) => path.startsWith(SLOW)) ? [] : [SLOW];
  // Deno accepts --ignore only once.
  const own = args.filter((arg) => arg.startsWith("--ignore="));
  ignored.push(...own.map((arg) => arg.slice("--ignore=".length)));
  return [
    ...(ignored.length ? [`--ignore=${ignored.join(",")}`] : []),
    ...(paths.length ? [] : quickTests()),
    ...args.filter((arg) => !own.includes(arg)),
  ];
}

async function main(): Promise<number> {
  const given = Deno.env.get("ROWHOOK_TEST_DATABASE_URL");
  await using server = given ? undefined : await startPostgres({ settings: SETTINGS });
  Deno.env.set("ROWHOOK_TEST_DATABASE_URL", server?.url ?? given!);
  if (server) Deno.env.set("ROWHOOK_TEST_UNSYNCED", "1");

  // Most tests start from a copy of this, which spares each of them installing the schema.
  await using template = await createDatabase();
  await install(template.sql, registryOf([], []));
  if (server) {
    await template.sql.unsafe(`alter role postgres password '${new URL(server.url).password}'`);
  }
  await template.sql.end();

  const tests = new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", "--parallel", ...selection(Deno.args)],
    env: {
      ROWHOOK_TEST_TEMPLATE: new URL(template.url).pathname.slice(1),
      // Many tests wait for a timeout or a process, which leaves a core idle.
      DENO_JOBS: Deno.env.get("DENO_JOBS") ?? String(navigator.hardwareConcurrency + 2),
    },
  }).spawn();
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, () => {
      try {
        tests.kill(signal);
      } catch { /* The tests have ended already. */ }
    });
  }
  return (await tests.status).code;
}

Deno.exit(await main());
