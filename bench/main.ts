// `deno task bench [--quick] [case…]`: measures each figure beside its baseline, and prints a table.
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { startPostgres } from "../src/embedded/postgres.ts";
import { createDatabase } from "../tests/support/database.ts";
import { bulk } from "./cases/bulk.ts";
import { calls } from "./cases/calls.ts";
import { capture, unmatched } from "./cases/capture.ts";
import { commits, first } from "./cases/commits.ts";
import { backlog, drain, writes } from "./cases/drain.ts";
import { edge } from "./cases/edge.ts";
import { memory, start } from "./cases/footprint.ts";
import { history } from "./cases/history.ts";
import { latency } from "./cases/latency.ts";
import { relay } from "./cases/relay.ts";
import { snapshot } from "./cases/snapshot.ts";
import { steps } from "./cases/steps.ts";
import { tracing } from "./cases/tracing.ts";
import { HEADER, row } from "./measure.ts";

const CASES = {
  drain,
  writes,
  edge,
  snapshot,
  history,
  relay,
  latency,
  capture,
  commits,
  first,
  calls,
  unmatched,
  backlog,
  start,
  memory,
  bulk,
  steps,
  tracing,
};

const { values: { quick }, positionals } = parseArgs({
  options: { quick: { type: "boolean" } },
  allowPositionals: true,
});
const unknown = positionals.find((name) => !Object.hasOwn(CASES, name));
if (unknown) {
  console.error(`There is no case "${unknown}": use ${Object.keys(CASES).join(", ")}`);
  Deno.exit(2);
}

{
  const given = Deno.env.get("ROWHOOK_TEST_DATABASE_URL");
  await using server = given
    ? undefined
    : await startPostgres({ settings: { max_connections: "200" } });
  Deno.env.set("ROWHOOK_TEST_DATABASE_URL", given ?? server.url);
  await using database = await createDatabase();
  const [{ version, fsync }] = await database.sql`
    select current_setting('server_version') as version, current_setting('fsync') as fsync`;
  console.log(
    `${cpus().length} × ${cpus()[0].model}, ${
      Math.round(totalmem() / 2 ** 30)
    } GiB; Deno ${Deno.version.deno}; ` +
      `Postgres ${version}, fsync ${fsync}. Medians, with the range.\n\n${HEADER}`,
  );
  const scale = {
    size: (full) => quick ? full / 10 : full,
    rounds: (full) => quick ? Math.ceil(full / 3) : full,
  };
  for (const name of positionals.length ? positionals : Object.keys(CASES)) {
    for await (const result of CASES[name](scale)) console.log(row(result));
  }
}
Deno.exit();
