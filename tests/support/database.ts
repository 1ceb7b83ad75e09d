import postgres from "postgres";

export interface TestDatabase extends AsyncDisposable {
  url: string;
  sql: postgres.Sql;
}

const QUIET = { onnotice: () => {} };

/** Creates a database on the test server, empty by default. Disposing drops it, whoever is connected. */
export async function createDatabase(template = "template0"): Promise<TestDatabase> {
  const server = Deno.env.get("ROWHOOK_TEST_DATABASE_URL");
  if (!server) {
    throw new Error("ROWHOOK_TEST_DATABASE_URL is not set: run the tests with `deno task test`");
  }
  const name = `rowhook_test_${crypto.randomUUID().replaceAll("-", "")}`;
  // Copying files is quicker, but waits for checkpoints, which a server of the user's may sync.
  const strategy = Deno.env.get("ROWHOOK_TEST_UNSYNCED") ? "strategy file_copy" : "";
  await administer(
    server,
    `create database ${name} template ${template} encoding 'UTF8' ${strategy}`,
  );

  const url = new URL(server);
  url.pathname = `/${name}`;
  const sql = postgres(url.href, QUIET);
  return {
    url: url.href,
    sql,
    async [Symbol.asyncDispose]() {
      await sql.end({ timeout: 0 });
      await administer(server, `drop database if exists ${name} with (force)`);
    },
  };
}

async function administer(server: string, statement: string): Promise<void> {
  const sql = postgres(server, { ...QUIET, max: 1, fetch_types: false });
  try {
    await sql.unsafe(statement);
  } finally {
    await sql.end();
  }
}
