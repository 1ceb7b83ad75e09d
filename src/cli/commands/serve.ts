import type { Command } from "commander";
import { splitSecrets } from "../../call/signature.ts";
import { RUNTIME } from "../../edge/hooks.ts";
import { storedEndpoint } from "../../postgres/endpoint.ts";
import { schemaVersion, versionProblem } from "../../postgres/version.ts";
import { checkTables, findDrift } from "../../schema/drift.ts";
import { startServer } from "../../server/server.ts";
import { shareCalls } from "../../server/standby.ts";
import { setting } from "../../settings.ts";
import { interrupted, loadHooks, requireDatabaseUrl, withDatabase } from "../environment.ts";
import { complain, paint, print } from "../output.ts";
import { addServerFlags, type ServerFlags } from "../server_options.ts";

export function addServe(program: Command): void {
  addServerFlags(program.command("serve"))
    .description("answer calls and deliver changes, without changing the schema")
    .action(serve);
}

async function serve(module: string, flags: ServerFlags): Promise<void> {
  const stopped = interrupted();
  const url = requireDatabaseUrl();
  const secret = setting("ROWHOOK_SECRET");
  if (!secret) {
    throw new Error(
      `ROWHOOK_SECRET is not set: make one with echo "whsec_$(openssl rand -base64 32)"`,
    );
  }
  const hooks = await loadHooks(module);
  const { registry } = hooks[RUNTIME];
  await withDatabase(async (sql) => {
    const schema = await schemaVersion(sql);
    const problem = versionProblem(schema);
    if (schema.version === 0) throw new Error(problem);
    await checkTables(sql, registry);
    if (problem) complain("warning", `calls are answered, and delivery waits. ${problem}`);
    for (const { name, state } of problem ? [] : await findDrift(sql, registry)) {
      complain("warning", `the triggers of ${name} are ${state}; run "rowhook install"`);
    }
    const transport = flags.transport ?? (await storedEndpoint(sql))?.transport ?? "link";
    const server = await startServer(hooks, { ...flags, url, secret, transport });
    const own = {
      transport,
      address: server.address,
      secrets: splitSecrets(secret),
      timeout: flags.timeout,
    };
    try {
      await using _calls = await shareCalls(sql, own);
      server.deliver();
      print(
        { type: "ready", module, url: server.url, transport },
        `${paint("good", "ready")}: serving ${module} at ${server.url}`,
      );
      await stopped;
    } finally {
      await server.stop();
    }
  }, url);
}
